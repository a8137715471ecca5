"""Turns each lidar scan into a grid of clearances around the base."""

from functools import partial

import cv2
import numpy as np

from actors.messages import Grid
from actors.ports import Inbox, Outbox
from drivers.clock import Clock
from drivers.devices import Scan

_CELL_M = 0.04
_COST_S = 0.002


async def map_obstacles(scans: Inbox[Scan], grids: Outbox[Grid], reach_m: float, clock: Clock) -> None:
    async for scan in scans:
        grids.publish(await clock.compute(partial(grid_of, scan, reach_m), _COST_S))


def grid_of(scan: Scan, reach_m: float) -> Grid:
    half = round(reach_m / _CELL_M)
    nearby = scan.hits[(np.abs(scan.hits) <= half * _CELL_M).all(axis=1)]
    rows, columns = np.rint(nearby / _CELL_M).astype(int).T + half
    free = np.ones((2 * half + 1, 2 * half + 1), np.uint8)
    free[rows, columns] = 0
    cells = cv2.distanceTransform(free, cv2.DIST_L2, cv2.DIST_MASK_5)
    return Grid(scan.stamp, np.minimum(cells, 2 * half, dtype=np.float32) * np.float32(_CELL_M), _CELL_M)
