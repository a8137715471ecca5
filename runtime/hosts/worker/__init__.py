"""The view planner and the mapper on another host, through Eclipse Zenoh."""
