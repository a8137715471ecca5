import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.greedy import Count, Flaf, Udvp, sample_views
from actors.view_planner.horizon.memory import MatchRateGrid
from actors.view_planner.horizon.planner import Horizon
from actors.view_planner.interface import PlannerSettings
from actors.view_planner.sweep import Sweep
from actors.view_planner.taught import Taught
from benchmarks.flaf import rotations, score_in_numpy
from tests.helpers import LENS, MOUNT
from vision.landmarks import Landmarks, blank_landmarks
from vision.mount import Angles
from vision.panorama import shares_in_view
from vision.poses import from_planar


def among(*clusters, near_tie=0.0, pan_deg=0.0):
    """Clusters of (count, bearing, how far round from there they were mapped, reach), 3 m away."""
    situation = dummy_input(LENS, MOUNT, PlannerSettings(near_tie=near_tie), teaching=False)
    counts, bearings, skews, reaches = np.array(clusters).T
    bearings, skews, reaches = (
        column.repeat(counts.astype(int)) for column in (np.radians(bearings), np.radians(skews), reaches)
    )
    rays, directions = (np.column_stack([np.cos(a), np.sin(a), 0 * a]) for a in (bearings, bearings + skews))
    ids, _, covariances, descriptors, _, _ = blank_landmarks(len(rays))
    landmarks = Landmarks(
        np.arange(len(ids)), situation.map_from_camera[:3, 3] + 3 * rays, covariances, descriptors, directions, reaches
    )
    return replace(
        situation,
        landmarks=landmarks,
        tracked_points=None,
        sightings=np.full(len(ids), 9),
        angles=Angles(math.radians(pan_deg), 0),
    )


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


def poster(bearing_deg):
    return [(10, bearing_deg + offset, 0, 3) for offset in range(-12, 13)]


def turning(degrees, within_s=3):
    return np.outer(np.minimum(np.arange(25) / 4 / within_s, 1), (0, 0, math.radians(degrees)))


@pytest.mark.parametrize("side", [1, -1])
def test_horizon_turns_early_for_what_it_will_need(side):
    situation = among(*poster(45), *poster(-45))
    situation = replace(situation, route=turning(70 * side), inlier_ids=situation.landmarks.ids)
    assert np.sign(Horizon().plan(situation).pan) == side


def test_horizon_slows_the_base_when_the_head_cannot_keep_up():
    situation, paces = among(*poster(-40), *poster(-40), pan_deg=-40), []
    for route in turning(0), turning(-90, within_s=1):
        (planner := Horizon()).plan(replace(situation, route=route, inlier_ids=situation.landmarks.ids))
        paces.append(planner.pace)
    assert paces[1] < paces[0] == 1


def test_horizon_does_not_hunt_but_gives_up_on_landmarks_that_never_match():
    situation = replace(among(*poster(40), *poster(40), *poster(-40), pan_deg=40), route=turning(0))

    def pans(found):
        planner, now, seen = Horizon(), situation, []
        for step in range(40):
            goal = planner.plan(replace(now, stamp=step / 5, inlier_ids=found, standing=True))
            seen.append((now := replace(now, angles=now.angles.toward(goal, math.radians(4)))).angles.pan)
        return np.degrees(seen)

    assert np.ptp(pans(situation.landmarks.ids)[10:]) < 1
    assert pans(situation.landmarks.ids[500:])[-1] < -10


def turn_right_by_horizon(start, remaining_ids):
    """The base turns on the spot at the planner's pace. Gives how far it got, and the fewest matches on the move."""
    planner, now, turned, paces, fewest = Horizon(), start, 0.0, [1.0], math.inf
    bearings, *_ = start.landmarks.seen_from(start.map_from_camera[:3, 3])
    for step in range(100):
        base = from_planar(0, 0, math.radians(-turned))
        found = np.intersect1d(remaining_ids, np.flatnonzero(shares_in_view(LENS, now.angles, bearings @ base[:3, :3])))
        fewest = min(fewest, len(found)) if any(paces[-2:]) else fewest
        route = np.outer(np.minimum(turned + 5 * np.arange(25), 60), (0, 0, math.radians(-1)))
        pose = {"map_from_base": base, "map_from_camera": base @ MOUNT.base_from_camera(now.angles)}
        now = replace(now, stamp=step / 5, inlier_ids=found, route=route, standing=not any(paces[-2:]), **pose)
        now = replace(now, angles=now.angles.toward(planner.plan(now), math.radians(4)))
        paces.append(planner.pace)
        turned = min(turned + 4 * planner.pace, 60)
    return turned, fewest


@pytest.mark.parametrize("next_poster_deg", range(-70, -20, 6))
def test_horizon_crosses_a_gap_of_any_width_without_moving_blind(next_poster_deg):
    start = among(*poster(40), *poster(next_poster_deg), pan_deg=40)
    turned, fewest = turn_right_by_horizon(start, start.landmarks.ids)
    assert turned == 60
    assert fewest >= 30


@pytest.mark.parametrize("missing_poster_deg", [-10, -20, -30])
def test_horizon_does_not_drive_on_a_poster_that_was_taken_down(missing_poster_deg):
    start = among(*poster(40), *poster(-75), *poster(missing_poster_deg), pan_deg=40)
    turned, fewest = turn_right_by_horizon(start, start.landmarks.ids[:500])
    assert turned == 60
    assert fewest >= 30


def test_trust_tells_poor_light_from_a_poster_that_is_gone():
    situation = among(*poster(0))
    ids = situation.landmarks.ids

    def trusted_after_two_seconds(found):
        trust = MatchRateGrid()
        for step in range(10):
            weights = trust.weigh(replace(situation, stamp=step / 5, inlier_ids=found), np.ones(len(ids)), 0.4)
        return weights.sum()

    assert len(ids) / 5 < trusted_after_two_seconds(ids[::5]) < len(ids) / 3
    assert trusted_after_two_seconds(ids[:0]) < 1


@pytest.mark.parametrize(("sigma_m", "keeps_pace"), [(0.02, True), (0.4, False)])
def test_horizon_drives_on_texture_that_only_odometry_follows_until_the_pose_is_uncertain(sigma_m, keeps_pace):
    situation, planner = among(*poster(0)), Horizon()
    tracked = {"inlier_ids": situation.landmarks.ids[:0], "tracked_points": situation.landmarks.positions[::3]}
    for step in range(25):
        planner.plan(replace(situation, stamp=step / 5, position_sigma_m=sigma_m, **tracked))
    assert (planner.pace == 1) is keeps_pace
