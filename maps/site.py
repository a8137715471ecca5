"""A stored metric map: every pass, taught or learnt, in one frame, with one numbering of keyframes and landmarks."""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from maps import tables
from maps.file import MapReader, PassRecord
from maps.keyframes import LocalMap, TrajectorySamples, Viewpoint
from maps.metric_map import MetricMap
from maps.places import Photo, Place, Spot
from maps.stored_pass import FilePages, Pages, StoredPass
from maps.trajectory import TaughtTrajectory
from vision.arrays import Descriptors, FloatMatrix, IntMatrix, Ints
from vision.hashing import DescriptorIndex
from vision.landmarks import Landmarks
from vision.paths import distances_along
from vision.poses import from_vectors, to_planar

_MAX_SAMPLE = 300_000  # descriptors that a search goes through, which bounds its time and memory in any map
_MAX_OTHER_TEACHES = 3  # in one local map
_COVISIBLE_ACROSS = 4
_LEARNT_REACH_M = 2.0
# A loop's two ends lie close together, and far apart along the route.
_LOOP_GAP_M = 1.5
_LOOP_LENGTH_M = 3.0


@dataclass(eq=False)
class Layer:
    """A pass, and where its numbers begin among the site's."""

    stored: StoredPass
    keyframes: range
    first_landmark: int
    links: list[tuple[int, int]] = field(default_factory=list)  # each of its own keyframes with an older one

    @property
    def record(self) -> PassRecord:
        return self.stored.record


Choice = Callable[[list[Layer]], Iterable[Layer]]


