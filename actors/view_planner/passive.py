"""The baseline: a camera that is bolted to the base."""

from actors.view_planner.interface import Situation
from vision.mount import Angles


class Passive:
    fixed, needs = True, ()

    def plan(self, situation: Situation) -> Angles:
        return situation.settings.rest
