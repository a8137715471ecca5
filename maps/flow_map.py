"""The flow method's map: a chain of keyframes, with the flow from each to the next."""

import math
from typing import Literal, NamedTuple

import numpy as np

from maps.trajectory import TaughtTrajectory
from vision.arrays import FloatMatrix, Floats
from vision.flow import Flow, Points
from vision.mount import Mount
from vision.poses import from_planar

FeatureKind = Literal["orb", "xfeat"]

MIN_MATCHES = 15  # fewer can agree by chance
STRONG_SHARE = 0.1  # of an image's points. So many agree by chance with no kind of feature
_USUAL_NEARNESS = 0.25  # one over the scene's depth in metres
_NEARNESS_LIMITS = (0.03, 1.0)
_NEIGHBOURS = 7

_LINK = np.dtype(
    [("stamp", "<f8"), ("frame", "<u4"), ("turn", "<f4"), ("zoom", "<f4"), ("matches", "<u2"), ("driven", "<f4")]
)
_ENLARGED = b"\x01"
_DESCRIPTORS = {"orb": np.dtype(("<u8", 4)), "xfeat": np.dtype(("i1", 64))}


class FlowKeyframe(NamedTuple):
    """One taught image's points, and the flow that leads to it."""

    stamp: float
    frame: int  # counted from 0
    points: Points
    edge: Flow  # of this keyframe against the one before; it has no matches across a gap
    driven_m: float  # as commanded since the one before; NaN if someone else drove
    enlarges: bool = True  # a small image before XFeat sees it. Earlier maps were taught without

    @property
    def length_m(self) -> float:
        """Failing better, a guess from the zoom."""
        return self.edge.zoom / _USUAL_NEARNESS if math.isnan(self.driven_m) else self.driven_m


class FlowMap:
    """A chain of keyframes, with no landmarks and no metric scale of its own."""

    is_ring = False

    def __init__(self, links: list[FlowKeyframe]) -> None:
        self.links = links

    def points_of(self, keyframe: int) -> Points:
        return self.links[keyframe].points

    def points(self, stride: int = 1) -> FloatMatrix:
        """It has no landmarks."""
        return np.empty((0, 3))

    @property
    def gaps(self) -> list[int]:
        """The keyframes that do not overlap the one before."""
        return [index for index, link in enumerate(self.links) if index and not link.edge.matches]

    @property
    def is_empty(self) -> bool:
        return not self.links

    @property
    def enlarges(self) -> bool:
        """Whether a small image is to be enlarged. Points match best at the size that they were taught at."""
        return self.is_empty or self.links[0].enlarges

    @property
    def level_axes(self) -> list[int]:
        return [0, 1]

    def first_gap(self) -> int | None:
        gaps = self.gaps
        return self.links[gaps[0]].frame if gaps else None

    def scale_to_length(self, mount: Mount | None, length_m: float) -> None:
        """Flow is followed image by image, which needs no scale."""

    def trajectory(self, mount: Mount | None) -> TaughtTrajectory:
        stamps = np.array([link.stamp for link in self.links])
        poses = np.reshape([from_planar(*pose) for pose in self.poses()], (-1, 4, 4))
        matches = [link.edge.matches if index else len(self.points_of(0)) for index, link in enumerate(self.links)]
        return TaughtTrajectory(stamps, poses, np.arange(len(self.links)), np.array(matches, np.int64))

    def poses(self) -> FloatMatrix:
        """The x, y and heading that the edges add up to. Only neighbours are placed well against each other."""
        poses = [(0.0, 0.0, 0.0)]
        for link in self.links[1:]:
            poses.append(stepped(poses[-1], link.length_m, link.edge.turn))
        return np.array(poses)[: len(self.links)]

    def nearness(self) -> Floats:
        """At each keyframe, one over the depth of the scene: how much it zooms for a metre driven."""
        lengths, zooms = np.array([(link.length_m, link.edge.zoom) for link in self.links]).T
        window = np.hanning(_NEIGHBOURS + 2)
        middle = slice(_NEIGHBOURS // 2 + 1, -(_NEIGHBOURS // 2 + 1))
        zoomed, driven = (np.convolve(lengths * each, window)[middle] for each in (zooms, lengths))
        return np.asarray(np.clip((zoomed + 1e-3 * _USUAL_NEARNESS) / (driven + 1e-3), *_NEARNESS_LIMITS))


def stepped(pose: tuple[float, float, float], length: float, turn: float) -> tuple[float, float, float]:
    x, y, heading = pose
    return x + length * math.cos(heading + turn / 2), y + length * math.sin(heading + turn / 2), heading + turn


def pack(link: FlowKeyframe) -> list[bytes]:
    """The five columns of a keyframe's row. Changing these changes the map format."""
    head = np.array([(link.stamp, link.frame, *link.edge[:3], link.driven_m)], _LINK)
    angles = link.points.angles.astype("<f4")
    return [
        link.points.descriptors.tobytes(),
        head.tobytes(),
        angles.tobytes(),
        _ENLARGED if link.enlarges else b"",
        b"",
    ]


def unpack(blobs: list[bytes], features: FeatureKind) -> FlowKeyframe:
    ((stamp, frame, turn, zoom, matches, driven_m),) = np.frombuffer(blobs[1], _LINK).tolist()
    points = Points(np.frombuffer(blobs[2], ("<f4", 2)), np.frombuffer(blobs[0], _DESCRIPTORS[features]))
    if len(points.angles) != len(points.descriptors) or not np.isfinite(points.angles.sum() + turn + zoom):
        raise ValueError("a keyframe is malformed")
    return FlowKeyframe(stamp, frame, points, Flow(turn, zoom, matches), driven_m, enlarges=blobs[3] == _ENLARGED)
