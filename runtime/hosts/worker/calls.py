"""What a robot asks of a worker. Each is data: a planner is only ever named. No call compares the two clocks."""

from actors.messages import NewKeyframe
from actors.view_planner.interface import Situation
from maps.file import MapInfo
from vision.arrays import FrozenStruct

KEY = "gazeway/1"  # the number changes with these messages, so that unlike releases do not hear each other


class Greet(FrozenStruct, frozen=True, tag=True):
    """Asks whether the worker is there, and speaks our protocol."""


class Load(FrozenStruct, frozen=True, tag=True):
    """Asks the worker to start a view planner."""

    name: str
    trial: Situation


class Plan(FrozenStruct, frozen=True, tag=True):
    """Asks that planner for a gaze."""

    situation: Situation


class Begin(FrozenStruct, frozen=True, tag=True):
    """Asks the worker to start a new map."""

    info: MapInfo
    scale_only: bool


class Insert(FrozenStruct, frozen=True, tag=True):
    """Asks it to add a keyframe, and to say what that changed."""

    keyframe: NewKeyframe


class Leave(FrozenStruct, frozen=True, tag=True):
    """Tells the worker that the run is over."""


Request = Greet | Load | Plan | Begin | Insert | Leave


class Call(FrozenStruct, frozen=True):
    """A request to the worker, with who makes it."""

    run: str  # tells one robot's run from another's
    request: Request
