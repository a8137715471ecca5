"""Decides how a run ends, and says what the robot is doing meanwhile."""
