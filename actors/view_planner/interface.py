"""What a view planner is given, and what it gives back."""

from typing import Annotated, Protocol

from drivers.documents import Section, about
from vision.arrays import Record, Transform
from vision.landmarks import Landmarks
from vision.lens import Lens
from vision.mount import Angles, Mount


class PlannerSettings(Section, frozen=True):
    """The view planner, which runs in a process of its own."""

    name: Annotated[str, about("flaf, passive, FILE.py or module:object.")] = "flaf"
    near_tie: Annotated[
        float, about("Of the views within this share of the best score, take the one most nearly ahead.", 0, 0.5)
    ] = 0.05
    answer_timeout_s: Annotated[float, about("A planner that takes longer to answer counts as hung.", 0.1, 60)] = 1.0
    load_timeout_s: Annotated[float, about("The same for loading it and for its first answer.", 0.5, 600)] = 5.0


class Situation(Record, frozen=True):
    stamp: float
    teaching: bool
    map_from_camera: Transform
    map_from_base: Transform
    angles: Angles  # of the head, when the image was taken
    landmarks: Landmarks  # the local map
    lens: Lens
    mount: Mount
    settings: PlannerSettings


class Planner(Protocol):
    """Two attributes are optional: with `fixed = True` it is never overruled by a search for lost landmarks,
    and the `ViewScores` that it leaves in `scores` are shown in the console.
    """

    def plan(self, situation: Situation) -> tuple[float, float] | None:
        """Pan and tilt in radians, or None to hold the head still."""
        ...
