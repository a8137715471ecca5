"""Real devices. Each module has an `open_...(settings, clock)` that yields its device and leaves it safe."""
