"""The stretches of a site that are going stale: where this run has matched far less than the teach did."""

from typing import Any

from actors.messages import Correction, Tracking
from maps.network import Network
from maps.route import SPACING_M
from maps.routing import Stretch
from maps.sections import Sections
from runtime.core.bus import Bus
from runtime.graph import topics
from vision.arrays import FloatMatrix
from vision.poses import to_planar

_BIN_ROWS = round(0.5 / SPACING_M)
_WEIGHT = 0.5  # of the newest keyframe
_NEAR_M = 1.0
_DRAWN_STRIDE = 5


class Staleness:
    """Goes by the last drive along each, so a stretch that has been learnt since is fresh again."""

    def __init__(self, network: Network, sections: Sections, bus: Bus) -> None:
        self._network = network
        self._sections = sections
        self._poses = bus[topics.POSES]
        self._poor_shares: dict[tuple[int, int], float] = {}
        bus[topics.CORRECTIONS].tap(self._note)

    def stretches(self) -> list[Stretch]:
        stretches: list[Stretch] = []
        for branch, number in sorted(key for key, share in self._poor_shares.items() if share > 0.5):
            first = number * _BIN_ROWS
            last = min(first + _BIN_ROWS, len(self._network.branches[branch].route.poses) - 1)
            if stretches and stretches[-1].branch == branch and stretches[-1].last == first:
                first = stretches.pop().first
            stretches.append(Stretch(branch, first, last))
        return [
            stretch for stretch in stretches if stretch.last - stretch.first > _BIN_ROWS
        ]  # one bin is a glance away

    def lines(self) -> list[FloatMatrix]:
        branches = self._network.branches
        return [
            branches[branch].route.poses[first : last + 1 : _DRAWN_STRIDE, :2]
            for branch, first, last in self.stretches()
        ]

    def entries(self) -> list[dict[str, Any]]:
        entries = []
        for branch, first, last in self.stretches():
            name, route = self._network.branches[branch]
            from_m, to_m = route.distances[[first, last]].round(2).tolist()
            entries.append({"branch": name, "from_m": from_m, "to_m": to_m})
        return entries

    def _note(self, correction: Correction) -> None:
        pose = self._poses.value
        if (
            correction.tracking is not Tracking.TRACKING
            or pose is None
            or pose.is_stationary
            or not pose.tracking.is_trusted
        ):
            return
        is_poor = float(self._sections.is_poor(correction.anchor, len(correction.inlier_ids)))
        keyframes = self._network.around(correction.anchor)
        for branch, row in self._network.stations_near(to_planar(pose.map_from_base), keyframes, _NEAR_M):
            before = self._poor_shares.get(key := (branch, row // _BIN_ROWS), is_poor)
            self._poor_shares[key] = before + _WEIGHT * (is_poor - before)
