"""How a camera is mounted, from how its images move while the head turns and while the base drives straight."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from msgspec.structs import replace

from vision.arrays import FloatMatrices, FloatMatrix, Floats
from vision.features import Features
from vision.lens import Lens
from vision.matching import match_nearby
from vision.mount import Angles, Mount, rotation
from vision.poses import fit_rigid, from_vector, to_vector
from vision.triangulation import bearings
from vision.two_view import relative_pose

_SEARCH_PX = 90.0
_MIN_MATCHES = 40


class Turn(NamedTuple):
    """How the camera was seen to rotate between two moments."""

    start: float
    stop: float
    start_from_stop: FloatMatrix  # the camera's rotation


class HeadFit(NamedTuple):
    """How the camera truly follows the head's encoders."""

    signs: tuple[int, int]  # against those in use
    camera_turn: tuple[float, float, float]
    delay_s: float  # more than is allowed for already
    gains: Floats  # seen over read, for pan and tilt
    error: float  # RMS, in radians


def rotation_between(first: Features, second: Features, lens: Lens) -> FloatMatrix | None:
    one, other = (bearings(view, lens) for view in _matched(first, second, lens))
    if len(one) < _MIN_MATCHES:
        return None
    misses = np.linalg.norm(other - one - np.median(other - one, axis=0), axis=1)
    for _ in range(4):
        kept = misses < 2 * np.median(misses) + 1e-9
        turn = fit_rigid(np.vstack([one[kept], -one[kept]]), np.vstack([other[kept], -other[kept]]))[
            :3, :3
        ]  # about the origin
        misses = np.linalg.norm(one - other @ turn.T, axis=1)
    return turn if np.median(misses) < 2 / lens.fx else None


def travel_between(first: Features, second: Features, lens: Lens) -> Floats | None:
    """The unit direction of travel in the camera's frame, halfway along, where a slight curve does not bias it."""
    if (motion := relative_pose(*_matched(first, second, lens), lens)) is None:
        return None
    direction = motion[:3, 3] @ from_vector(to_vector(motion) / 2)[:3, :3]
    return np.asarray(direction / np.linalg.norm(direction))


def fit_head(turns: Sequence[Turn], readings: FloatMatrix, mount: Mount) -> HeadFit:
    """`readings` are rows of stamp, pan and tilt. The gains take up the parallax of a camera ahead of its axes."""
    stamps = np.array([turn[:2] for turn in turns])
    seen = np.array([turn.start_from_stop for turn in turns])

    def errors(guess: Floats) -> Floats:
        trial = replace(mount, camera_turn=tuple(guess[:3].tolist()))
        angles = np.stack(
            [
                gain * np.interp(stamps + guess[3], readings[:, 0], readings[:, axis])
                for axis, gain in enumerate(guess[4:], 1)
            ],
            axis=-1,
        )
        poses: FloatMatrices = np.array(
            [[trial.base_from_camera(Angles(*end))[:3, :3] for end in pair] for pair in angles]
        )
        gaps = seen.transpose(0, 2, 1) @ poses[:, 0].transpose(0, 2, 1) @ poses[:, 1]
        return np.asarray((gaps - gaps.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]].ravel() / 2)

    # Both axes flipped looks like a camera upside down, so the signs are chosen with the mount as it is believed to be.
    starts = [np.array([*mount.camera_turn, 0, pan, tilt]) for pan in (1, -1) for tilt in (1, -1)]
    fit = _least_squares(errors, min(starts, key=lambda start: float(np.square(errors(start)).sum())))
    x, y, z, delay, pan, tilt = fit.tolist()
    signs = (1 if pan > 0 else -1, 1 if tilt > 0 else -1)
    return HeadFit(signs, (x, y, z), delay, np.abs(fit[4:]), math.sqrt(np.mean(np.square(errors(fit)))))


def fit_unit_turn(directions: Sequence[Floats], angles: Angles, mount: Mount) -> tuple[float, float, float]:
    """Turn the unit as little as will make the camera's travel point ahead. Roll about that line cannot be seen."""
    travel = mount.base_from_camera(angles)[:3, :3] @ np.median(directions, axis=0)
    axis = np.cross(travel / np.linalg.norm(travel), (1, 0, 0))
    correction = (
        axis * math.atan2(sine := float(np.linalg.norm(axis)), travel[0] / np.linalg.norm(travel)) / max(sine, 1e-12)
    )
    x, y, z = cv2.Rodrigues(rotation(tuple(correction.tolist())) @ rotation(mount.unit_turn))[0].ravel().tolist()
    return x, y, z


def _matched(first: Features, second: Features, lens: Lens) -> tuple[Features, Features]:
    matches = match_nearby(first, first.pixels, second, lens, _SEARCH_PX)
    return first.take(matches.landmarks), second.take(matches.features)


def _least_squares(errors: Callable[[Floats], Floats], guess: Floats) -> Floats:
    """Gauss-Newton with numerical derivatives, discounting the odd bad measurement."""
    for _ in range(8):
        now = errors(guess)
        jacobian = np.column_stack([(errors(guess + step) - now) / 1e-4 for step in 1e-4 * np.eye(len(guess))])
        weights = 1 / np.hypot(1, now / (4 * np.median(np.abs(now)) + 1e-9))
        guess = guess - np.linalg.lstsq(jacobian * weights[:, None], now * weights)[0]
    return guess
