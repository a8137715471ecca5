"""Visual odometry at frame rate, from whatever texture there is, and its fusion with the map's corrections."""
