"""Places the teaches of a site in one frame, from what each measured and from the links between them.

A cycle of teaches does not quite close, as each has drifted. Spread over the whole cycle, that is a fraction of a
millimetre from one keyframe to the next, so every route stays where it was among its own landmarks.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from maps.drift import doubt_of_step, sigmas_of_steps
from maps.site import Layer, Site
from vision.arrays import FloatMatrices, FloatMatrix
from vision.pose_graph import Loop, optimise_chain, split
from vision.poses import from_vectors, invert, orthonormalised

_RIGID = 1e-7  # of the scale
_LINK_SIGMAS = np.array([0.005] * 3 + [0.002] * 3 + [_RIGID])
_UNRELATED = np.array([2.0] * 3 + [0.3] * 3 + [_RIGID])  # from the end of one teach to the start of the next
_SAME_RUN_KEYFRAMES = 8  # links that are no further apart tie the same stretch
_LEAST_STRIDE = 3
_MAX_INNER_LINKS = 200  # the work grows with the cube of their number


def relax(site: Site) -> list[FloatMatrices]:
    """The keyframes of each teach. `site` must have them as they were stored."""
    poses = np.concatenate([layer.stored.poses for layer in site.taught])
    loops = [Loop(early, late, invert(poses[early]) @ poses[late], _LINK_SIGMAS) for late, early in site.loops()]
    runs = _runs_of(loops) + [run for layer in site.taught for run in _runs_of(_links_of(layer))]
    if runs:
        sigmas = np.vstack([part for layer in site.taught for part in (_UNRELATED, _sigmas_along(layer))])[1:]
        poses = np.array([orthonormalised(split(pose)[0]) for pose in optimise_chain(poses, sigmas, _thinned(runs))])
    return [poses[layer.keyframes.start : layer.keyframes.stop] for layer in site.taught]


def _links_of(layer: Layer) -> list[Loop]:
    motions = from_vectors(layer.record.links["pose"])
    return [Loop(other, own, motion, _LINK_SIGMAS) for (own, other), motion in zip(layer.links, motions, strict=True)]


def _sigmas_along(layer: Layer) -> FloatMatrix:
    stored = layer.stored
    steps = zip(pairwise(stored.poses), stored.landmarks_seen[1:], stored.starts_submaps[1:], strict=True)
    doubts = [doubt_of_step(*ends, landmarks, is_blind) for ends, landmarks, is_blind in steps]
    return sigmas_of_steps(doubts, layer.record.info.sensor != "mono")


def _runs_of(loops: Sequence[Loop]) -> list[list[Loop]]:
    """Those along each stretch where two routes lie together."""
    runs: list[list[Loop]] = []
    for loop in loops:
        run = next((run for run in reversed(runs) if _are_neighbours(run[-1], loop)), None)
        if run is None:
            runs.append(run := [])
        run.append(loop)
    return runs


def _are_neighbours(one: Loop, other: Loop) -> bool:
    return max(abs(one.early - other.early), abs(one.late - other.late)) <= _SAME_RUN_KEYFRAMES


def _thinned(runs: list[list[Loop]]) -> list[Loop]:
    """The ends of every run stay."""
    stride = max(sum(map(len, runs)) // _MAX_INNER_LINKS, _LEAST_STRIDE)
    return [loop for run in runs for loop in (*run[:-1:stride], run[-1])]
