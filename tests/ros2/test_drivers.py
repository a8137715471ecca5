"""Each ros2 driver against a plain rclpy node."""

import array
import itertools
import math
import threading
import time
from contextlib import asynccontextmanager

import anyio
import cv2
import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, JointState, LaserScan
from std_msgs.msg import Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from drivers.calibration.writing import write_calibration
from drivers.devices import Velocity
from drivers.errors import DeviceError
from drivers.hardware.ros2 import link
from drivers.hardware.ros2.node import shared_node
from runtime.config import load_config
from runtime.core.clocks import RealClock
from tests.helpers import ROOT
from tests.ros2.peer import running_peer, stamped, until
from vision.lens import Lens
from vision.mount import Angles

COLOUR = "camera/color/image_raw"
DEPTH = "camera/aligned_depth_to_color/image_raw"
INFO = "camera/color/camera_info"
GREY = np.tile(np.arange(0, 256, 4, dtype=np.uint8), (48, 1))
MILLIMETRES = np.full(GREY.shape, 1500, np.uint16)


@pytest.fixture
def peer(monkeypatch):
    monkeypatch.setattr(link, "PATIENCE_S", 30.0)
    with running_peer("/robot") as running:
        yield running


def rig_with(*settings):
    return load_config(ROOT / "examples/ros2_rig.toml", settings).rig


@asynccontextmanager
async def opened(role, *settings, sensor=None):
    rig = rig_with(*settings)
    with anyio.fail_after(60):
        async with rig.opener(role, sensor or rig.usual_sensor, RealClock())() as device:
            yield device


async def refusal(role, *settings, sensor=None):
    with pytest.raises(DeviceError) as raised:
        async with opened(role, *settings, sensor=sensor):
            pass
    assert "\n" not in str(raised.value)
    return str(raised.value)


async def assert_gives_up(monkeypatch, words, role, *settings):
    """With little patience. The node stays open, so that a slow discovery only costs another try."""
    monkeypatch.setattr(link, "PATIENCE_S", 0.3)
    async with shared_node(rig_with(*settings).ros2):
        for _ in range(50):
            if words in (said := await refusal(role, *settings)):
                break
    assert words in said


def odometry(ahead_s=0.0, x=1.0):
    message = stamped(Odometry(), "odom", ahead_s)
    pose = message.pose.pose
    pose.position.x, pose.position.y = x, 2.0
    pose.orientation.z, pose.orientation.w = math.sin(0.25), math.cos(0.25)
    return message


def joint_state():
    return stamped(JointState(name=["wheel", "tilt_joint", "pan_joint"], position=[9.0, -0.2, 0.4]))


