"""ROS 1 and ROS 2 bags, written here with the rosbags library."""

import struct
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from drivers.errors import InputError
from drivers.formats.pixels import GreyScale
from drivers.recordings.opening import open_recording
from drivers.recordings.ros.images import to_depth, to_grey
from drivers.recordings.settings import RecordingSettings
from tests.helpers import MOUNT, photograph, simulation
from vision.lens import Lens
from vision.mount import Angles
from vision.poses import from_planar, to_quaternion
from vision.registration import register_depth

START_S, STEP_M, FRAMES = 1_700_000_000, 0.03, 6


class BagMaker:
    def __init__(self, path, ros1):
        self.path = path
        self.ros1 = ros1
        self.rows = []
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        if "tf2_msgs/msg/TFMessage" not in self.store.types:
            self.store.register(
                get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
            )

    def make(self, kind, **given):
        """A message with zeros in the fields that are not given."""
        given = {key.lower(): value for key, value in given.items()}
        fields = {}
        for name, (node, detail) in self.store.fielddefs[kind][1]:
            if node.name == "NAME":
                fields[name] = self.make(detail, **given.get(name, {}))
            elif node.name == "BASE":
                fields[name] = given.get(name, "" if detail[0] == "string" else 0)
            else:
                fields[name] = given.get(name.lower(), np.zeros(detail[1]))
        return self.store.types[kind](**fields)

    def add(self, topic, kind, seconds=0.0, frame="optical", **fields):
        header = {"stamp": {"sec": START_S, "nanosec": round(seconds * 1e9)}, "frame_id": frame}
        self.rows.append(
            (START_S * 10**9 + round(seconds * 1e9), topic, kind, self.make(kind, header=header, **fields))
        )

    def image(self, topic, seconds, array, encoding, frame="optical"):
        shape = {"height": array.shape[0], "width": array.shape[1], "step": array[0].nbytes}
        self.add(
            topic,
            "sensor_msgs/msg/Image",
            seconds,
            frame,
            encoding=encoding,
            data=array.view(np.uint8).ravel(),
            **shape,
        )

    def info(self, topic, lens, baseline=0.0, frame="optical"):
        projection = np.column_stack([lens.matrix, [-lens.fx * baseline, 0, 0]]).ravel()
        matrices = {
            "d": np.array(lens.distortion or (0,) * 5, float),
            "k": lens.matrix.ravel(),
            "r": np.eye(3).ravel(),
            "p": projection,
        }
        self.add(
            topic,
            "sensor_msgs/msg/CameraInfo",
            frame=frame,
            width=lens.width,
            height=lens.height,
            distortion_model="plumb_bob",
            **matrices,
        )

    def link(self, parent, child, pose):
        transform = {
            "translation": dict(zip("xyz", pose[:3, 3], strict=True)),
            "rotation": dict(zip("xyzw", to_quaternion(pose), strict=True)),
        }
        link = self.make(
            "geometry_msgs/msg/TransformStamped", header={"frame_id": parent}, child_frame_id=child, transform=transform
        )
        self.add("/tf_static", "tf2_msgs/msg/TFMessage", transforms=[link])

    def write(self, storage=rosbag2.StoragePlugin.SQLITE3):
        serialize = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        with (
            rosbag1.Writer(self.path)
            if self.ros1
            else rosbag2.Writer(self.path, version=9, storage_plugin=storage) as writer
        ):
            kinds = {topic: kind for _, topic, kind, _ in self.rows}
            connections = {
                topic: writer.add_connection(topic, kind, typestore=self.store) for topic, kind in kinds.items()
            }
            for stamp, topic, kind, message in sorted(self.rows, key=lambda row: row[0]):
                writer.write(connections[topic], stamp, serialize(message, kind))
        return self.path


def walk(sensor):
    sim = simulation(sensor=sensor)
    return sim.lens, [(0.1 + step / 20, photograph(sim, 2 + STEP_M * step, 1.2)) for step in range(FRAMES)]


def test_colour_depth_and_odometry_from_ros1(cli, tmp_path):
    bag, (lens, frames) = BagMaker(tmp_path / "walk.bag", ros1=True), walk("rgbd")
    bag.info("/camera/color/camera_info", lens)
    bag.link("base_link", "optical", MOUNT.base_from_camera(Angles()))
    for step, (seconds, frame) in enumerate(frames):
        image = frame.image * (step != 5)
        bag.image("/camera/color/image_raw", seconds, np.dstack([image] * 3), "rgb8")
        bag.add(
            "/camera/color/image_raw/compressed",
            "sensor_msgs/msg/CompressedImage",
            seconds,
            format="jpeg",
            data=np.zeros(1, np.uint8),
        )
        bag.image("/camera/aligned_depth/image_raw", seconds + 0.005, frame.depth.astype(np.float32) / 1000, "32FC1")
        pose = {"pose": {"position": {"x": 5 + STEP_M * step}, "orientation": {"w": 1.0}}}
        bag.add("/odom", "nav_msgs/msg/Odometry", seconds, "odom", child_frame_id="base_link", pose=pose)
    summary = cli("teach", "--from", bag.write(), "--out", "run").json
    assert (summary["map"], summary["sensor"], summary["frames"], summary["frames_bridged"]) == (
        "walk",
        "rgbd",
        FRAMES,
        1,
    )
    poses = np.loadtxt(tmp_path / "run/camera.tum")
    assert poses[:, 0] - START_S == pytest.approx([seconds for seconds, _ in frames[:5]], abs=1e-5)
    assert poses[:, 1] == pytest.approx(0.13 + STEP_M * np.arange(5), abs=0.01)


