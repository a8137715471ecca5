"""How well a simulated repeat followed its teach, from the true poses in their run folders."""

from pathlib import Path

import numpy as np

from vision.paths import distances_along, distances_from

SETTLING_M = 2.0  # a repeat starts off the route, and is scored from here on


def score_repeat(teach: Path, repeat: Path) -> dict[str, float]:
    taught, repeated = (np.loadtxt(folder / "truth.tum", ndmin=2)[:, 1:3] for folder in (teach, repeat))
    scores = {"end_error_m": float(np.linalg.norm(repeated[-1] - taught[-1]))}
    errors = distances_from(taught, repeated[distances_along(repeated) > SETTLING_M])
    if len(errors):
        scores |= {"path_rms_m": float(np.sqrt(np.mean(errors**2))), "path_worst_m": float(errors.max())}
    return {name: round(value, 4) for name, value in scores.items()}
