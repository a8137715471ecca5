"""Time FLAF on 961 views of 5000 points, beside the same sum in plain NumPy."""

import timeit
from collections.abc import Callable

import numpy as np

from actors.view_planner import Situation
from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.greedy import Flaf, sample_views
from benchmarks.provenance import print_commit
from runtime.config import Config
from vision.arrays import FloatMatrices, Floats
from vision.lens import Lens
from vision.mount import Angles, Mount


def rotations(mount: Mount, pans: Floats, tilts: Floats) -> FloatMatrices:
    return np.array([mount.base_from_camera(Angles(pan, tilt))[:3, :3] for pan in pans for tilt in tilts])


def score_in_numpy(situation: Situation, cameras: FloatMatrices) -> Floats:
    """Equation 5 as written, for all views at once."""
    landmarks = situation.landmarks
    lens = situation.lens
    rays = landmarks.positions - situation.map_from_camera[:3, 3]
    distances = np.linalg.norm(rays, axis=1)
    bearings = rays / distances[:, None]
    cos_alpha2 = (bearings * landmarks.view_directions).sum(axis=1)
    kept = (
        (cos_alpha2 >= 0.5) & (distances >= 0.8 / 1.2**7 * landmarks.reaches) & (distances <= 1.2 * landmarks.reaches)
    )
    axes = (situation.map_from_base[:3, :3] @ cameras).transpose(0, 2, 1)
    x, y, cos_alpha1 = (axes[:, row] @ bearings[kept].T for row in range(3))
    u = lens.fx * x / cos_alpha1 + lens.cx
    v = lens.fy * y / cos_alpha1 + lens.cy
    in_view = (cos_alpha1 > 0) & (u >= 0) & (u <= lens.width) & (v >= 0) & (v <= lens.height)
    return np.asarray((cos_alpha1 * in_view) @ cos_alpha2[kept])


def _median_ms(work: Callable[[], object], repeats: int) -> float:
    return 1e3 * float(np.median(timeit.repeat(work, number=1, repeat=repeats)))


def main() -> None:
    print_commit()
    config = Config()
    situation = dummy_input(Lens(640, 480, 465, 465, 319.5, 239.5), config.ptu.mount, config.planner, False, 5000)
    views = sample_views(situation)
    cameras = rotations(situation.mount, *views)
    ours = Flaf().score(situation, *views).ravel()
    plain = score_in_numpy(situation, cameras)
    ours_ms = _median_ms(lambda: Flaf().score(situation, *views), 500)
    plain_ms = _median_ms(lambda: score_in_numpy(situation, cameras), 30)
    print(f"{len(ours)} views x {len(situation.landmarks)} points, all of them identifiable")
    print(f"Gazeway {ours_ms:.2f} ms, NumPy {plain_ms:.1f} ms: {plain_ms / ours_ms:.0f} times faster")
    print(f"largest difference {np.abs(ours - plain).max() / plain.max():.1e} of the best score")
    print(f"same best view: {ours.argmax() == plain.argmax()}")


if __name__ == "__main__":
    main()
