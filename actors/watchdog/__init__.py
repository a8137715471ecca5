"""Names the faults that a device does not report itself, by holding what it does against what it was told."""
