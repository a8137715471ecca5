"""Devices in a ROS 2 graph, through the rclpy of a ROS that is installed on this computer."""