@pytest.mark.parametrize("storage", list(rosbag2.StoragePlugin))
def test_compressed_stereo_and_an_imu_from_ros2(cli, tmp_path, storage):
    bag, (lens, frames) = BagMaker(tmp_path / "walk", ros1=False), walk("stereo")
    bag.link("optical", "imu", np.eye(4))
    for side, baseline in ("left", 0), ("right", 0.09):
        bag.info(f"/stereo/{side}/camera_info", lens, baseline)
        for seconds, frame in frames:
            png = cv2.imencode(".png", frame.right if baseline else frame.image)[1].ravel()
            bag.add(
                f"/stereo/{side}/image_rect/compressed",
                "sensor_msgs/msg/CompressedImage",
                seconds,
                format="png",
                data=png,
            )
    for tick in range(100):
        bag.add("/imu", "sensor_msgs/msg/Imu", tick / 200, "imu", linear_acceleration={"y": -9.81})
    assert (
        cli("teach", "--from", bag.write(storage), "--sensor", "stereo-inertial", "--out", "run").json["tracked"] == 1
    )
    assert np.loadtxt(tmp_path / "run/camera.tum")[:, 3] == pytest.approx(STEP_M * np.arange(FRAMES), abs=0.01)
    lone_file = next(path for path in bag.path.iterdir() if path.suffix != ".yaml")
    assert cli("localize", "--from", lone_file, "--map", "walk").json["tracked"] == 1


def test_a_choice_of_topics_is_listed(cli, tmp_path):
    bag = BagMaker(tmp_path / "two.bag", ros1=True)
    for name in "/front/image", "/rear/image":
        bag.image(name, 0.1, np.zeros((480, 640), np.uint8), "mono8")
    teach = "teach", "--from", bag.write()
    cli(*teach).assert_refused("recording.image_topic", "/front/image, /rear/image")
    cli(*teach, "--set", "recording.image_topic=/reer/image").assert_refused("did you mean /rear/image")
    cli(*teach, "--set", "recording.image_topic=/rear/image").assert_refused("--calibration")
    bag.path.write_bytes(bag.path.read_bytes()[:9000])
    cli(*teach).assert_refused("cannot read the bag")


@pytest.mark.parametrize(
    ("name", "size", "fx"), [("aruco_images", (1280, 960), 1014.3), ("single_depth_color_640x480", (640, 480), 613.2)]
)
def test_real_bags(real_data, name, size, fx):
    opened = open_recording(real_data / "bags" / f"{name}.bag", None, RecordingSettings())
    (frame,) = opened.recording.frames()
    assert (frame.image.shape[::-1], opened.calibration.lens.fx) == (size, pytest.approx(fx, abs=0.1))
    assert frame.image.std() > 10


def test_padded_big_endian_and_compressed_depth_images():
    padded = np.array([[1, 2, 9], [3, 4, 9]], ">u2")
    message = SimpleNamespace(encoding="16UC1", height=2, width=2, is_bigendian=1, data=padded.view(np.uint8).ravel())
    assert to_depth(message).tolist() == [[1, 2], [3, 4]]
    png = cv2.imencode(".png", np.array([[0, 4050]], np.uint16))[1].tobytes()
    data = np.frombuffer(struct.pack("<iff", 0, 10100, -1000) + png, np.uint8)
    assert to_depth(SimpleNamespace(format="32FC1; compressedDepth png", data=data)).tolist() == [[0, 2000]]
    message.encoding = "nv99"
    with pytest.raises(ValueError, match="nv99"):
        to_grey(message, GreyScale())


def test_depth_is_moved_into_the_colour_camera():
    depth = np.full((480, 640), 3000, np.uint16)
    depth[:, 320:] = 1000
    moved = register_depth(
        depth,
        0.001,
        Lens(640, 480, 400, 400, 319.5, 239.5),
        Lens(640, 480, 600, 600, 319.5, 239.5),
        from_planar(-0.05, 0, 0),
    )
    assert set(moved[:, :287].ravel()) == {3000}  # the near surface has come 30 px to the left, and hides the far one
    assert set(moved[:, 293:].ravel()) == {1000}


SMALL = Lens(64, 48, 60, 60, 31.5, 23.5)
WIDE = Lens(64, 48, 40, 40, 31.5, 23.5, (0.1, 0, 0, 0, 0))
GREY = np.random.default_rng(0).integers(0, 256, (48, 64), np.uint8)


def played(path, sensor=None, **settings):
    opened = open_recording(path, sensor, RecordingSettings(**settings))
    return opened, list(opened.recording.frames())


