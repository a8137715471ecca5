"""How well a simulated repeat followed its teach, from their true poses."""

import json
import shutil
from pathlib import Path

import numpy as np

from maps.file import MapInfo
from vision.paths import distances_along, distances_from

SETTLING_M = 2.0  # a repeat starts off the route, and is scored from here on
TAUGHT_TRUTH = "taught_truth.tum"


def score_against_teach(repeat: Path, info: MapInfo) -> dict[str, float]:
    """Nothing, unless both runs were simulated and the teach's folder still belongs to this map."""
    teach = Path(info.run_folder)
    try:
        is_ours = json.loads((teach / "summary.json").read_text())["map_created"] == info.created
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if not (
        is_ours and all((run / "truth.tum").is_file() and (run / "truth.tum").stat().st_size for run in (teach, repeat))
    ):
        return {}
    shutil.copyfile(teach / "truth.tum", repeat / TAUGHT_TRUTH)
    return score_repeat(teach, repeat)


def score_repeat(teach: Path, repeat: Path) -> dict[str, float]:
    taught, repeated = (np.loadtxt(folder / "truth.tum", ndmin=2)[:, 1:3] for folder in (teach, repeat))
    scores = {"end_error_m": float(np.linalg.norm(repeated[-1] - taught[-1]))}
    errors = distances_from(taught, repeated[distances_along(repeated) > SETTLING_M])
    if len(errors):
        scores |= {"path_rms_m": float(np.sqrt(np.mean(errors**2))), "path_worst_m": float(errors.max())}
    return {name: round(value, 4) for name, value in scores.items()}
