"""The command line, config, wiring, channels, supervision and process hosts."""
