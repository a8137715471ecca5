"""Owns the map: serves it in every run, and writes it in a teach."""
