"""The ways that were driven, and the junctions between them.

Two ways join only where the camera has tied them together, and where they ran so close that the robot's body, on
one, covered ground that it had covered on the other. What is only seen from a way is no part of the network.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from maps.route import CLOSED_M, SPACING_M, Route, gaps_between, route_of
from maps.site import Site
from vision.arrays import Floats, Ints, Planar

MAX_JOIN_M = CLOSED_M
_AROUND_ROWS = round(2.0 / SPACING_M)  # to each side of a keyframe
_BIN_ROWS = round(0.5 / SPACING_M)  # of which each has at most one junction with another way
_TOGETHER_M = 0.1
_AS_ONE_M = 0.03  # so that a base can roll from one onto the other
_OTHER_VISIT_ROWS = round(1.5 / SPACING_M)


class Station(NamedTuple):
    """One pose of the network."""

    branch: int
    row: int


class Branch(NamedTuple):
    """The route of one teach."""

    name: str
    route: Route


class _Contact(NamedTuple):
    """Where two ways come closest, within one bin."""

    gap_m: float
    late: Station
    early: Station


class Network:
    """The taught routes of a site, as a graph."""

    def __init__(self, site: Site, join_m: float = MAX_JOIN_M) -> None:
        """Ways that are further apart than `join_m` do not join."""
        self.join_m = min(join_m, MAX_JOIN_M)
        self.branches: list[Branch] = []
        self._site = site
        self._stations = np.full((len(site.keyframes), 2), -1)  # where each keyframe was taken
        for layer, trajectory in zip(site.taught, site.trajectories(), strict=True):
            route = route_of(trajectory._replace(keyframes=np.arange(len(trajectory.stamps))))
            if route is None:
                continue
            taken = [keyframe.stamp for keyframe in layer.stored.keyframes]
            rows = np.searchsorted(trajectory.stamps[route.keyframes], taken).clip(max=len(route.poses) - 1)
            self._stations[layer.keyframes] = np.column_stack([np.full(len(rows), len(self.branches)), rows])
            route = replace(route, keyframes=trajectory.keyframes[route.keyframes])
            self.branches.append(Branch(layer.record.entry.branch, route))
        self.junctions = sorted(set(self._find_junctions()))

    @property
    def length_m(self) -> float:
        return sum(branch.route.length_m for branch in self.branches)

    @property
    def first_route(self) -> Route | None:
        """None if the robot did not move while that was taught."""
        return self.branches[0].route if len(self._stations) and self._stations[0, 0] == 0 else None

    def pose_at(self, station: Station) -> Floats:
        return np.asarray(self.branches[station.branch].route.poses[station.row])

    def keyframe_at(self, station: Station) -> int:
        return int(self.branches[station.branch].route.keyframes[station.row])

    def around(self, keyframe: int) -> list[int]:
        """It, and its neighbours on other ways."""
        return [keyframe, *self._site.across(keyframe)]

    def stations_near(self, pose: Planar, keyframes: Iterable[int], within_m: float) -> list[Station]:
        """Where each way that was taught near these keyframes passes closest to a pose.

        Only the nearest, and those that would join a way through the pose. None if all are beyond `within_m`.
        """
        found: dict[Station, float] = {}
        for branch, rows in self._rows_near(keyframes).items():
            poses = self.branches[branch].route.poses[rows]
            distances = np.hypot(*(poses[:, :2] - pose[:2]).T)
            gaps = distances + gaps_between(poses, pose) / 2  # the heading only decides within a turn
            is_left = distances <= within_m
            while is_left.any():
                best = np.where(is_left, gaps, np.inf).argmin()
                found[Station(branch, int(rows[best]))] = float(distances[best])
                is_left &= np.abs(rows - rows[best]) >= _OTHER_VISIT_ROWS
        limit_m = max(self.join_m, min(found.values(), default=0.0))
        return [station for station, distance in found.items() if distance <= limit_m]

    def nearest(self, x: float, y: float) -> tuple[Station, float]:
        """As it is drawn, and how far off that is."""
        nearest = []
        for index, branch in enumerate(self.branches):
            distances = np.hypot(*(branch.route.poses[:, :2] - (x, y)).T)
            nearest.append((Station(index, int(distances.argmin())), float(distances.min())))
        return min(nearest, key=lambda pair: pair[1])

    def _rows_near(self, keyframes: Iterable[int]) -> dict[int, Ints]:
        spans = defaultdict(list)
        for branch, row in self._stations[list(keyframes)].tolist():
            if branch >= 0:
                spans[branch].append(self._rows_around(Station(branch, row)))
        return {branch: np.unique(np.concatenate(rows)) for branch, rows in spans.items()}

    def _rows_around(self, station: Station) -> Ints:
        count = len(self.branches[station.branch].route.poses)
        return np.arange(max(station.row - _AROUND_ROWS, 0), min(station.row + _AROUND_ROWS + 1, count))

    def _ties(self) -> set[tuple[Station, Station]]:
        """Pairs whose relative pose was seen. Those that would only search the same rows again are left out."""
        pairs = [*(link for layer in self._site.taught for link in layer.links), *self._site.loops()]
        ties = {}
        for ends in self._stations[np.reshape(pairs, (-1, 2)).astype(int)].tolist():
            late, early = (Station(*end) for end in ends)
            if late.branch >= 0 and early.branch >= 0:
                ties[late.branch, early.branch, late.row // _AROUND_ROWS, early.row // _AROUND_ROWS] = late, early
        if self.branches and (closing := self.branches[0].route.closing_row()) is not None:  # as for --laps
            return {*ties.values(), (Station(0, closing), Station(0, 0))}
        return set(ties.values())

    def _find_junctions(self) -> Iterator[tuple[Station, Station]]:
        """Wherever two ways run together and where they part, and elsewhere at their closest approach."""
        best: dict[tuple[int, int, int], list[_Contact]] = defaultdict(list)
        partings: dict[tuple[int, int, int], _Contact] = {}
        for late, early in sorted(self._ties()):
            closest, parting = self._contacts(late, early)
            partings |= {(late.branch, early.branch, each.late.row // _BIN_ROWS): each for each in parting}
            for contact in closest:
                rivals = best[late.branch, early.branch, contact.late.row // _BIN_ROWS]
                same = [each for each in rivals if _is_same_visit(each, contact)]
                rivals[:] = [*(each for each in rivals if each not in same), min([contact, *same])]
        yield from ((contact.late, contact.early) for contact in partings.values())
        for (late_branch, early_branch, number), contacts in best.items():
            beside = [each for step in (-1, 1) for each in best.get((late_branch, early_branch, number + step), [])]
            for contact in contacts:
                is_closest = all(contact <= each for each in beside if _is_same_visit(each, contact))
                if is_closest or contact.gap_m < _TOGETHER_M:
                    yield contact.late, contact.early

    def _contacts(self, late: Station, early: Station) -> tuple[list[_Contact], list[_Contact]]:
        """The closest of each bin; and the last and first of each stretch along which the two are one."""
        rows, other_rows = self._rows_around(late), self._rows_around(early)
        poses = self.branches[late.branch].route.poses[rows, None]
        others = self.branches[early.branch].route.poses[other_rows]
        distances = np.hypot(poses[..., 0] - others[:, 0], poses[..., 1] - others[:, 1])
        gaps = np.where(distances <= self.join_m, (distances + gaps_between(poses, others)) / 2, np.inf)
        if late.branch == early.branch:
            gaps[rows[:, None] - other_rows < _OTHER_VISIT_ROWS] = np.inf
        partners = gaps.argmin(axis=1)
        least = gaps.min(axis=1)
        bins = np.split(np.arange(len(rows)), np.flatnonzero(rows % _BIN_ROWS == 0))
        closest = [members[least[members].argmin()] for members in bins if np.isfinite(least[members]).any()]
        changes = np.flatnonzero(np.diff(least < _AS_ONE_M))
        partings = changes + (least[changes] >= _AS_ONE_M)

        def contact_at(index: int) -> _Contact:
            ends = Station(late.branch, int(rows[index])), Station(early.branch, int(other_rows[partners[index]]))
            return _Contact(float(least[index]), *ends)

        return list(map(contact_at, closest)), list(map(contact_at, partings))


def _is_same_visit(one: _Contact, other: _Contact) -> bool:
    """A way may pass one spot several times."""
    return abs(one.early.row - other.early.row) < _OTHER_VISIT_ROWS
