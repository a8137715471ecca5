"""The table of topics. Delivery, freshness, health checks, recording and the console derive from it.

Who reads and writes each is in the table of actors. A topic's name is stored in recordings, so it never changes.
"""

from typing import Any

from actors import errands as e
from actors import messages as m
from actors.grids import Grid
from drivers.devices import Frame, HeadSample, ImuSample, Odometry, Scan
from maps.keyframes import LocalMap
from runtime.core.topic import Delivery, Topic

NEWEST, HISTORY, LOSSLESS = Delivery
# fmt: off
#                                         name            type              delivery  Hz  greatest age (s), stretched
FRAMES          = Topic[Frame](           "frames",       Frame,            NEWEST,   20, 0.25, 0.6)
ENCODERS        = Topic[HeadSample](      "encoders",     HeadSample,       HISTORY,  50, 0.1, 0.3)
ODOMETRY        = Topic[Odometry](        "odometry",     Odometry,         HISTORY,  50, 0.1, 0.3)
IMU             = Topic[ImuSample](       "imu",          ImuSample,        HISTORY,  0,  0.1)
SCANS           = Topic[Scan](            "scans",        Scan,             NEWEST,   10, 0.5)
GRIDS           = Topic[Grid](            "grids",        Grid,             NEWEST,   10, 0.55)
POSES           = Topic[m.Pose](          "poses",        m.Pose,           NEWEST,   20, 0.25, 0.6)
KEYFRAMES       = Topic[m.OdometryKeyframe]("keyframes",    m.OdometryKeyframe, LOSSLESS)
CORRECTIONS     = Topic[m.Correction](    "corrections",  m.Correction,     LOSSLESS, 4)
HINTS           = Topic[m.LocationHint](  "hints",        m.LocationHint,   LOSSLESS)
MAP_REQUESTS    = Topic[m.MapRequest](    "map_requests", m.MapRequest,     LOSSLESS)
LOCAL_MAPS      = Topic[LocalMap](        "local_maps",   LocalMap,         NEWEST)
RELOCALISATIONS = Topic[m.Relocalisation]("places",       m.Relocalisation, LOSSLESS)
PLACE_LISTS     = Topic[m.PlaceList](     "place_lists",  m.PlaceList,      LOSSLESS)
FLOW_MATCHES    = Topic[m.FlowMatch](     "placements",   m.FlowMatch,      NEWEST,   0,  0.25, 0.6)
GAZES           = Topic[m.Gaze](          "gazes",        m.Gaze,           NEWEST,   5)
ASKED_LOOKS     = Topic[e.Look](          "asked_looks",  e.Look,           LOSSLESS)
LOOKS           = Topic[e.Look](          "looks",        e.Look,           NEWEST,   0,  0.5)
AIMS            = Topic[m.Aim](           "aims",         m.Aim,            NEWEST,   20, 0.25, 0.6)
COMMANDS        = Topic[m.Command](       "commands",     m.Command,        NEWEST,   20, 0.25, 0.6)
GATED           = Topic[m.GatedCommand](  "verdicts",     m.GatedCommand,   HISTORY,  25, 0.25)
STATUSES        = Topic[m.Status](        "statuses",     m.Status,         NEWEST,   20, 0.25)
HEARTBEATS      = Topic[m.Heartbeat](     "beats",        m.Heartbeat,      NEWEST,   20, 0.25)
NAVIGATOR_BEATS = Topic[m.Heartbeat](     "navigator_beats", m.Heartbeat,   NEWEST,   10)
PHOTO_BEATS     = Topic[m.Heartbeat](     "photo_beats",  m.Heartbeat,      NEWEST,   20)
REQUESTS        = Topic[m.Request](       "requests",     m.Request,        LOSSLESS)
GOAL_REQUESTS   = Topic[e.GoalRequest](   "goal_requests", e.GoalRequest,   LOSSLESS)
GOALS           = Topic[e.Goal](          "goals",        e.Goal,           LOSSLESS)
WAYS            = Topic[e.Way](           "ways",         e.Way,            NEWEST)
SETBACKS        = Topic[e.Setback](       "setbacks",     e.Setback,        LOSSLESS)
PHOTO_REQUESTS  = Topic[e.PhotoRequest](  "photo_requests", e.PhotoRequest, LOSSLESS)
PHOTOGRAPHS     = Topic[e.Photograph](    "photographs",  e.Photograph,     LOSSLESS)
FAULTS          = Topic[m.Fault](         "faults",       m.Fault,          LOSSLESS)
EVENTS          = Topic[m.Event](         "events",       m.Event,          LOSSLESS)
RESULTS         = Topic[m.RunResult](     "endings",      m.RunResult,      LOSSLESS)
# fmt: on

# Upstream first, so that the first silent topic is the cause of the others' silence.
ALL: list[Topic[Any]] = [topic for topic in list(globals().values()) if isinstance(topic, Topic)]
