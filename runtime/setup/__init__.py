"""Setting a robot up: the doctor, mount calibration and emulation."""
