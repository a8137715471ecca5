"""How well a simulated repeat followed its teach, from their true poses."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from maps.file import MapInfo
from vision.arrays import FloatMatrix, Floats
from vision.paths import distances_along, distances_from

SETTLING_M = 2.0  # a repeat starts off the route, and is scored from here on
TAUGHT_TRUTH = "taught_truth.tum"
_BREAK = " ".join(["nan"] * 8) + "\n"  # between two teaches


def score_against_teach(repeat: Path, info: MapInfo, backward: bool = False) -> dict[str, float]:
    """Nothing, unless both runs were simulated and the teach's folder still belongs to this map."""
    if not (_has_true_teach(info) and _has_truth(repeat)):
        return {}
    shutil.copyfile(Path(info.run_folder) / "truth.tum", repeat / TAUGHT_TRUTH)
    return score_repeat(Path(info.run_folder), repeat, backward)


def score_against_site(repeat: Path, teaches: Sequence[MapInfo]) -> dict[str, float]:
    """The same for a run that went between places, by whichever taught path is nearest."""
    if not (all(map(_has_true_teach, teaches)) and _has_truth(repeat)):
        return {}
    texts = [(Path(info.run_folder) / "truth.tum").read_text() for info in teaches]
    (repeat / TAUGHT_TRUTH).write_text(_BREAK.join(texts))
    taught, repeated = (np.loadtxt(repeat / name, ndmin=2)[:, 1:3] for name in (TAUGHT_TRUTH, "truth.tum"))
    is_moving = np.append(np.diff(repeated, axis=0).any(axis=1), True)  # or a long wait would weigh the most
    return _path_scores(taught, repeated[is_moving])


def true_end_of(info: MapInfo) -> Floats | None:
    """Where the simulator is to put the robot down, for it to back along the route."""
    if not _has_true_teach(info):
        return None
    _, x, y, *_, sine, cosine = np.loadtxt(Path(info.run_folder) / "truth.tum", ndmin=2)[-1]
    return np.array([x, y, 2 * np.arctan2(sine, cosine)])


def _has_true_teach(info: MapInfo) -> bool:
    try:
        is_ours = json.loads((Path(info.run_folder) / "summary.json").read_text())["map_created"] == info.created
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return bool(is_ours) and _has_truth(Path(info.run_folder))


def _has_truth(run: Path) -> bool:
    return (run / "truth.tum").is_file() and (run / "truth.tum").stat().st_size > 0


def score_repeat(teach: Path, repeat: Path, backward: bool = False) -> dict[str, float]:
    taught, repeated = (np.loadtxt(folder / "truth.tum", ndmin=2)[:, 1:3] for folder in (teach, repeat))
    end_error_m = float(np.linalg.norm(repeated[-1] - taught[0 if backward else -1]))
    return {"end_error_m": round(end_error_m, 4)} | _path_scores(taught, repeated)


def _path_scores(taught: FloatMatrix, repeated: FloatMatrix) -> dict[str, float]:
    errors = distances_from(taught, repeated[distances_along(repeated) > SETTLING_M])
    if not len(errors):
        return {}
    return {"path_rms_m": round(float(np.sqrt(np.mean(errors**2))), 4), "path_worst_m": round(float(errors.max()), 4)}
