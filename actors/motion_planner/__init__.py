"""Drives the taught route."""
