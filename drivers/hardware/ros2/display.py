"""What RViz and the diagnostic tools are shown of a run."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, Literal

import numpy as np

from drivers.hardware.ros2.library import Fields, header_fields, message_type, new_message, qos, time_fields
from drivers.hardware.ros2.node import Node
from vision.arrays import FloatMatrix, Transform
from vision.poses import from_planar, to_quaternion

Level = Literal["OK", "WARN", "ERROR"]

POSE = "geometry_msgs/msg/PoseStamped"
PATH = "nav_msgs/msg/Path"
MARKER = "visualization_msgs/msg/Marker"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
TOPICS = {
    "gazeway/pose": POSE,
    "gazeway/route": PATH,
    "gazeway/path": PATH,
    "gazeway/status": MARKER,
    "diagnostics": DIAGNOSTICS,
}

_MAX_PATH_POSES = 400  # rclpy holds the GIL while it serialises them
_TRAIL_STEP_M = 0.1
_TEXT_ABOVE_M = 1.0
_TEXT_HEIGHT_M = 0.15
_TEXT_LIFETIME_S = 3.0  # so that the last words of a run do not stand for ever
_COLOURS = {"OK": (0.3, 0.9, 0.3), "WARN": (1.0, 0.8, 0.1), "ERROR": (1.0, 0.2, 0.2)}


class Display:
    """Poses are those of the base in the map."""

    def __init__(self, node: Node, publishers: Mapping[str, Any]) -> None:
        self._node = node
        self._publishers = publishers
        self._route: list[Any] = []
        self._trail: list[Any] = []
        self._trail_step_m = _TRAIL_STEP_M
        self._trail_end: Transform | None = None
        self._pose = np.eye(4)

    def set_route(self, poses: FloatMatrix) -> None:
        """Rows of x, y and heading."""
        rows = np.linspace(0, len(poses) - 1, min(len(poses), _MAX_PATH_POSES)).round().astype(int)
        self._route = [self._stamped(from_planar(*pose)) for pose in poses[rows]]

    def show_pose(self, pose: Transform, age_s: float) -> None:
        self._pose = pose
        stamped = self._stamped(pose, age_s)
        self._publishers["gazeway/pose"].publish(stamped)
        if self._trail_end is None or np.linalg.norm((pose - self._trail_end)[:3, 3]) >= self._trail_step_m:
            self._trail_end = pose
            self._trail.append(stamped)
        if len(self._trail) > _MAX_PATH_POSES:
            self._trail = self._trail[::2]
            self._trail_step_m *= 2

    def show_paths(self) -> None:
        """The route goes out again each time, for an RViz that starts late."""
        self._publish("gazeway/route", {"poses": self._route})
        self._publish("gazeway/path", {"poses": self._trail})

    def show_status(self, level: Level, text: str, values: Mapping[str, object]) -> None:
        x, y, z = self._pose[:3, 3]
        marker = {
            "ns": "gazeway",
            "type": message_type(MARKER).TEXT_VIEW_FACING,
            "pose": {"position": {"x": x, "y": y, "z": z + _TEXT_ABOVE_M}},
            "scale": {"z": _TEXT_HEIGHT_M},
            "color": dict(zip("rgba", (*_COLOURS[level], 1.0), strict=True)),
            "lifetime": time_fields(_TEXT_LIFETIME_S),
            "text": text,
        }
        self._publish("gazeway/status", marker)

        kind = "diagnostic_msgs/msg/DiagnosticStatus"
        pairs = [{"key": key, "value": str(value)} for key, value in values.items()]
        status = {
            "level": getattr(message_type(kind), level),
            "name": "gazeway",
            "message": text,
            "values": [new_message("diagnostic_msgs/msg/KeyValue", pair) for pair in pairs],
        }
        self._publish("diagnostics", {"status": [new_message(kind, status)]})

    def _publish(self, topic: str, fields: Fields) -> None:
        self._publishers[topic].publish(new_message(TOPICS[topic], {"header": self._header(), **fields}))

    def _stamped(self, pose: Transform, age_s: float = 0.0) -> Any:
        position = dict(zip("xyz", pose[:3, 3], strict=True))
        orientation = dict(zip("xyzw", to_quaternion(pose), strict=True))
        fields = {"header": self._header(age_s), "pose": {"position": position, "orientation": orientation}}
        return new_message(POSE, fields)

    def _header(self, age_s: float = 0.0) -> Fields:
        return header_fields(self._node.now() - age_s, self._node.settings.map_frame)


@contextmanager
def open_display(node: Node) -> Iterator[Display]:
    with ExitStack() as opened:
        publishers = {}
        for topic, kind in TOPICS.items():
            publishers[topic] = node.advertise(kind, topic, qos(1, reliable=True))
            opened.callback(node.unadvertise, publishers[topic])
        yield Display(node, publishers)
