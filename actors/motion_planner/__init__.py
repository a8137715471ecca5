"""Drives where a guide leads, round whatever is in the way."""