def colour_and_depth(path, infos, depth_lens=WIDE):
    """Two cameras 10 cm apart, with a step in depth at the middle column."""
    bag = BagMaker(path, ros1=False)
    depth = np.full((48, 64), 3000, np.uint16)
    depth[:, 32:] = 1000
    bag.image("/cam/color/image_raw", 0.1, GREY, "mono8", frame="colour")
    bag.image("/cam/depth/image_raw", 0.1, depth, "16UC1", frame="depth")
    bag.link("colour", "depth", from_planar(-0.1, 0, 0))
    if "colour" in infos:
        bag.info("/cam/color/camera_info", SMALL, frame="colour")
    if "depth" in infos:
        bag.info("/cam/depth/camera_info", depth_lens, frame="depth")
    return bag.write()


def step_column(frame):
    return int(np.argmax(frame.depth[24] == 1000))


def test_the_depth_cameras_lens_is_never_borrowed(tmp_path):
    path = colour_and_depth(tmp_path / "walk", ["depth"])
    with pytest.raises(InputError, match="no camera_info for /cam/color/image_raw"):
        played(path)
    (tmp_path / "lens.txt").write_text("60 0 31.5\n0 60 23.5\n0 0 1")
    _, (frame,) = played(path, calibration=str(tmp_path / "lens.txt"))
    assert step_column(frame) == pytest.approx(26, abs=1)


def test_depth_from_another_frame_is_not_taken_as_aligned(tmp_path):
    path = colour_and_depth(tmp_path / "walk", ["colour"])
    with pytest.raises(InputError, match="no camera_info for /cam/depth/image_raw"):
        played(path)
    assert step_column(played(path, depth_is_aligned=True)[1][0]) == 32
    _, (frame,) = played(colour_and_depth(tmp_path / "twins", ["colour", "depth"], SMALL))
    assert step_column(frame) == pytest.approx(26, abs=1)


def test_a_right_camera_does_not_borrow_the_lefts_lens(tmp_path):
    bag = BagMaker(tmp_path / "walk", ros1=False)
    for side in "left", "right":
        bag.image(f"/stereo/{side}/image_raw", 0.1, GREY, "mono8")
    bag.info("/stereo/left/camera_info", SMALL)
    with pytest.raises(InputError, match="no camera_info for /stereo/right/image_raw"):
        played(bag.write())


def test_ten_bit_images_with_a_zstd_copy_from_a_camera_whose_name_holds_rect(tmp_path):
    bag = BagMaker(tmp_path / "walk", ros1=False)
    bag.image("/directional/image_raw", 0.1, GREY.astype(np.uint16) * 4, "mono16")
    bag.add("/directional/image_raw/zstd", "sensor_msgs/msg/CompressedImage", 0.1, format="zstd", data=GREY[0])
    bag.info("/directional/camera_info", WIDE)
    opened, (frame,) = played(bag.write())
    assert opened.calibration.lens.distortion == WIDE.distortion
    assert np.array_equal(frame.image, GREY)


def test_the_files_of_a_killed_recorder_are_played_in_order(tmp_path):
    (tmp_path / "killed").mkdir()
    for part in 9, 10:
        bag = BagMaker(tmp_path / f"part{part}", ros1=False)
        bag.image("/image", part / 100, GREY, "mono8")
        bag.info("/camera_info", SMALL)
        next(bag.write().glob("*.db3")).rename(tmp_path / f"killed/walk_{part}.db3")
    _, frames = played(tmp_path / "killed")
    assert [frame.stamp - START_S for frame in frames] == pytest.approx([0.09, 0.1], abs=1e-5)


def test_the_sdks_depth_unit_and_its_two_imu_topics(tmp_path):
    bag = BagMaker(tmp_path / "walk.bag", ros1=True)
    for stream, baseline in ("Infrared_1", 0), ("Infrared_2", 0.05):
        bag.image(f"/device_0/sensor_0/{stream}/image/data", 0.1, GREY, "mono8")
        bag.info(f"/device_0/sensor_0/{stream}/info/camera_info", SMALL, baseline)
    bag.image("/device_0/sensor_0/Depth_0/image/data", 0.1, np.full((48, 64), 12000, np.uint16), "mono16")
    bag.add("/device_0/sensor_0/option/Depth Units/value", "std_msgs/msg/Float32", data=0.0001)
    bag.link("optical", "imu", np.eye(4))
    for seconds in 0.05, 0.1, 0.15:
        bag.add("/device_0/sensor_2/Gyro_0/imu/data", "sensor_msgs/msg/Imu", seconds, "imu", angular_velocity={"z": 2})
    for seconds, force in (0.0, 9), (0.2, 11):
        topic = "/device_0/sensor_2/Accel_0/imu/data"
        bag.add(topic, "sensor_msgs/msg/Imu", seconds, "imu", linear_acceleration={"y": force})
    _, (frame,) = played(bag.write())
    assert frame.depth[0, 0] * frame.depth_unit_m == pytest.approx(1.2)
    opened, _ = played(bag.path, "stereo-inertial")
    assert opened.recording.imu[1, 1:] == pytest.approx([0, 0, 2, 0, 10, 0], abs=1e-3)
