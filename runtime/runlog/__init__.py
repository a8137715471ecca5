"""Everything that a run writes down. No write happens on the event loop."""
