"""Compare a camera trajectory with a recording's ground truth."""

from pathlib import Path

import numpy as np
from evo.core import lie_algebra, metrics, sync
from evo.core.trajectory import PosePath3D
from scipy.spatial.transform import Rotation

from drivers.calibration.parsing import parse
from drivers.calibration.parts import transform
from vision.arrays import FloatMatrix, Floats

_MAX_STAMP_GAP_S = 0.02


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


def _paired(trajectory: FloatMatrix, truth: FloatMatrix) -> tuple[PosePath3D, PosePath3D]:
    ours, theirs = sync.matching_time_indices(trajectory[:, 0], truth[:, 0], _MAX_STAMP_GAP_S)
    return _path_through(trajectory[ours, 1:4]), _path_through(truth[theirs, 1:4])


def _path_through(positions: FloatMatrix) -> PosePath3D:
    unturned = np.tile([1.0, 0.0, 0.0, 0.0], (len(positions), 1))  # only positions are scored
    return PosePath3D(positions, unturned)
