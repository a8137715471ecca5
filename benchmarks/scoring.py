"""Compare estimated poses with ground truth."""

import csv
from pathlib import Path

import numpy as np
from evo.core import lie_algebra, metrics, sync
from evo.core.trajectory import PosePath3D
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from actors.messages import UNCERTAINTY_SIGMAS, Tracking
from drivers.calibration.parsing import parse
from drivers.calibration.parts import transform
from maps.stored import read_map
from vision.arrays import FloatMatrix, Floats

_MAX_STAMP_GAP_S = 0.02
_NEARBY_M = 1.5


def read_truth(folder: Path) -> FloatMatrix:
    """Rows of stamp and the camera's position."""
    if (folder / "groundtruth.txt").exists():
        return np.loadtxt(folder / "groundtruth.txt")[:, :4]
    if (folder / "times.txt").exists():
        stamps = np.loadtxt(folder / "times.txt")
        poses = np.loadtxt(folder.parents[1] / f"poses/{folder.name}.txt")
        return np.column_stack([stamps[: len(poses)], poses[: len(stamps), [3, 7, 11]]])
    body = np.loadtxt(folder / "mav0/state_groundtruth_estimate0/data.csv", delimiter=",")
    lever = transform(parse(folder / "mav0/cam0/sensor.yaml"), "T_BS")[:3, 3]
    world_from_body = Rotation.from_quat(body[:, [5, 6, 7, 4]])
    stamps = body[:, 0] / 1e9
    return np.column_stack([stamps, body[:, 1:4] + world_from_body.apply(lever)])


def position_errors(
    trajectory: FloatMatrix, truth: FloatMatrix, aligned_by: FloatMatrix | None = None, scaled: bool = False
) -> Floats:
    """After the rigid (or `scaled`) motion that best fits the trajectory, or `aligned_by`, to the truth."""
    fitted, reference = _paired(trajectory if aligned_by is None else aligned_by, truth)
    rotation, translation, scale = fitted.align(reference, correct_scale=scaled)
    estimate, reference = _paired(trajectory, truth)
    estimate.scale(scale)
    estimate.transform(lie_algebra.se3(rotation, translation))
    error = metrics.APE(metrics.PoseRelation.translation_part)
    error.process_data((reference, estimate))
    return np.asarray(error.error)


def errors_beside(taught: FloatMatrix, repeated: FloatMatrix) -> Floats:
    """How far each position of a repeat is off, relative to the nearby map. Rows are estimated x, y and true x, y.

    A map drifts as a whole, which costs a repeat nothing. So for each position, the teach is fitted to its truth there.
    """
    taught_estimates, taught_truths = _as_complex(taught)
    errors = []
    for estimate, truth in zip(*_as_complex(repeated), strict=True):
        squared = np.abs(taught_truths - truth) ** 2
        weights = np.exp((squared.min() - squared) / _NEARBY_M**2)
        estimated_centre = np.average(taught_estimates, weights=weights)
        true_centre = np.average(taught_truths, weights=weights)
        turn = weights @ ((taught_estimates - estimated_centre) * np.conj(taught_truths - true_centre))
        errors.append(abs(estimated_centre + turn / abs(turn) * (truth - true_centre) - estimate))
    return np.array(errors)


def worst_pose_error(teach: Path, repeat: Path) -> float | None:
    """None if the repeat never had a pose to drive on."""
    repeated = trusted_positions(repeat)
    return float(errors_beside(mapped_positions(teach), repeated).max()) if len(repeated) else None


def mapped_positions(teach: Path) -> FloatMatrix:
    """Of a simulated teach that keeps its map in its folder: x and y of the route as it is stored, and true x and y.

    What the teach believed on its way will not do, as closing a loop moves the map afterwards.
    """
    info, graph = read_map(next(teach.glob("maps/*.gazeway")))
    route = graph.trajectory(info.mount)
    return np.column_stack([route.poses[:, :2, 3], _true_positions(teach, route.stamps)])


def trusted_positions(run: Path) -> FloatMatrix:
    """Of a simulated run, where it may drive: estimated x and y, true x and y, and the uncertainty that it gave."""
    with (run / "frames.csv").open() as file:
        frames = list(csv.DictReader(file))
    estimates = np.array([[float(frame[key]) for key in ("stamp", "x_m", "y_m")] for frame in frames])
    truths = _true_positions(run, estimates[:, 0])
    sigmas = np.loadtxt(run / "uncertainty.csv", delimiter=",", skiprows=1, usecols=1)
    is_trusted = [Tracking(frame["tracking"]).is_trusted for frame in frames]
    return np.column_stack([estimates[:, 1:], truths, UNCERTAINTY_SIGMAS * sigmas])[is_trusted]


def split_tum(source: Path, target: Path) -> list[Path]:
    """The first and the second half of a TUM folder, as folders of their own."""
    lines = [line for line in (source / "rgb.txt").read_text().splitlines() if not line.startswith("#")]
    halves = {"first": lines[: len(lines) // 2], "second": lines[len(lines) // 2 :]}
    for name, half in halves.items():
        folder = target / f"{source.name}_{name}"
        folder.mkdir()
        (folder / "rgb.txt").write_text("\n".join(half))
        for shared in "rgb", "depth", "depth.txt", "groundtruth.txt":
            (folder / shared).symlink_to((source / shared).resolve())
    return [target / f"{source.name}_{name}" for name in halves]


def _true_positions(run: Path, stamps: Floats) -> FloatMatrix:
    truth = np.loadtxt(run / "truth.tum")
    return np.column_stack([np.interp(stamps, truth[:, 0], truth[:, axis]) for axis in (1, 2)])


def _as_complex(rows: FloatMatrix) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    return rows[:, 0] + 1j * rows[:, 1], rows[:, 2] + 1j * rows[:, 3]


def _paired(trajectory: FloatMatrix, truth: FloatMatrix) -> tuple[PosePath3D, PosePath3D]:
    ours, theirs = sync.matching_time_indices(trajectory[:, 0], truth[:, 0], _MAX_STAMP_GAP_S)
    return _path_through(trajectory[ours, 1:4]), _path_through(truth[theirs, 1:4])


def _path_through(positions: FloatMatrix) -> PosePath3D:
    unturned = np.tile([1.0, 0.0, 0.0, 0.0], (len(positions), 1))  # only positions are scored
    return PosePath3D(positions, unturned)
