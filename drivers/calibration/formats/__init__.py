"""One reader for each tool's calibration files. Each raises ValueError with the reason."""
