"""Learnt models."""
