"""Lookalikes, and loops."""

import math

import cv2
import numpy as np
import pytest

from actors.messages import LocationHint, Tracking
from drivers.sim.textures import make_texture
from tests.helpers import MOUNT
from tests.rig import Rig

RIGHT = -math.pi / 3


def corridor(folder, *posters):
    for name, seed in {name: seed for seed, (_, name) in enumerate(posters)}.items():
        cv2.imwrite(str(folder / f"{name}.png"), make_texture("art", 1.4, 1.2, np.random.default_rng(seed), folder))
    lines = ["[route]", "points = [[1, 1.2], [9, 1.2]]", "[[walls]]", "points = [[-9, 0], [20, 0]]"]
    for x, name in posters:
        lines += ["[[posters]]", f"at = [{x}, 0]", "size = [1.4, 1.2]", "height_m = 0.8", f'texture = "{name}.png"']
    (folder / "corridor.toml").write_text("\n".join(lines))
    return folder / "corridor.toml"


def test_identical_posters_close_no_loop_and_mislead_no_start(tmp_path):
    rig = Rig(tmp_path, world=corridor(tmp_path, (1.2, "twin"), (2.8, "b"), (4.4, "c"), (6.0, "twin"), (7.6, "d")))
    ends = [rig.see(x, -0.5, RIGHT) for x in [0] * 5 + [*np.arange(0, 5.6, 0.05)]][-1]
    assert ends.tracking is Tracking.TRACKING
    assert not rig.news
    assert np.linalg.norm(ends.map_from_base[:2, 3]) == pytest.approx(5.55, abs=0.05)

    for x in 0.05, 4.85:  # nothing but the twin is in view
        rig.restart()
        assert {rig.see(x, -0.5, RIGHT, y=-0.1).tracking for _ in range(8)} == {Tracking.SEARCHING}
        if x > 1:  # its neighbour was mapped from too far round to count against the other twin
            rig.tracker.localiser.tell(LocationHint(0.0, x))
        pose = [rig.see(x, -0.5, RIGHT + 0.75, y=-0.1) for _ in range(24)][-1]
        assert pose.tracking is Tracking.TRACKING
        assert np.linalg.norm(pose.map_from_base[:2, 3]) == pytest.approx(math.hypot(x, 0.1), abs=0.05)


def test_a_loop_removes_the_drift_of_a_blind_stretch(tmp_path):
    rig = Rig(tmp_path)
    rig.start()
    for turn in np.radians(np.arange(0, 380, 2.5)):  # in place; the wheels overcount by 3%, and two walls are blank
        rig.see(0, turn, blind=2 < turn < 4.6, wheels=(0.03 * turn, 0, 1.03 * turn))
    assert any("new sub-map" in line for line in rig.news)
    assert any("closed a loop" in line for line in rig.news)
    rig.mapper.finish(complete=True)
    poses = rig.mapper.graph.trajectory(MOUNT).poses
    assert np.linalg.norm(poses[-1, :3, 3]) < 0.02
    assert math.atan2(poses[-1, 1, 0], poses[-1, 0, 0]) == pytest.approx(turn - math.tau, abs=0.03)
