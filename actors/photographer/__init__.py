"""Aims the head of a standing robot: where a person says, or as it was for a photograph."""
