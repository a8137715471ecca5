"""What the lidar cannot see: things below and above its plane, and drops."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from actors.costmap import LocalCostmap
from actors.frontend import FeatureFrontend
from actors.grids import Sight
from actors.messages import Command, Gaze, Phase, SpeedLimit, Status, StopReason
from actors.obstacle_grid.depth_layer import Shot
from actors.safety_gate.gate import GateInputs, Guards, SafetyGate
from actors.safety_gate.lidar_view import ScanReader
from actors.view_planner.glance import Glances
from drivers.devices import Scan, Velocity
from drivers.sim.settings import SimSettings
from drivers.sim.simulation import Simulation
from runtime.config import Config
from runtime.graph.start import collision_model, dummy_planner_input, grid_maker
from tests.helpers import MOUNT, command, pose_at, studio_with
from vision.mount import Angles
from vision.poses import from_planar

START = np.array([1.0, 1.2, 0.0])
LOW_BOX = "[[boxes]]\nat = [2.7, 1.2]\nsize = [0.4, 0.4, 0.12]"
TABLE = "[[boxes]]\nat = [2.8, 1.2]\nsize = [0.6, 0.6, 0.04]\nbottom_m = 0.78"
PIT = "[[pits]]\nat = [3.0, 1.2]\nsize = [1.0, 0.6]"
DOWN = 0.0, -0.25


class Rig:
    """A robot that stands at the studio's start, and the obstacle grid that it makes."""

    def __init__(self, folder, extra="", sensor="rgbd", has_lidar=True):
        self.config = Config().changed("lidar", height_m=0.3, driver="sim" if has_lidar else "none")
        settings = SimSettings(world=str(studio_with(folder, extra)), imperfect=True)
        self.sim = Simulation(settings, "teach", sensor, MOUNT, self.config.footprint, 0.3)
        self.frontend = FeatureFrontend(sensor, self.sim.calibration, 1000)
        self.maker = grid_maker(self.config, MOUNT, self.frontend)
        self.stamp = 0.0

    def look(self, angles, views=4, pitch_error=0.0):
        true = from_planar(*START) @ MOUNT.base_from_camera(Angles(angles[0], angles[1] + pitch_error))
        for _ in range(views):
            self.stamp += 0.1
            self.pose = replace(pose_at(stamp=self.stamp), angles=Angles(*angles), tracks=200)
            has_lidar = self.config.lidar.is_present
            self.scan = self.sim.scan(self.stamp, START) if has_lidar else Scan(self.stamp, np.empty((0, 2)), 0.0)
            shot = Shot(self.sim.photograph(self.stamp, 0, true, np.zeros(2)), self.pose, (0, 0, 0))
            self.grid = self.maker.step(self.scan, (0, 0, 0), shot)
        points = self.grid.depth_obstacles
        return points[np.abs(points[:, 1]) < 0.6]

    def decide(self, later_s=0.0):
        config = self.config
        gate = SafetyGate(
            config.safety, collision_model(config), config.drive.top, Guards(config.lidar.is_present, True)
        )
        now = self.stamp + later_s
        lidar = ScanReader().read(replace(self.scan, stamp=now))
        return gate.decide(GateInputs(now, command(), self.pose, lidar, Status(0, False, "", 0), grid=self.grid))

    def glance(self, wish, wanted=command()):  # noqa: B008
        rig = dummy_planner_input(self.config, self.frontend, MOUNT, teaching=False)
        glances = Glances(rig, self.config.footprint, True, self.config.lidar.is_present)
        return glances.amend(Gaze(self.stamp, Angles(*wish)), self.pose, wanted, self.grid, False)


@pytest.mark.parametrize("sensor", ["rgbd", "stereo"])
@pytest.mark.parametrize(("extra", "height_m"), [(LOW_BOX, 0.1), (TABLE, 0.8), (PIT, 0.0)], ids=["box", "table", "pit"])
def test_depth_finds_what_the_lidar_misses_and_remembers_it(tmp_path, sensor, extra, height_m):
    rig = Rig(tmp_path, extra, sensor)
    points = rig.look(DOWN)
    assert not (np.abs(rig.scan.hits - (1.7, 0)) < 0.5).all(axis=1).any()
    assert 1.3 < points[:, 0].min() < 1.53
    assert np.median(points[:, 2]) == pytest.approx(height_m, abs=0.04)
    assert np.ptp(points[:, 1]) > 0.3
    assert np.array_equal(rig.look((1.0, 0.8)), points)


