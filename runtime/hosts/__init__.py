"""Actors that run elsewhere: the view planner in its own process, and the worker on a second machine."""
