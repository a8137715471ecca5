"""Stand-ins for real devices, which speak their protocols and are backed by the simulator."""
