"""Percentiles of a series that may go on for months."""

from array import array

import numpy as np

_MAX_KEPT = 1 << 18  # three and a half hours of frames


class Tally:
    """Exact until it is full. Then it keeps every second value, later every fourth, and so on."""

    def __init__(self) -> None:
        self.count = 0
        self._kept = array("f")
        self._stride = 1

    def add(self, value: float) -> None:
        if self.count % self._stride == 0:
            self._kept.append(value)
        self.count += 1
        if len(self._kept) == _MAX_KEPT:
            self._kept = self._kept[::2]
            self._stride *= 2

    def percentile(self, rank: float) -> float | None:
        return round(float(np.percentile(self._kept, rank)), 2) if self._kept else None
