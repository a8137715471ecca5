"""The one table of topics. Delivery, freshness and health checks all derive from it."""

import enum
import math
from dataclasses import dataclass
from typing import Generic, TypeVar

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
    kind: object  # the type of its messages
    delivery: Delivery
    rate_hz: float = 0.0  # as expected; 0 for a topic that speaks only when it has news
    max_age_s: float = math.inf


# fmt: off
FRAMES:       Topic[Frame]        = Topic("frames",       Frame,        Delivery.NEWEST,   20, 0.25)
ENCODERS:     Topic[HeadSample]   = Topic("encoders",     HeadSample,   Delivery.HISTORY,  50, 0.1)
ODOMETRY:     Topic[Odometry]     = Topic("odometry",     Odometry,     Delivery.HISTORY,  50, 0.1)
IMU:          Topic[ImuSample]    = Topic("imu",          ImuSample,    Delivery.HISTORY,  0,  0.1)
SCANS:        Topic[Scan]         = Topic("scans",        Scan,         Delivery.NEWEST,   10, 0.25)
GRIDS:        Topic[m.Grid]       = Topic("grids",        m.Grid,       Delivery.NEWEST,   10, 0.3)
POSES:        Topic[m.Pose]       = Topic("poses",        m.Pose,       Delivery.NEWEST,   20, 0.25)
MAP_REQUESTS: Topic[m.MapRequest] = Topic("map_requests", m.MapRequest, Delivery.LOSSLESS)
LOCAL_MAPS:   Topic[LocalMap]     = Topic("local_maps",   LocalMap,     Delivery.NEWEST)
PLACES:       Topic[m.Place]      = Topic("places",       m.Place,      Delivery.LOSSLESS)
GAZES:        Topic[m.Gaze]       = Topic("gazes",        m.Gaze,       Delivery.NEWEST,   0,  0.6)
AIMS:         Topic[m.Aim]        = Topic("aims",         m.Aim,        Delivery.NEWEST,   20, 0.25)
COMMANDS:     Topic[m.Command]    = Topic("commands",     m.Command,    Delivery.NEWEST,   20, 0.25)
VERDICTS:     Topic[m.Verdict]    = Topic("verdicts",     m.Verdict,    Delivery.NEWEST,   25, 0.25)
REQUESTS:     Topic[m.Request]    = Topic("requests",     m.Request,    Delivery.LOSSLESS)
STATUSES:     Topic[m.Status]     = Topic("statuses",     m.Status,     Delivery.NEWEST,   20, 0.25)
EVENTS:       Topic[m.Event]      = Topic("events",       m.Event,      Delivery.LOSSLESS)
# fmt: on

# Upstream first, so that the first silent topic is the cause of the others' silence.
ALL = [topic for topic in list(globals().values()) if isinstance(topic, Topic)]
