"""Recordings and the simulator, behind one set of device protocols and sensor messages."""
