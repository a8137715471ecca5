"""What people and programs may ask of a running robot, and the socket that they ask it on."""
