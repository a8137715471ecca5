"""The queue of goals, and what the navigator and the mission do when a way fails."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from actors.errands import Goal, GoalRequest, GoalState, Look, Photograph, PhotoRequest, Setback, Way
from actors.messages import Command, GatedCommand, Outcome, Phase, RunResult, Status, Tracking
from actors.mission.crossings import Crossings
from actors.mission.diagnosis import Driver
from actors.mission.mission import Mission
from actors.mission.settings import MissionSettings
from actors.navigator.navigator import Inputs, Navigator, Reach, Stage
from actors.navigator.settings import SiteSettings
from actors.photographer.holding import HeadHold
from drivers.devices import Velocity
from maps.keyframes import LocalMap, Viewpoint
from tests.helpers import MOUNT, command, pose_at
from tests.networks import RING, course, router_for, spot_at
from vision.mount import Angles
from vision.poses import from_planar

START, NORTH, EAST = (2, 0, 0), (2, 6, math.pi), (9, 0, 0)
STANDING = GatedCommand(0.0, Velocity(), None, is_stationary=True)


@pytest.fixture(scope="module")
def router(tmp_path_factory):
    return router_for(tmp_path_factory.mktemp("ring"), [*RING, course((4, 0), (4, 6))])


class Robot:
    """Is wherever it is put, and says of the present way what it is told to."""

    def __init__(self, router, *places, stays_up=True):
        self.router, self.now, self.news, self.at = router, 0.0, [], START
        self.navigator = Navigator(router, SiteSettings(), Reach(1.0, 0.15), stays_up)
        self.step(requests=[GoalRequest(0.0, [Goal(0.0, number, place) for number, place in enumerate(places, 1)])])

    def of_kind(self, kind):
        return [each for each in self.news if isinstance(each, kind)]

    @property
    def way(self):
        return self.of_kind(Way)[-1]

    @property
    def states(self):
        return {goal.number: goal.state.value for goal in self.of_kind(Goal)}

    def step(self, phase=Phase.DRIVING, seconds=0.1, distance_m=0.0, paused=False, tracking=Tracking.TRACKING, **more):
        keyframes = np.array(self.router.network.around(spot_at(self.router, self.at).keyframe))
        for _ in range(round(seconds / 0.1)):
            self.now += 0.1
            number = self.way.number if self.news else 0
            self.news += self.navigator.step(
                Inputs(
                    self.now,
                    pose=pose_at(*self.at, tracking=tracking),
                    local_map=replace(LocalMap.empty(), keyframe_ids=keyframes),
                    command=Command(self.now, Velocity(), phase, distance_m, way=number),
                    gated=STANDING,
                    status=Status(self.now, paused, "", 0.0),
                    **more,
                )
            )

    def arrive(self):
        self.at = tuple(self.way.route.poses[-1])
        self.step(Phase.FINISHED)


def test_a_tour_ends_the_run_with_its_last_goal_and_its_photograph(router):
    robot = Robot(router, spot_at(router, EAST), spot_at(router, NORTH, has_photo=True), stays_up=False)
    robot.arrive()
    robot.step()
    assert robot.states == {1: "arrived", 2: "under way"}
    robot.arrive()
    assert [each.goal for each in robot.of_kind(PhotoRequest)] == [2]
    assert robot.way.route is None
    assert not robot.of_kind(RunResult)
    robot.step(photographs=[Photograph(0.0, 2, "goal")])
    assert [each.outcome for each in robot.of_kind(RunResult)] == [Outcome.ARRIVED]


def test_the_end_of_the_way_is_no_arrival_where_the_robot_is_not_at_the_place(router):
    robot = Robot(router, spot_at(router, EAST))
    robot.at = (9, 0.08, 0)
    robot.step(Phase.FINISHED)
    robot.step()
    assert robot.states == {1: "under way"}
    assert robot.way.route.poses[-1] == pytest.approx(EAST, abs=0.01)


def test_a_way_that_stays_blocked_is_left_for_another_until_there_is_none(router):
    robot = Robot(router, spot_at(router, NORTH), spot_at(router, NORTH))
    first = robot.way
    robot.at = (4, 2, math.pi / 2)
    robot.step(Phase.OBSTRUCTED, 7.5, distance_m=4.0)
    robot.step(Phase.OBSTRUCTED, 20, distance_m=4.0, paused=True)
    assert robot.way is first
    robot.step(Phase.OBSTRUCTED, 1, distance_m=4.0)
    assert robot.way.route.advances[5] < -0.9
    assert np.hypot(*(robot.way.route.poses[:, :2] - (4, 3)).T).min() > 0.9

    robot.step(Phase.OBSTRUCTED, 20)
    assert robot.states[1] == "under way"  # it waits, as the mission's patience lasts longer
    robot.step(setbacks=[Setback(0.0, robot.way.number, RunResult(Outcome.BLOCKED, "no way round"))])
    assert robot.states == {1: "blocked", 2: "under way"}
    assert robot.way.route.length_m == pytest.approx(6, abs=0.1)  # with no other way, it tries those spots again
    assert not robot.of_kind(RunResult)


def test_cancelling_stops_the_robot_and_leaves_the_other_goals(router):
    robot = Robot(router, *(spot_at(router, pose) for pose in (EAST, NORTH, START)))
    ways = len(robot.of_kind(Way))
    robot.step(requests=[GoalRequest(0.0, cancelled=[2])])
    assert len(robot.of_kind(Way)) == ways
    robot.step(requests=[GoalRequest(0.0, cancelled=[1])])
    assert robot.states == {1: "cancelled", 2: "cancelled", 3: "arrived"}
    assert (robot.way.route, robot.navigator.stage) == (None, Stage.IDLE)


def test_no_way_is_planned_from_a_doubtful_pose_or_from_far_off_the_network(router):
    robot = Robot(router, stays_up=False)
    robot.at = (8, 3, 0)
    robot.step(requests=[GoalRequest(0.0, [Goal(0.0, 1, spot_at(router, EAST))])], tracking=Tracking.CONFIRMING)
    robot.step(seconds=10, tracking=Tracking.CONFIRMING)
    assert robot.states == {1: "under way"}
    robot.step(seconds=4)
    assert robot.of_kind(Goal)[-1].state is GoalState.LOST
    assert "too far from any known way" in robot.of_kind(RunResult)[0].reason
    assert not any(way.route for way in robot.of_kind(Way))


def test_a_robot_waits_for_goals_for_ever_and_being_lost_ends_only_the_goal():
    mission = Mission(MissionSettings(), Driver.GOALS)
    mission.follow(Way(0.0, 1, None, "waiting for a goal"))
    idle = Command(0.0, Velocity(), Phase.IDLE, way=1)
    assert {mission.step(now, [], pose_at(), idle, STANDING).activity for now in range(999)} == {"waiting for a goal"}
    lost = pose_at(tracking=Tracking.SEARCHING)
    ending = next(
        r for now in range(999, 1099) if isinstance(r := mission.step(now, [], lost, idle, STANDING), RunResult)
    )
    assert mission.is_setback(ending)
    assert not mission.is_setback(RunResult(Outcome.FAULT))
    assert not Mission(MissionSettings()).is_setback(ending)


KNOWN_WAY = [
    Viewpoint(0.0, from_planar(x, 0, 0) @ MOUNT.base_from_camera(Angles()), Angles()) for x in np.arange(0, 9, 0.4)
]


def looking_ahead(x, y, heading, stamp=0.0):
    pose = pose_at(x, y, heading, stamp)
    return replace(pose, map_from_camera=pose.map_from_base @ MOUNT.base_from_camera(Angles()))


def test_a_branch_that_ends_across_a_way_looks_along_it_before_it_is_saved():
    mission = Mission(MissionSettings(), Driver.OPERATOR, Crossings(KNOWN_WAY, MOUNT, may_halt=True))
    done = Command(0.0, Velocity(), Phase.FINISHED)
    assert mission.step(0.0, [], looking_ahead(2, 0, -math.pi / 2), done, STANDING).paused
    assert mission.look == pytest.approx((MOUNT.highest.pan, 0))
    poses = [replace(looking_ahead(2, 0, -math.pi / 2, stamp), angles=mission.look) for stamp in (3.0, 4.1)]
    assert [type(mission.step(pose.stamp, [], pose, done, STANDING)) for pose in poses] == [Status, RunResult]


@pytest.mark.parametrize(("may_halt", "halts_at"), [(True, [[6, 0.4]]), (False, [])])
def test_a_branch_halts_once_where_it_crosses_a_way_and_not_where_it_leaves_one(may_halt, halts_at):
    crossings = Crossings(KNOWN_WAY, MOUNT, may_halt)
    poses = course((0, 0), (3, 0), (3, 3), (6, 3), (6, -3), radius=0)
    halts = [
        each[:2] for row, each in enumerate(poses) if crossings.step(looking_ahead(*each, stamp=10.0 * row), False)
    ]
    assert np.reshape(halts, (-1, 2)) == pytest.approx(np.reshape(halts_at, (-1, 2)), abs=0.15)


def test_an_aimed_head_is_given_back_as_soon_as_the_robot_is_to_drive():
    paused, running = (Status(0.0, is_paused, "", 0.0) for is_paused in (True, False))
    for then in (
        (pose_at(), command(), running, False),
        (pose_at(), None, running, True),
        (pose_at(0.2), None, paused, False),
    ):
        hold = HeadHold()
        hold.ask(Look(0.0, Angles(1, 0)))
        assert hold.step(pose_at(), None, running, False) == (1, 0)
        assert hold.step(*then) is None
