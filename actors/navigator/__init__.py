"""Takes the robot from one place to the next: the queue of goals, and the way to each."""
