"""A short version of the campaign in benchmarks/faults.py."""

import math

import pytest

from actors.messages import Aim
from actors.watchdog.head_check import HeadCheck
from benchmarks.faults import Case, suffer, time_to_stop
from drivers.devices import HeadSample
from vision.mount import Angles

EVER = math.inf


@pytest.mark.parametrize(
    ("kind", "phase", "duration_s", "outcome", "resumes"),
    [
        ("frames stop", "repeat", 0.5, "arrived", 0),
        ("lidar silent", "repeat", 3, "arrived", 1),
        ("frames frozen", "teach", 2, "saved", 1),
        ("frames black", "repeat", EVER, "fault", 0),
        ("head jammed", "repeat", EVER, "fault", 0),
        ("wheels spinning", "repeat", 3, "arrived", 1),
        ("NaN from the head", "teach", EVER, "fault", 0),
        ("NaN in poses", "repeat", 2, "arrived", 0),
        ("obstacle grid raises", "repeat", 0.1, "arrived", 1),
        ("motion planner hangs", "repeat", 0.1, "arrived", 1),
        ("safety gate hangs", "repeat", EVER, "fault", 0),
        ("photographer hangs", "repeat", EVER, "fault", 0),
        ("mapper raises", "teach", EVER, "fault", 0),
        ("mapper hangs", "teach", EVER, "fault", 0),
        ("base drives the wrong way", "repeat", EVER, "fault", 3),  # only driving shows it, so resumes are granted
        ("lidar a second late", "repeat", 1, "arrived", 0),
        ("disk full", "teach", EVER, "fault", 0),
        ("emergency stop", "repeat", 0.1, "arrived", 1),
    ],
)
def test_a_fault_is_survived_or_named(taught_once, tmp_path, kind, phase, duration_s, outcome, resumes):
    finding = suffer(Case(kind, phase, duration_s, seed=5), tmp_path, taught_once / "data/maps")
    assert (finding.wrongs, finding.outcome, finding.resumes) == ([], outcome, resumes), finding
    if kind.startswith(("frames", "lidar", "emergency")):
        assert finding.stop_s <= 0.3  # of simulated time


@pytest.mark.parametrize(("gap_deg", "is_jam"), [(1.5, False), (5, True)])
def test_a_head_that_sticks_just_short_of_its_aim_is_jammed_too(gap_deg, is_jam):
    check, aim = HeadCheck(), Aim(0, Angles(math.radians(gap_deg), 0))
    assert any(check.step(HeadSample(tick / 20, Angles()), aim) for tick in range(80)) == is_jam


def test_the_campaign_counts_a_late_stop_and_neither_a_flicker_nor_arriving():
    def commands(*standing):
        return [(tick / 10, not any(start <= tick < stop for start, stop in standing)) for tick in range(200)]

    assert time_to_stop(commands((11, 12), (90, 120)), 1.0, has_succeeded=False) == 8.0
    assert time_to_stop(commands((190, 200)), 1.0, has_succeeded=True) is None
    assert time_to_stop(commands()[:11], 1.0, has_succeeded=False) == 0.5  # the base's own timeout