@pytest.mark.parametrize("pitch_error_deg", [-1.8, 1.8])
def test_a_crooked_camera_sees_no_obstacle_in_the_floor_a_mat_or_a_high_beam(tmp_path, pitch_error_deg):
    mat = "[[boxes]]\nat = [2.2, 1.2]\nsize = [0.6, 0.6, 0.02]\n"
    rig = Rig(tmp_path, mat + TABLE.replace("0.78", "1.05"))
    assert len(rig.look(DOWN, pitch_error=math.radians(pitch_error_deg))) == 0


def test_what_has_gone_is_forgotten_once_the_head_looks_again_and_the_head_is_made_to(tmp_path):
    rig = Rig(tmp_path, LOW_BOX + "\nuntil_s = 0.5")
    rig.look(DOWN)
    assert len(rig.look((1.0, 0.8)))
    blocked = Command(0, Velocity(), Phase.OBSTRUCTED, predicted_path=np.outer(np.linspace(0, 3, 25), (1, 0, 0)))
    assert len(rig.look(rig.glance((1.0, 0.8), blocked).angles, views=12)) == 0


def test_what_the_lidar_sees_is_left_to_it_and_without_one_depth_has_it(tmp_path):
    tall = LOW_BOX.replace("0.12", "0.6")
    assert len(Rig(tmp_path, tall).look(DOWN)) == 0
    assert Rig(tmp_path, tall, has_lidar=False).look(DOWN)[:, 0].min() == pytest.approx(1.5, abs=0.1)


def test_the_space_behind_a_tables_edge_does_not_count_as_seen(tmp_path):
    rig = Rig(tmp_path, TABLE)
    rig.look(DOWN)
    way = LocalCostmap(rig.grid, (0, 0, 0)).survey_along(np.array([0, 2.2 + 0j]), rig.config.footprint)
    middle, x = way.high[:, 2], way.spots[:, 2].real
    assert set(middle[x < 1.3]) == {Sight.SEEN}
    assert set(middle[x > 1.7]) == {Sight.HIDDEN}


@pytest.mark.parametrize("has_lidar", [True, False])
def test_the_base_waits_for_a_glance_at_the_way_and_is_slow_without_one(tmp_path, has_lidar):
    rig = Rig(tmp_path, '[[patches]]\nat = [2.2, 1.2]\nsize = [2.5, 1.5]\ntexture = "bricks"', has_lidar=has_lidar)
    rig.look((0.9, 0.5))
    assert rig.decide() == (pytest.approx((0.2, 0)), None, SpeedLimit.UNSURVEYED)
    assert rig.glance((0.9, 0.5)).speed_scale == 0
    for _ in range(4):
        rig.look(rig.glance((0.9, 0.5)).angles, views=3)
    assert rig.decide() == ((0.5, 0), None, None)
    assert rig.glance((0.9, 0.5)).speed_scale == 1
    assert (rig.glance((0.9, 0.5)).angles == (0.9, 0.5)) == has_lidar
    assert rig.decide(later_s=1.1).stop_reason is StopReason.NO_DEPTH


def test_the_gate_stops_for_what_only_depth_has_seen(tmp_path):
    rig = Rig(tmp_path, LOW_BOX.replace("2.7", "1.52"))
    rig.look((0.0, -1.0))
    assert rig.decide().stop_reason is StopReason.OBSTACLE


@pytest.mark.slow
def test_a_robot_with_no_lidar_is_not_driven_over_a_drop(cli, tmp_path):
    world = studio_with(tmp_path, "[[pits]]\nat = [2.4, 1.2]\nsize = [0.8, 2.0]")
    settings = "--set", "lidar.driver=none", "--set", "mission.blocked_timeout_s=1"
    summary = cli("teach", "--fast", "--world", world, *settings).json
    assert (summary["outcome"], summary["collisions"]) == ("blocked", 0)
    assert 1.5 < np.loadtxt(f"{summary['run_folder']}/truth.tum")[-1, 1] < 1.7
