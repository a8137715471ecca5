"""The baseline: a camera that is bolted to the base."""

from actors.view_planner.interface import Situation
from vision.mount import Angles


class Passive:
    """Holds the camera at `planner.rest_deg`, as if there were no pan-tilt unit."""

    fixed = True
    needs = ()

    def plan(self, situation: Situation) -> Angles:
        return situation.settings.rest
