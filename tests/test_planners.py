import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.greedy import Count, Flaf, Udvp, sample_views
from actors.view_planner.interface import PlannerSettings
from actors.view_planner.sweep import Sweep
from actors.view_planner.taught import Taught
from tests.helpers import LENS, MOUNT
from tests.situations import among, poster
from vision.mount import Angles
from vision.poses import from_planar


def rotations(mount, pans, tilts):
    return np.array([mount.base_from_camera(Angles(pan, tilt))[:3, :3] for pan in pans for tilt in tilts])


def score_in_numpy(situation, cameras):
    """FLAF's equation as the paper has it, for all views at once."""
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


def chosen_pan(situation):
    return math.degrees(Flaf().plan(situation).pan)


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(-3, 3), st.floats(-1, 4))
def test_flaf_agrees_with_plain_numpy(pan, tilt, heading, x):
    base = from_planar(x, 0.3, heading)
    situation = dummy_input(LENS, MOUNT, PlannerSettings(), teaching=False, count=400)
    situation = replace(
        situation, angles=Angles(pan, tilt), map_from_base=base, map_from_camera=base @ situation.map_from_camera
    )
    views = sample_views(situation)
    differences = np.abs(Flaf().score(situation, *views).ravel() - score_in_numpy(situation, rotations(MOUNT, *views)))
    assert (differences > 1e-3).sum() <= 2  # a point exactly on an image's edge may round either way


def test_flaf_samples_961_views_and_keeps_to_the_limits():
    assert [len(axis) for axis in sample_views(among((1, 0, 0, 3)))] == [31, 31]
    assert chosen_pan(among((50, 80, 0, 3), pan_deg=55)) == pytest.approx(60)


def test_flaf_looks_at_a_poster_not_at_the_wall_between_two():
    assert chosen_pan(among((60, 50, 0, 3), (50, -50, 0, 3))) == pytest.approx(30)


@pytest.mark.parametrize("crowd", [(500, 45, 70, 3), (500, 45, 0, 2), (500, 45, 0, 15), (70, 45, 55, 3)])
def test_flaf_prefers_what_it_can_recognise(crowd):
    assert chosen_pan(among((50, -45, 0, 3), crowd)) == pytest.approx(-30)


def test_near_ties_go_to_the_view_nearest_ahead():
    assert chosen_pan(among((50, 28, 0, 3))) == pytest.approx(28)
    assert chosen_pan(among((50, 28, 0, 3), near_tie=0.05)) == pytest.approx(10)


def test_flaf_holds_when_nothing_can_be_seen():
    assert Flaf().plan(among((50, 180, 0, 3))) is None


def test_the_sweep_lingers_and_then_covers_both_sides_and_the_ceiling():
    angles, sweep, visited = Angles(), Sweep(0, Angles(), MOUNT), []
    assert sweep.step(0.1, angles) is None
    for tick in range(20, 600):
        visited.append(angles := angles.toward(sweep.step(tick / 20, angles), math.radians(1)))
    assert (np.degrees(visited).max(axis=0) > [55, 40]).all()
    assert np.degrees(visited).min(axis=0)[0] < -55


def test_count_ignores_how_well_and_udvp_whether_a_landmark_can_be_recognised():
    slanted, hidden = (among((50, -45, 0, 3), (70, 45, skew, 3)) for skew in (55, 70))
    assert [np.sign(planner.plan(slanted).pan) for planner in (Flaf(), Count(), Udvp())] == [-1, 1, 1]
    assert [np.sign(planner.plan(hidden).pan) for planner in (Flaf(), Count(), Udvp())] == [-1, -1, 1]


def test_taught_looks_where_the_nearest_keyframe_looked():
    angles = np.array([(0.9, 0.0), (-0.5, 0.2)])
    cameras = np.array(
        [
            from_planar(x, 0, 0) @ MOUNT.base_from_camera(Angles(*each))
            for x, each in zip((-1, 0.2), angles, strict=True)
        ]
    )
    situation = replace(among((1, 0, 0, 3), pan_deg=50), map_from_keyframes=cameras, keyframe_angles=angles)
    assert Taught().plan(situation) == pytest.approx((-0.5, 0.2))


def test_a_greedy_teach_looks_as_far_ahead_as_half_its_score_allows():
    situation = replace(among(*poster(-45), pan_deg=-30, near_tie=0.05), teaching=True)
    settings = situation.settings
    assert -14 <= chosen_pan(situation) <= -10
    for without in replace(settings, teach_near_tie=0), replace(settings, near_tie=0):
        assert chosen_pan(replace(situation, settings=without)) < -25
    assert chosen_pan(replace(situation, teaching=False)) < -25