def image(pixels, encoding):
    height, width = pixels.shape[:2]
    data = array.array("B", pixels.tobytes())
    return Image(height=height, width=width, encoding=encoding, step=len(data) // height, data=data)


def compressed(pixels, suffix, words, lead=b""):
    return CompressedImage(format=words, data=array.array("B", lead + cv2.imencode(suffix, pixels)[1].tobytes()))


def info(baseline_m=0.0):
    k = [50.0, 0.0, 31.5, 0.0, 50.0, 23.5, 0.0, 0.0, 1.0]
    p = [40.0, 0.0, 31.5, -40.0 * baseline_m, 0.0, 40.0, 23.5, 0.0, 0.0, 0.0, 1.0, 0.0]
    return CameraInfo(width=64, height=48, distortion_model="plumb_bob", d=[0.0] * 5, k=k, p=p, r=np.eye(3).ravel())


def film(peer, first, second=None, topics=(COLOUR, DEPTH), frame="optical", qos=5):
    """The second message gets the stamp of the first."""

    def partner():
        second.header.stamp = first.header.stamp
        second.header.frame_id = frame
        return second

    peer.repeat(topics[0], lambda: stamped(first, "optical"), qos)
    if second:
        peer.repeat(topics[1], partner, qos)


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
async def test_a_base_is_driven_in_the_type_that_it_takes_and_left_stopped(peer, kind):
    peer.repeat("odom", odometry)
    heard = peer.listen("cmd_vel", kind)

    def velocities():
        twists = (getattr(each, "twist", each) for each in list(heard))
        return [(twist.linear.x, twist.angular.z) for twist in twists]

    async with opened("base") as base:
        reading = await base.read()
        while not heard:
            await base.drive(Velocity(1, -0.25))  # an int, whose bits rclpy would send as they are
            await anyio.sleep(0.05)
    await until(lambda: velocities()[-1] == (0, 0))
    assert (reading.x, reading.y, reading.heading) == pytest.approx((1, 2, 0.5))
    assert velocities()[0] == (1, -0.25)
    assert not [thread for thread in threading.enumerate() if thread.name == "ros2"]


async def test_commands_are_stamped_by_the_clock_of_a_robot_that_is_not_synchronised(peer):
    peer.repeat("odom", lambda: odometry(ahead_s=100))
    heard = peer.listen("cmd_vel", TwistStamped)
    assert "ahead of this computer's clock" in await refusal("base")
    async with opened("base", "ros2.synchronised=false") as base:
        await base.drive(Velocity())
        assert "not on this computer's clock" in base.notes[0]
    await until(lambda: heard)
    assert heard[0].header.stamp.sec == pytest.approx(time.time() + 100, abs=30)
    assert heard[0].header.frame_id == "base_link"


async def test_odometry_that_is_not_finite_is_no_reading_and_a_controller_that_leaves_is_a_failure(peer):
    positions = itertools.cycle([math.nan, 1.0, math.inf])
    peer.repeat("odom", lambda: odometry(x=next(positions)))
    with pytest.raises(DeviceError, match="nothing subscribes to /robot/cmd_vel any more"):
        controller = peer.node.create_subscription(Twist, "cmd_vel", print, 1)
        async with opened("base") as base:
            assert [(await base.read()).x for _ in range(3)] == [1, 1, 1]
            peer.node.executor.create_task(peer.node.destroy_subscription, controller)
            while True:
                await base.read()


async def test_the_wrong_twist_is_refused(peer):
    peer.repeat("odom", odometry)
    peer.listen("cmd_vel", Twist)
    assert "takes Twist, not TwistStamped" in await refusal("base", "base.twist=TwistStamped")


@pytest.mark.parametrize(
    ("role", "setting", "words"),
    [
        ("base", "base.odometry_topic=/odom", "nothing publishes /odom in ROS domain 0; start its node, or set base."),
        ("base", "base.odometry_topic=/odom", "base.odometry_topic to /robot/odom"),
        ("base", "ros2.domain_id=3", "nothing publishes /robot/odom in ROS domain 3"),
        ("base", "base.twist=Twist", "nothing subscribes to /robot/cmd_vel"),
        ("base", "ros2.use_sim_time=true", "no time comes on /clock"),
        ("lidar", "lidar.topic=odom", "/robot/odom is of type Odometry, not LaserScan; check lidar.topic"),
        ("lidar", "lidar.topic=my scan", "is no name for a ROS topic; check lidar.topic"),
        ("lidar", "lidar.topic=scan", "/robot/scan has a publisher, but no valid message comes"),
        ("ptu", 'ptu.joints=["yaw","tilt_joint"]', "no joint 'yaw'; set ptu.joints to two of pan_joint, tilt_joint,"),
        ("camera", "camera.depth_topic=''", "nothing publishes /robot/camera/color/camera_info"),
        ("camera", "camera.depth_topic=late", "no message on /robot/late is stamped within"),
    ],
)
async def test_what_is_absent_is_named_in_one_line(peer, monkeypatch, role, setting, words):
    peer.repeat("odom", odometry)
    peer.repeat("scan", lambda: stamped(LaserScan()))
    peer.repeat("joint_states", joint_state)
    peer.repeat("late", lambda: stamped(image(MILLIMETRES, "16UC1"), "optical", ahead_s=-5))
    peer.listen("ptu_controller/commands", Float64MultiArray)
    film(peer, image(GREY, "mono8"))
    await assert_gives_up(monkeypatch, words, role, setting)


async def test_a_scan_keeps_its_odd_readings_apart_and_its_delay(peer):
    ranges = [2.0] * 90 + [math.inf] * 90 + [math.nan] * 90 + [-math.inf] * 90
    scan = LaserScan(angle_increment=math.tau / 360, range_min=0.25, range_max=8.0, ranges=ranges)
    peer.repeat("scan", lambda: stamped(scan, ahead_s=-0.6))
    clock = RealClock()
    async with rig_with().opener("lidar", "mono", clock)() as lidar:
        reading = await lidar.read()
    assert np.hypot(*reading.hits.T) == pytest.approx([2.0] * 90 + [0.25] * 90)
    assert reading.sees(np.radians([45, 135, 225, 315])).tolist() == [True, True, False, True]
    assert clock.now() - reading.stamp >= 0.59


@pytest.mark.parametrize(
    ("kind", "goal_of"),
    [
        (Float64MultiArray, lambda goal: dict(zip(["pan_joint", "tilt_joint"], goal.data, strict=True))),
        (JointState, lambda goal: all(goal.velocity) and dict(zip(goal.name, goal.position, strict=True))),
        (JointTrajectory, lambda goal: dict(zip(goal.joint_names, goal.points[0].positions, strict=True))),
    ],
)
async def test_a_unit_is_read_by_its_joints_names_and_pointed_in_the_type_that_it_takes(peer, kind, goal_of):
    peer.repeat("joint_states", joint_state)
    heard = peer.listen("ptu_controller/commands", kind)
    async with opened("ptu") as unit:
        assert (await unit.read()).angles == (0.4, -0.2)
        await unit.point(Angles(0.1, 0.3))
        await until(lambda: heard)
    assert goal_of(heard[0]) == {"pan_joint": 0.1, "tilt_joint": 0.3}


async def test_a_unit_may_have_a_topic_for_each_joint(peer):
    peer.repeat("joint_states", joint_state)
    pans, tilts = peer.listen("pan", Float64), peer.listen("tilt", Float64)
    async with opened("ptu", "ptu.command_topic=pan", "ptu.tilt_command_topic=tilt") as unit:
        await unit.point(Angles(0.1, 0.3))
        await until(lambda: pans and tilts)
    assert (pans[0].data, tilts[0].data) == (0.1, 0.3)


@pytest.mark.parametrize(
    ("picture", "depth", "unit_m", "metres"),
    [
        (image(np.dstack([GREY] * 3), "rgb8"), image(MILLIMETRES, "16UC1"), 0.0001, 0.15),
        (image(GREY, "mono8"), image(np.full(GREY.shape, 1.5, np.float32), "32FC1"), 0.0001, 1.5),
        (
            compressed(GREY, ".jpg", "rgb8; jpeg compressed bgr8"),
            compressed(MILLIMETRES, ".png", "16UC1; compressedDepth png", bytes(12)),
            0.001,
            1.5,
        ),
    ],
    ids=["rgb8-16UC1", "mono8-32FC1", "compressed"],
)
async def test_images_and_depth_in_each_encoding(peer, picture, depth, unit_m, metres):
    film(peer, picture, depth)
    peer.repeat(INFO, info)
    async with opened("camera", f"camera.depth_unit_m={unit_m}") as camera:
        frame, later = await camera.read(), await camera.read()
    assert np.abs(frame.image.astype(int) - GREY).max() <= 2
    assert frame.depth * frame.depth_unit_m == pytest.approx(np.full(GREY.shape, metres))
    assert (camera.calibration.lens.fx, camera.calibration.lens.cx, camera.notes) == (50, 31.5, [])
    assert later.number == frame.number + 1


async def test_a_best_effort_stereo_pair_whose_camera_info_is_sent_once(peer):
    topics = "left/image_rect", "right/image_rect"
    film(peer, image(GREY, "mono8"), image(255 - GREY, "mono8"), topics, qos=QoSProfile(depth=5, reliability=2))
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    for side, baseline_m in ("left", 0.0), ("right", 0.07):
        peer.node.create_publisher(CameraInfo, f"{side}/camera_info", latched).publish(info(baseline_m))
    settings = f"camera.topic={topics[0]}", f"camera.right_topic={topics[1]}", "camera.depth_topic=''"
    async with opened("camera", *settings) as camera:
        frame = await camera.read()
    assert (frame.right == 255 - frame.image).all()
    assert (camera.calibration.lens.fx, camera.calibration.left_from_right[0, 3]) == pytest.approx((40, 0.07))
    assert "best effort" in camera.notes[0]


async def test_a_calibration_file_serves_where_the_node_has_none(peer, tmp_path):
    film(peer, image(GREY, "mono8"))
    peer.repeat(INFO, CameraInfo)
    async with opened("camera", sensor="mono") as camera:
        assert camera.calibration is None
    write_calibration(file := tmp_path / "camera.yaml", Lens(64, 48, 45, 45, 32, 24))
    async with opened("camera", f"camera.calibration={file}", sensor="mono") as camera:
        assert camera.calibration.lens.fx == 45


@pytest.mark.parametrize(
    ("picture", "depth", "frame", "words"),
    [
        (image(GREY, "nv21"), image(MILLIMETRES, "16UC1"), "optical", "'nv21' is not supported; check camera.topic"),
        (image(GREY, "mono8"), image(GREY, "mono8"), "optical", "no depth; check camera.depth_topic"),
        (image(GREY, "mono8"), image(MILLIMETRES[::2], "16UC1"), "optical", "is 64x24, not 64x48"),
        (image(GREY, "mono8"), image(MILLIMETRES, "16UC1"), "depth_optical", "camera.depth_is_aligned"),
    ],
    ids=["encoding", "no depth", "size", "unaligned"],
)
async def test_images_that_cannot_be_used_are_refused(peer, picture, depth, frame, words):
    film(peer, picture, depth, frame=frame)
    assert words in await refusal("camera")


async def test_one_damaged_image_is_passed_over(peer):
    picture = image(GREY, "mono8")
    film(peer, picture)
    peer.repeat(INFO, info)
    async with opened("camera", sensor="mono") as camera:
        publisher, _ = peer.repeated[COLOUR]
        pictures = itertools.cycle([Image(height=48, width=64, encoding="mono8"), picture])
        peer.repeated[COLOUR] = publisher, lambda: stamped(next(pictures))
        frames = [await camera.read() for _ in range(6)]
    assert all((frame.image == GREY).all() for frame in frames)


@pytest.mark.parametrize(("sensor", "words"), [("stereo", "set camera.right_topic"), ("stereo-inertial", "no IMU")])
async def test_a_sensor_that_the_topics_do_not_give_is_refused(sensor, words):
    assert words in await refusal("camera", sensor=sensor)