class Site(MetricMap):
    """`keyframes` are the taught ones. Learnt ones are numbered after them, and only ever lend their landmarks."""

    keyframes: list[Viewpoint]

    def __init__(self, file: MapReader) -> None:
        """Raises ValueError if the passes do not fit together."""
        self.file = file
        self.scale = 1.0
        self.keyframes = []
        self.layers: list[Layer] = []
        self.most_held = 0
        self._stride = file.totals.landmarks // _MAX_SAMPLE + 1
        self._next_keyframe = 0
        self._next_landmark = 0
        self._taught: dict[int, Layer] = {}
        self._linked: defaultdict[int, list[int]] = defaultdict(list)
        self._learnt_at: defaultdict[int, set[Layer]] = defaultdict(set)
        self._holding: set[Layer] = set()
        for record in sorted(file.passes.values(), key=lambda record: not record.entry.is_taught):
            self.add(record, FilePages(file, record.entry.id))
        self.spots = [self.spot_of(place) for place in file.places.values()]

    @property
    def taught(self) -> list[Layer]:
        return list(self._taught.values())

    @property
    def learnt(self) -> list[Layer]:
        return self.layers[len(self._taught) :]

    def add(self, record: PassRecord, pages: Pages) -> Layer:
        """Taught passes come first, in the order of their teaching."""
        stored = StoredPass(record, pages, self._stride)
        keyframes = range(self._next_keyframe, self._next_keyframe + len(stored.keyframes))
        if (record.links["number"] >= len(keyframes)).any() or not np.isfinite(record.links["pose"]).all():
            raise ValueError("a link is malformed")
        links = [(keyframes[number], self.index_of(other)) for number, other, _ in record.links.tolist()]
        layer = Layer(stored, keyframes, self._next_landmark, links)
        if record.entry.is_taught:
            self._add_taught(layer)
        elif links and [own for own, _ in links] == list(keyframes):
            parents = np.array([self.keyframes[parent].map_from_camera for _, parent in links])
            stored.place(parents @ from_vectors(record.links["pose"]))
            for _, parent in links:
                self._learnt_at[parent].add(layer)
        else:
            raise ValueError("a learnt pass is not tied to the taught ones")
        self.layers.append(layer)
        self._next_keyframe = keyframes.stop
        self._next_landmark += stored.id_span
        return layer

    def drop(self, learnt: Layer) -> None:
        self.layers = [layer for layer in self.layers if layer is not learnt]
        for _, parent in learnt.links:
            self._learnt_at[parent].discard(learnt)

    def reopen(self, file: MapReader) -> None:
        """The same map, since amended. A branch that someone else has added or removed shows only in the next run."""
        self.file = file
        for layer in self.layers:
            if layer.record.is_among(file.passes):
                layer.stored.pages = FilePages(file, layer.record.entry.id)
        known = (place for place in file.places.values() if place.keyframe // tables.PASS_STRIDE in self._taught)
        self.spots = [self.spot_of(place) for place in known]

    def _add_taught(self, layer: Layer) -> None:
        if layer.record.placements:
            layer.stored.place(from_vectors(np.frombuffer(layer.record.placements, tables.PLACEMENT)["pose"]))
        self._taught[layer.record.entry.id] = layer
        self.keyframes += layer.stored.keyframes
        for own, other in layer.links:
            self._linked[own].append(other)
            self._linked[other].append(own)

    def layer_of(self, keyframe: int) -> Layer:
        return self.layers[bisect.bisect(self.layers, keyframe, key=lambda layer: layer.keyframes.start) - 1]

    def id_of(self, keyframe: int) -> int:
        """What the file calls a taught keyframe."""
        layer = self.layer_of(keyframe)
        return layer.record.entry.id * tables.PASS_STRIDE + keyframe - layer.keyframes.start

    def index_of(self, identity: int) -> int:
        owner, number = divmod(identity, tables.PASS_STRIDE)
        if owner not in self._taught or number >= len(self._taught[owner].keyframes):
            raise ValueError("something is tied to a keyframe that it lacks")
        return self._taught[owner].keyframes[number]

    def position_of(self, keyframe: int) -> FloatMatrix:
        return self.keyframes[keyframe].map_from_camera[:3, 3]

    def linked(self, keyframe: int) -> list[int]:
        """The keyframes of other teaches that were seen to lie beside it."""
        return self._linked.get(keyframe, [])

    def loops(self) -> Iterator[tuple[int, int]]:
        """Keyframes of one teach, the later first, at which it came back to where it had been and saw that."""
        for layer in self.taught:
            positions = layer.stored.poses[:, :3, 3]
            late, early = layer.stored.tied_keyframes.T
            along = distances_along(positions)
            gaps = np.linalg.norm(positions[late] - positions[early], axis=1)
            is_loop = (gaps < _LOOP_GAP_M) & (along[late] - along[early] > _LOOP_LENGTH_M)
            for each in np.unique(late[is_loop]).tolist():
                rows = np.flatnonzero(is_loop & (late == each))
                yield layer.keyframes[each], layer.keyframes[early[rows[gaps[rows].argmin()]]]

    def spot_of(self, place: Place) -> Spot:
        keyframe = self.index_of(place.keyframe)
        map_from_base = self.keyframes[keyframe].map_from_camera @ place.keyframe_from_base(self.scale)
        return Spot(place.name, keyframe, to_planar(map_from_base), place.photo is not None)

    def photo_at(self, name: str) -> tuple[Photo, bytes] | None:
        """From any thread."""
        file = self.file
        for identity, place in file.places.items():
            if place.name == name and place.photo:
                return place.photo, file.image_of(identity)
        return None

    def trajectory_samples(self) -> TrajectorySamples:
        """Those of the first route."""
        return self.layers[0].stored.trajectory_samples()

    def trajectories(self) -> Iterator[TaughtTrajectory]:
        """Of each teach, by its own mount."""
        for layer in self.taught:
            trajectory = layer.stored.trajectory_samples().in_map(layer.stored.keyframes, layer.record.info.mount)
            yield trajectory._replace(keyframes=trajectory.keyframes + layer.keyframes.start)

    def points(self, stride: int = 1) -> FloatMatrix:
        return np.concatenate(
            [np.empty((0, 3)), *(part for each in self.layers for part in each.stored.points(stride))]
        )

    def rescale(self, factor: float) -> None:
        self.scale *= factor
        for layer in self.layers:
            layer.stored.rescale(factor)

    def observed(self, keyframe: int) -> Ints:
        layer = self._use(self.layer_of(keyframe))
        return layer.stored.observed(keyframe - layer.keyframes.start) + layer.first_landmark

    def observers(self, landmark_ids: Ints, min_shared: int = 1) -> list[int]:
        shared = {
            layer.keyframes[number]: count
            for layer, ids in self.by_layer(np.unique(landmark_ids))
            for number, count in self._use(layer).stored.shared_with(ids, min_shared).items()
        }
        return sorted(shared, key=lambda keyframe: -shared[keyframe])

    def copy_out(self, landmark_ids: Ints) -> Landmarks:
        parts = [self._use(layer).stored.copy_out(ids) for layer, ids in self.by_layer(landmark_ids)]
        landmarks = Landmarks.stack(parts) if parts else LocalMap.empty().landmarks
        return replace(landmarks, ids=landmark_ids)

    def look_up(self, descriptors: Descriptors) -> IntMatrix:
        index = DescriptorIndex(descriptors)
        for layer in self.layers:
            sample = layer.stored.sample
            index.sift(sample["landmark"].astype(np.int64) + layer.first_landmark, sample["bits"])
        return index.closest

    def by_layer(self, landmark_ids: Ints) -> Iterator[tuple[Layer, Ints]]:
        """Sorted ids, as each pass numbers them. Those of a pass that has been dropped are left out."""
        while len(landmark_ids):
            following = bisect.bisect(self.layers, landmark_ids[0], key=lambda layer: layer.first_landmark)
            layer = self.layers[following - 1]
            limit = self.layers[following].first_landmark if following < len(self.layers) else math.inf
            own, landmark_ids = np.split(landmark_ids, [np.searchsorted(landmark_ids, limit)])
            own = own - layer.first_landmark
            if len(own := own[own < layer.stored.id_span]):
                yield layer, own

    def local_map(self, anchor: int, in_view: Ints | None = None, choose: Choice = list) -> LocalMap:
        """With the other teaches that are linked to this part, and those passes learnt here that `choose` keeps."""
        if anchor >= len(self.keyframes):
            anchor = dict(self.layer_of(anchor).links)[anchor]
        observers = self._neighbourhood(anchor, in_view)
        for other in self.across(anchor):
            observers |= {other, *self.along_route(other), *self.covisible(other)[:_COVISIBLE_ACROSS]}
        learnt = {layer for keyframe in observers for layer in self._learnt_at.get(keyframe, ())}
        for layer in choose(sorted(learnt, key=lambda layer: layer.keyframes.start)):
            gaps = np.linalg.norm(layer.stored.poses[:, :3, 3] - self.position_of(anchor), axis=1)
            observers |= {layer.keyframes[number] for number in np.flatnonzero(gaps < _LEARNT_REACH_M)}
        taught = {keyframe for keyframe in observers if keyframe < len(self.keyframes)}
        local_map = self._excerpt(taught, observers - taught)
        self._let_go()
        return local_map

    def across(self, anchor: int) -> list[int]:
        """Of each other teach that is linked to this part of the route, the nearest keyframe."""
        linked = {other for each in (anchor, *self.along_route(anchor)) for other in self.linked(each)}
        nearest: dict[Layer, int] = {}
        for other in sorted(linked, key=lambda other: math.dist(self.position_of(other), self.position_of(anchor))):
            nearest.setdefault(self.layer_of(other), other)
        return list(nearest.values())[:_MAX_OTHER_TEACHES]

    def _chain_of(self, keyframe: int) -> range:
        return self.layer_of(keyframe).keyframes

    def _use(self, layer: Layer) -> Layer:
        self._holding.add(layer)
        return layer

    def _let_go(self) -> None:
        self.most_held = max(self.most_held, sum(layer.stored.held for layer in self._holding))
        for layer in self._holding:
            layer.stored.let_go()
        self._holding = {layer for layer in self._holding if layer.stored.held}
