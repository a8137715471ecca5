"""Recordings in place of a robot."""
