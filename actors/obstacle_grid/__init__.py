"""What is in the robot's way, by the lidar and by the camera's depth."""
