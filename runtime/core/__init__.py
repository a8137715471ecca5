"""The actor core: topics, the bus, clocks, supervision and health checks. It knows nothing of robots."""
