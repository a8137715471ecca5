"""The one table of topics. Delivery, freshness, health checks, recording and the console all derive from it."""

import enum
import math
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from actors import messages as m
from drivers.devices import Frame, HeadSample, ImuSample, Odometry, Scan
from maps.keyframes import LocalMap

T = TypeVar("T")


class Delivery(enum.Enum):
    """The value is how many messages wait for a slow reader."""

    NEWEST = 1
    HISTORY = 64
    LOSSLESS = None


@dataclass(frozen=True)
class Topic(Generic[T]):
    name: str
    kind: Any  # the type of its messages
    speaker: str
    delivery: Delivery
    rate_hz: float = 0.0  # as expected; 0 for a topic that may fall silent
    max_age_s: float = math.inf


NEWEST, HISTORY, LOSSLESS = Delivery
# fmt: off
FRAMES       = Topic[Frame](       "frames",       Frame,        "camera",         NEWEST,   20, 0.25)
ENCODERS     = Topic[HeadSample](  "encoders",     HeadSample,   "pan-tilt unit",  HISTORY,  50, 0.1)
ODOMETRY     = Topic[Odometry](    "odometry",     Odometry,     "base",           HISTORY,  50, 0.1)
IMU          = Topic[ImuSample](   "imu",          ImuSample,    "IMU",            HISTORY,  0,  0.1)
SCANS        = Topic[Scan](        "scans",        Scan,         "lidar",          NEWEST,   10, 0.5)
GRIDS        = Topic[m.Grid](      "grids",        m.Grid,       "obstacle grid",  NEWEST,   10, 0.55)
POSES        = Topic[m.Pose](      "poses",        m.Pose,       "tracker",        NEWEST,   20, 0.25)
MAP_REQUESTS = Topic[m.MapRequest]("map_requests", m.MapRequest, "",               LOSSLESS)
LOCAL_MAPS   = Topic[LocalMap](    "local_maps",   LocalMap,     "mapper",         NEWEST)
PLACES       = Topic[m.Place](     "places",       m.Place,      "",               LOSSLESS)
PLACEMENTS   = Topic[m.Placement]( "placements",   m.Placement,  "",               NEWEST,   0,  0.25)
GAZES        = Topic[m.Gaze](      "gazes",        m.Gaze,       "view planner",   NEWEST,   5)
AIMS         = Topic[m.Aim](       "aims",         m.Aim,        "PTU commander",  NEWEST,   20, 0.25)
COMMANDS     = Topic[m.Command](   "commands",     m.Command,    "motion planner", NEWEST,   20, 0.25)
VERDICTS     = Topic[m.Verdict](   "verdicts",     m.Verdict,    "safety gate",    HISTORY,  25, 0.25)
STATUSES     = Topic[m.Status](    "statuses",     m.Status,     "mission",        NEWEST,   20, 0.25)
BEATS        = Topic[m.Beat](      "beats",        m.Beat,       "watchdog",       NEWEST,   20, 0.25)
REQUESTS     = Topic[m.Request](   "requests",     m.Request,    "",               LOSSLESS)
FAULTS       = Topic[m.Fault](     "faults",       m.Fault,      "",               LOSSLESS)
EVENTS       = Topic[m.Event](     "events",       m.Event,      "",               LOSSLESS)
ENDINGS      = Topic[m.Ending](    "endings",      m.Ending,     "",               LOSSLESS)
# fmt: on

# Upstream first, so that the first silent topic is the cause of the others' silence.
ALL: list[Topic[Any]] = [topic for topic in list(globals().values()) if isinstance(topic, Topic)]
