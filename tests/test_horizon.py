"""The default view planner."""

import math
from functools import partial

import numpy as np
import pytest
from msgspec.structs import replace

from actors.view_planner.horizon.evidence import Evidence
from actors.view_planner.horizon.planner import Horizon
from actors.view_planner.horizon.way import WayAhead
from tests.helpers import LENS, MOUNT
from tests.situations import among, poster
from vision.panorama import RAYS, shares_in_view
from vision.poses import from_planar
from vision.view_information import information_in_cells, pose_errors

before = partial(among, height=1.0)


def turning(degrees, within_s=3):
    return np.outer(np.minimum(np.arange(25) / 4 / within_s, 1), (0, 0, math.radians(degrees)))


@pytest.mark.parametrize("side", [1, -1])
def test_horizon_turns_early_for_what_it_will_need(side):
    situation = before(*poster(45), *poster(-45))
    situation = replace(situation, route=turning(70 * side), inlier_ids=situation.landmarks.ids)
    assert np.sign(Horizon().plan(situation).pan) == side


def test_horizon_slows_the_base_when_the_head_cannot_keep_up():
    situation, paces = before(*poster(-40), *poster(-40), pan_deg=-40), []
    for route in turning(0), turning(-90, within_s=1):
        (planner := Horizon()).plan(replace(situation, route=route, inlier_ids=situation.landmarks.ids))
        paces.append(planner.pace)
    assert paces[1] < paces[0] == 1


def test_horizon_does_not_hunt_but_gives_up_on_landmarks_that_never_match():
    situation = replace(before(*poster(40), *poster(40), *poster(-40), pan_deg=40), route=turning(0))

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
    start = before(*poster(40), *poster(next_poster_deg), pan_deg=40)
    turned, fewest = turn_right_by_horizon(start, start.landmarks.ids)
    assert turned == 60
    assert fewest >= 30


@pytest.mark.parametrize("missing_poster_deg", [-10, -20, -30])
def test_horizon_does_not_drive_on_a_poster_that_was_taken_down(missing_poster_deg):
    start = before(*poster(40), *poster(-75), *poster(missing_poster_deg), pan_deg=40)
    turned, fewest = turn_right_by_horizon(start, start.landmarks.ids[:500])
    assert turned == 60
    assert fewest >= 30


def believed_after_two_seconds(situation, **seen):
    evidence = Evidence()
    for step in range(10):
        scene = evidence.update(replace(situation, stamp=step / 5, **seen))
    return scene.texture.sum(), scene.matches.sum()


def test_poor_light_a_new_picture_and_a_bare_wall_are_told_apart():
    situation = before(*poster(0))
    ids, tracked = situation.landmarks.ids, situation.landmarks.positions[::3]
    texture, matches = believed_after_two_seconds(situation, inlier_ids=ids)
    dim = believed_after_two_seconds(situation, inlier_ids=np.random.default_rng(0).choice(ids, len(ids) // 5, False))
    assert dim == pytest.approx((texture, matches / 5), rel=0.3)
    other_texture, other_matches = believed_after_two_seconds(situation, inlier_ids=ids[:0], tracked_points=tracked)
    assert other_texture >= texture
    assert other_matches < matches / 20
    assert believed_after_two_seconds(situation, inlier_ids=ids[:0])[0] < texture / 50


@pytest.mark.parametrize("every", [1, 10, 1000])
def test_the_pace_does_not_depend_on_the_number_of_matches(every):
    situation, planner = replace(before(*poster(0)), route=turning(0)), Horizon()
    seen = {"inlier_ids": situation.landmarks.ids[1::every], "tracked_points": situation.landmarks.positions[::3]}
    for step in range(25):
        planner.plan(replace(situation, stamp=step / 5, **seen))
        assert planner.pace == 1


@pytest.mark.parametrize(("sigma_m", "halts"), [(0.01, False), (0.3, True)])
def test_only_an_uncertain_pose_is_worth_a_halt_to_look_across_a_gap_at_the_map(sigma_m, halts):
    unmapped = among(*poster(45), *poster(70), height=2.5).landmarks.positions
    situation = before(*poster(-70), pan_deg=55)
    situation = replace(situation, route=turning(0), inlier_ids=situation.landmarks.ids[:0], tracked_points=unmapped)
    (planner := Horizon()).plan(replace(situation, position_sigma_m=sigma_m))
    assert planner.pace == (0 if halts else 1)


def test_the_base_is_not_held_where_there_is_nothing_to_wait_for():
    situation = replace(before(*poster(180)), route=turning(0), can_bridge=True, standing=True)
    (planner := Horizon()).plan(replace(situation, inlier_ids=situation.landmarks.ids[:0]))
    assert planner.pace == 1


def test_a_planner_that_may_not_slow_the_base_does_not_count_on_it_but_says_what_it_wants():
    situation = before(*poster(-40), *poster(-40), pan_deg=-40)
    situation = replace(situation, route=turning(-90, within_s=1), inlier_ids=situation.landmarks.ids)
    (planner := Horizon()).plan(replace(situation, settings=replace(situation.settings, min_pace=1)))
    assert 0 < planner.pace < 1


def watched(step, scan=None):
    """The way that is predicted for an operator who drives this step five times a second."""
    way, teaching = WayAhead(), replace(before(*poster(0)), route=None, scan=scan)
    way.predict(replace(teaching, stamp=0.0, map_from_base=from_planar(*-np.array(step))), 0.5)
    return way.predict(replace(teaching, stamp=0.2), 0.5)


def test_an_operators_turn_is_predicted_at_its_own_rate():
    assert math.degrees(watched((0, 0, math.radians(9)))[2, 2]) == pytest.approx(45)


@pytest.mark.parametrize("side", [1, -1])
def test_an_operator_who_meets_a_wall_is_expected_to_turn_to_the_open_side(side):
    along = np.linspace(-1, 2.2, 60)
    corner = np.vstack([np.column_stack([along, 0 * along - side]), np.column_stack([0 * along + 2.2, side * along])])
    assert watched((0.1, 0, 0), corner)[-1, 2] == pytest.approx(side * math.pi / 2)
    assert watched((0.1, 0, 0), corner[:60])[-1] == pytest.approx((2.25, 0, 0))


def error_with(bearings_deg, distance_m):
    """And the same from the bearings' Jacobian, by differences."""
    cells = [int((RAYS @ (math.cos(a), math.sin(a), 0.01)).argmax()) for a in np.radians(bearings_deg)]
    matches = np.zeros((1, len(RAYS)))
    matches[0, cells] = 8  # count as 4 at the horizon
    terms = information_in_cells(matches, matches / distance_m).sum(axis=1)
    x, y = distance_m * RAYS[cells, :2].T
    moves = 1e-6 * np.eye(3)
    jacobian = np.array([np.arctan2(y - dy, x - dx) - turn - np.arctan2(y, x) for dx, dy, turn in moves]).T / 1e-6
    covariance = np.linalg.inv(4 * jacobian.T @ jacobian / math.radians(0.5) ** 2 + np.eye(3))
    return pose_errors(terms[None, :, None], [1.0], [1.0]).item(), math.sqrt(covariance.diagonal() @ (0.5, 1, 1.5**2))


def test_near_and_well_spread_landmarks_pin_the_pose_down_best():
    errors, expected = zip(
        error_with([-31, -11, 11, 31], 2), error_with([-31, -11, 11, 31], 6), error_with([-7, -2, 2, 7], 6), strict=True
    )
    assert errors == pytest.approx(expected, rel=0.02)
    assert list(errors) == sorted(errors)
