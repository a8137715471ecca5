"""Calibration files, as the common tools write them."""
