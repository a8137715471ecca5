"""Measurements of accuracy, speed and memory. Run each as `python -m benchmarks.NAME`."""

from runtime.process import cap_threads

cap_threads()
