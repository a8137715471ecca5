"""What the obstacle grid tells the planners and the gate."""

import enum

from msgspec import field

from actors.messages import NO_POINTS, NO_POINTS_3D
from vision.arrays import Float32Matrix, FloatMatrix, Floats, FrozenStruct, Image, Planar


class Sight(enum.IntEnum):
    """How well the camera's depth has seen a spot."""

    UNSEEN = 0
    HIDDEN = 1  # behind something
    DOUBTFUL = 2  # with no lidar to back it up: it gave no depth, or someone may have stepped in since
    SEEN = 3


class Survey(FrozenStruct, frozen=True):
    """Where depth has lately looked for obstacles: a `Sight` for each square cell, on two levels."""

    stamp: float
    low: Image
    high: Image
    heights_m: tuple[float, float]  # of the two
    cell_m: float
    base: Planar  # from the first cell, at the grid's time; x runs down the rows


class Grid(FrozenStruct, frozen=True):
    """What the lidar and the camera's depth know of the floor around the base, in the base's frame."""

    stamp: float
    clearances: Float32Matrix  # to the nearest obstacle, from square cells centred on the base; x runs down the rows
    cell_m: float
    free_ranges: Floats  # how far it is known to be free in each of a ring of equal sectors, the first from ahead
    movers: FloatMatrix  # where something has just moved
    cmd_odom: Planar = field(name="reckoned")  # the command odometry at that time
    hits: FloatMatrix = NO_POINTS  # of the scan, as far as the cells reach
    remembered: FloatMatrix = NO_POINTS  # earlier hits that it does not show
    depth_obstacles: FloatMatrix = NO_POINTS_3D  # what only depth has seen; a drop is a point on the floor
    survey: Survey | None = None
