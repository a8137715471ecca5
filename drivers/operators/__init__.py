"""People who drive a teach."""
