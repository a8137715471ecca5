"""When the base must stand: to search for texture, or for the head to cross a blank gap."""

import math

from actors.view_planner.horizon.prediction import AMPLE, Forecast
from actors.view_planner.horizon.schedule import ViewIndex
from actors.view_planner.interface import Situation
from vision.arrays import FloatMatrix

# Shares of the image that have texture.
_SAFE = 0.06
_SCANT = 0.035
_STEEP_DROP = 0.8  # in one step of the head
# That known texture lasts for, when a search begins and when it ends.
_STOP_STATIONS = 4
_GO_STATIONS = 6
# The share of a view that is unknown.
_WORTH_A_STOP = 0.2
WORTH_A_LOOK = 0.1
_PATIENCE_S = 8.0  # the head has crossed any gap by then
_TRY_S = 3.0


class Halting:
    """Halts the base only where that buys something, and never for good."""

    def __init__(self) -> None:
        self.is_searching = False
        self._waiting_since = math.inf
        self._drives_until = -math.inf

    def may_stop(self, situation: Situation) -> bool:
        return situation.settings.min_pace == 0 and situation.stamp >= self._drives_until

    def consider_search(self, situation: Situation, ahead: Forecast, novelty: FloatMatrix) -> None:
        """A repeat that can bridge a blind stretch searches as it drives."""
        stations, worth = (_GO_STATIONS, WORTH_A_LOOK) if self.is_searching else (_STOP_STATIONS, _WORTH_A_STOP)
        if not situation.teaching:
            stations = 0 if situation.can_bridge else stations // 2
        self.is_searching = self.may_stop(situation) and ahead.lasting < stations and bool(novelty.max() > worth)

    def must_wait(self, situation: Situation, ahead: Forecast, now: ViewIndex, path: list[ViewIndex]) -> bool:
        """Whether the head's path leads over a blank gap, to something that is worth it."""
        here = ahead.textured[0]
        has_gap = any(here[view] < _SAFE for view in path[:-1]) or _loses_texture(situation, ahead.proven, now, path[0])
        waits = self.may_stop(situation) and has_gap and bool(here.max() > _SCANT)
        self._waiting_since = min(self._waiting_since, situation.stamp) if waits else math.inf
        if situation.stamp - self._waiting_since > _PATIENCE_S:
            self._drives_until = situation.stamp + _TRY_S
        return waits


def _loses_texture(situation: Situation, proven: FloatMatrix, now: ViewIndex, then: ViewIndex) -> bool:
    """Whether the head's next step leaves the texture that it holds, or has yet to find any.

    What the map promises further on does not count: it may have been taken down.
    """
    halfway = (now[0] + then[0]) // 2, (now[1] + then[1]) // 2
    # A standing robot asks for more, so that it does not set off again at the brink.
    enough = min(AMPLE if situation.standing else _SAFE, _STEEP_DROP * proven[now])
    holds_little = situation.standing and proven[now] < _SAFE
    return then != now and bool(holds_little or min(proven[halfway], proven[then]) < enough)
