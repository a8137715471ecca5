"""The view planner's own process: loading a planner, talking to it, and replacing it."""
