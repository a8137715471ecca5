"""A robot as a ROS 2 node, through real rclpy."""
