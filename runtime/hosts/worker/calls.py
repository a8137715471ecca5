"""What a robot asks of a worker. Each is data: a planner is only ever named. No call compares the two clocks."""

from actors.messages import NewKeyframe
from actors.view_planner.interface import Situation
from maps.file import MapInfo
from vision.arrays import FrozenStruct

KEY = "gazeway/1"  # the number changes with these messages, so that unlike releases do not hear each other


class Greet(FrozenStruct, frozen=True, tag=True):
    pass


class Load(FrozenStruct, frozen=True, tag=True):
    name: str
    trial: Situation


class Plan(FrozenStruct, frozen=True, tag=True):
    situation: Situation


class Begin(FrozenStruct, frozen=True, tag=True):
    info: MapInfo
    scale_only: bool


class Insert(FrozenStruct, frozen=True, tag=True):
    keyframe: NewKeyframe


class Leave(FrozenStruct, frozen=True, tag=True):
    pass


Request = Greet | Load | Plan | Begin | Insert | Leave


class Call(FrozenStruct, frozen=True):
    run: str  # tells one robot's run from another's
    request: Request
