import math

import anyio
import numpy as np
import pytest

from actors.messages import Command, Ending, Hold, Order, Outcome, Phase, Status, Tracking, Verdict
from actors.mission.mission import Mission, MissionSettings
from actors.safety_gate import SafetySettings, Senses, guard_base, judge
from drivers.devices import Scan, Velocity
from runtime import topics
from tests.helpers import pose_at
from tests.test_plumbing import simulate

FAR = np.column_stack([np.linspace(-3, 3, 40), np.full(40, 3)])


def scan_with(*hits, stamp=0.0):
    return Scan(stamp, np.vstack([FAR, *hits]), 10)


def command(forward=0.5, turn=0.0, stamp=0.0, phase=Phase.DRIVING):
    return Command(stamp, Velocity(forward, turn), phase)


def verdict(**changes):
    good = {"command": command(), "pose": pose_at(), "scan": scan_with(), "status": Status(0, False, "", 0)}
    return judge(**good | changes, settings=SafetySettings())


@pytest.mark.parametrize(
    ("changes", "hold"),
    [
        ({"command": None}, Hold.NO_COMMAND),
        ({"command": command(math.nan)}, Hold.BAD_COMMAND),
        ({"command": command(0, math.inf)}, Hold.BAD_COMMAND),
        ({"command": command(-1.1)}, Hold.BAD_COMMAND),
        ({"pose": None}, Hold.NO_POSE),
        ({"pose": pose_at(math.nan)}, Hold.NO_POSE),
        ({"pose": pose_at(tracking=Tracking.SEARCHING)}, Hold.NOT_LOCALISED),
        ({"pose": pose_at(tracking=Tracking.CONFIRMING)}, Hold.NOT_LOCALISED),
        ({"scan": None}, Hold.NO_SCAN),
        ({"scan": Scan(0, np.empty((0, 2)), 10)}, Hold.NO_SCAN),
        ({"scan": scan_with([math.nan, 0])}, Hold.NO_SCAN),
        ({"scan": scan_with([0.6, 0.1])}, Hold.OBSTACLE),
        ({"scan": scan_with([0.33, 0]), "command": command(0.01)}, Hold.OBSTACLE),
        ({"scan": scan_with([-0.6, 0]), "command": command(-0.5)}, Hold.OBSTACLE),
        ({"scan": scan_with([0.27, 0.39]), "command": command(0.5, 1.0)}, Hold.OBSTACLE),
        ({"status": Status(0, True, "", 0)}, Hold.PAUSED),
        ({"status": None}, Hold.PAUSED),
    ],
)
def test_the_gate_stops_the_base(changes, hold):
    assert verdict(**changes) == (Velocity(), hold)


@pytest.mark.parametrize(
    ("hit", "wish"), [([0.9, 0], (0.5, 0)), ([0.27, 0.39], (0.5, 0)), ([0.32, 0], (-0.3, 0)), ([0.32, 0], (0, 0.3))]
)
def test_the_gate_allows_passing_leaving_and_turning(hit, wish):
    assert verdict(scan=scan_with(hit), command=command(*wish)) == (wish, None)


def test_a_blind_robot_keeps_its_arc_at_low_speed():
    assert verdict(pose=pose_at(tracking=Tracking.BRIDGING), command=command(0.5, 0.25))[0] == pytest.approx((0.2, 0.1))


@pytest.mark.parametrize("silenced", [topics.POSES, topics.SCANS, topics.COMMANDS, None])
def test_silence_and_shutdown_stop_the_base(silenced):
    sent = []

    async def main(clock, bus):
        class Base:
            async def drive(self, velocity):
                await anyio.lowlevel.checkpoint()
                sent.append((clock.now(), velocity.forward))

        senses = Senses(
            *(bus[topic] for topic in (topics.COMMANDS, topics.POSES, topics.SCANS, topics.STATUSES, topics.GAZES)),
            Velocity(0.5, 0.3),
        )
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(
                guard_base,
                Base(),
                bus[topics.COMMANDS].subscribe(),
                senses,
                bus[topics.VERDICTS],
                SafetySettings(),
                clock,
            )
            while (now := clock.now()) < 2:
                news = {
                    topics.POSES: pose_at(stamp=now),
                    topics.SCANS: scan_with(stamp=now),
                    topics.STATUSES: Status(now, False, "", 0),
                    topics.COMMANDS: command(stamp=now),
                }
                for topic, message in news.items():
                    if now < 1.01 or topic is not silenced:
                        bus[topic].publish(message)
                await clock.sleep(0.05)
            tasks.cancel_scope.cancel()

    simulate(main)
    last_moving = max(stamp for stamp, speed in sent if speed)
    assert 1 <= last_moving <= 1.26 if silenced else last_moving > 1.9
    assert sent[-1][1] == 0


def run_mission(script):
    """`script` gives the tracking state, phase and orders at each time."""
    mission = Mission(MissionSettings(lost_timeout_s=5, blocked_timeout_s=5))
    for now in np.arange(0, 40, 0.05):
        tracking, phase, orders = script(now)
        moving = Velocity(0.5 * (tracking.is_trusted and phase is Phase.DRIVING))
        state = mission.step(now, orders, pose_at(tracking=tracking), command(phase=phase), Verdict(now, moving, None))
        if isinstance(state, Ending):
            return state.outcome, round(now)
    return None


@pytest.mark.parametrize(
    ("script", "ending"),
    [
        (lambda t: (Tracking.SEARCHING, Phase.WAITING, []), (Outcome.LOST, 5)),
        (lambda t: (Tracking.TRACKING, Phase.OBSTRUCTED, []), (Outcome.BLOCKED, 5)),
        (lambda t: (Tracking.TRACKING, Phase.OFF_ROUTE, []), (Outcome.LOST, 3)),
        (lambda t: (Tracking.TRACKING, Phase.FINISHED if t > 2 else Phase.DRIVING, []), (Outcome.ARRIVED, 2)),
        (lambda t: (Tracking.TRACKING, Phase.DRIVING, [Order.STOP] * int(t > 1)), (Outcome.STOPPED, 1)),
        (lambda t: (Tracking.SEARCHING, Phase.WAITING, [Order.PAUSE]), None),
        (lambda t: (Tracking.SEARCHING if t % 6 < 4 else Tracking.TRACKING, Phase.DRIVING, []), None),
        (
            lambda t: (
                Tracking.SEARCHING if t % 1 < 0.9 else Tracking.TRACKING,
                Phase.WAITING if t % 1 < 0.9 else Phase.OBSTRUCTED,
                [],
            ),
            (Outcome.LOST, 6),
        ),
    ],
)
def test_how_missions_end(script, ending):
    assert run_mission(script) == ending


def test_with_no_lidar_the_robot_keeps_to_a_low_speed():
    assert verdict(scan=Scan(0, np.empty((0, 2)), 0), has_lidar=False) == ((0.2, 0), None)
