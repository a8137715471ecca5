"""What a view planner is given, and what it gives back."""

import math
from collections.abc import Collection
from typing import Annotated, Any, Protocol

from msgspec.structs import replace

from drivers.formats.schema import Section, about
from maps.keyframes import LocalMap
from vision.arrays import Float32Matrix, FloatMatrices, FloatMatrix, FrozenStruct, Image, Ints, Transform
from vision.landmarks import Landmarks
from vision.lens import Lens
from vision.mount import Angles, Mount

# What a planner may name in `needs`, and the fields of the situation that each one fills.
INPUTS = {
    "landmarks": ("landmarks", "sightings"),
    "matches": ("inlier_ids", "inlier_pixels"),
    "tracks": ("tracked_points",),
    "keyframes": ("map_from_keyframes", "keyframe_angles"),
    "image": ("image",),
    "route": ("route",),
    "scan": ("scan",),
}
USUAL_NEEDS = ("landmarks",)
_GAZE_SLACK_S = 0.6
_NOTHING = LocalMap.empty()
_Angle = Annotated[float, about("", -90, 90)]


class PlannerSettings(Section, frozen=True):
    """The view planner, which runs in a process of its own."""

    name: Annotated[str, about("horizon, flaf, count, udvp, taught, texture, passive, FILE.py or module:object.")] = (
        "horizon"
    )
    near_tie: Annotated[
        float,
        about("flaf, count, udvp: of the views within this share of the best, take the one most nearly ahead.", 0, 0.5),
    ] = 0.05
    teach_near_tie: Annotated[
        float, about("The same in a teach, where only what is seen ahead gets mapped. Off if either is 0.", 0, 0.9)
    ] = 0.5
    min_pace: Annotated[float, about("A planner may slow the base to this share of its top speed. 1: never.", 0, 1)] = (
        0.0
    )
    rest_deg: Annotated[tuple[_Angle, _Angle], about("passive: its pan and tilt.")] = (0.0, 0.0)
    texture_classes: Annotated[str, about("texture: a file from `train-texture`. Empty: learn them on the way.")] = ""
    answer_timeout_s: Annotated[float, about("A planner that takes longer to answer counts as hung.", 0.1, 60)] = 1.0
    load_timeout_s: Annotated[float, about("The same for loading it and for its first answer.", 0.5, 600)] = 5.0
    charge_real_cost: Annotated[
        bool, about("With --fast, a plan takes as long as it really took, and not 5 ms. Runs then differ a little.")
    ] = False

    @property
    def max_gaze_age_s(self) -> float:
        """An answer may come as late as the timeout allows, and must last until the next can."""
        return 2 * self.answer_timeout_s + _GAZE_SLACK_S

    @property
    def rest(self) -> Angles:
        return Angles(*map(math.radians, self.rest_deg))


class Situation(FrozenStruct, frozen=True):
    """From `landmarks` on, a field is empty or None unless the planner needs it."""

    stamp: float
    teaching: bool
    map_from_camera: Transform
    map_from_base: Transform
    angles: Angles  # of the head, when the image was taken
    lens: Lens
    mount: Mount
    head_rate: float  # radians a second, on each axis
    settings: PlannerSettings
    standing: bool = False  # the base is still, so the head may look anywhere and the pose will hold
    landmarks: Landmarks = _NOTHING.landmarks  # the local map
    sightings: Ints = _NOTHING.sightings  # how many of its keyframes saw each
    inlier_ids: Ints | None = None  # the landmarks that were found in the image
    inlier_pixels: Float32Matrix | None = None
    map_from_keyframes: FloatMatrices | None = None
    keyframe_angles: FloatMatrix | None = None
    image: Image | None = None
    route: FloatMatrix | None = None  # on a repeat: x, y and heading in the map, every quarter second from now
    scan: FloatMatrix | None = None  # the lidar's hits, in the base's frame
    tracked_points: FloatMatrix | None = None  # in the map: the texture that visual odometry follows, mapped or not
    # These are always given.
    position_sigma_m: float = 0.0  # of the base in the map
    unsure: bool = False  # what is in view contradicts odometry, so a look elsewhere would help
    heading_sigma: float = 0.0
    can_bridge: bool = False  # the wheels carry the pose over a short blind stretch

    def with_only(self, needs: Collection[str]) -> "Situation":
        blanks: dict[str, Any] = {"landmarks": _NOTHING.landmarks, "sightings": _NOTHING.sightings}
        spared = (field for name, fields in INPUTS.items() if name not in needs for field in fields)
        return replace(self, **{field: blanks.get(field) for field in spared})


class Planner(Protocol):
    """Its optional attributes, `needs`, `fixed`, `repeat_only`, `pace` and `scores`, are in docs/own-planner.md."""

    def plan(self, situation: Situation) -> tuple[float, float] | None:
        """Pan and tilt in radians, or None to hold the head still."""
        ...
