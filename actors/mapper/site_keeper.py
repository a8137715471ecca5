"""Serves a stored map to a robot, and writes to it what that names and, if it is to, what it learns."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from actors.mapper.map_server import MapResponse
from actors.mapper.naming import objection_to
from actors.mapper.passages import Passage, Passages
from actors.mapper.relearning import map_anew
from actors.mapper.site_server import SiteServer
from actors.messages import Experience, MapRequest, NewPlace, PlaceList
from maps import rows
from maps.amending import Amendment
from maps.errors import MapError
from maps.file import MapInfo, MapReader, PassRecord, totals_of
from maps.places import Place, pose_vector
from maps.site import Layer, Site
from maps.tables import LINK, Pass
from vision.poses import invert, to_vector

_SAVE_EVERY_S = 120.0  # while the robot drives, as each save copies the file
_BESIDE_M = 0.6
_MIN_LANDMARKS = 50
# What may be learnt for one section. Two passes may stay whatever their size, for a section that was taught bare.
_MAX_PASSES = 6
_MAX_LANDMARK_RATIO = 2.4  # to the teach's
_ALWAYS_ALLOWED = 2


class SiteKeeper(SiteServer):
    """The taught passes never change."""

    def __init__(
        self, site: Site, path: Path, amend: Callable[[], AbstractContextManager[Amendment]], info: MapInfo
    ) -> None:
        """`info` describes this drive."""
        super().__init__(site, info.lens)
        self._path = path
        self._amend = amend
        self._info = info
        self._passages: Passages | None = None
        self._unsaved: dict[Layer, list[list[bytes]]] = {}
        self._dropped: list[PassRecord] = []
        self._saved_at = self._now
        self._tried_to_save = False
        self.passes_learnt = 0
        self.passes_dropped = 0

    def step(self, request: MapRequest) -> MapResponse:
        response = super().step(request)
        if isinstance(request, NewPlace):
            return self._mark(request)
        if isinstance(request, Experience):
            self._passages = self._passages or Passages(self.sections, self._info.mount)
            for passage in self._passages.step(request):
                self._learn(passage)
        return response

    @property
    def is_save_due(self) -> bool:
        is_quiet = self._passages is not None and self._passages.is_standing and not self._tried_to_save
        return bool(self._unsaved) and (is_quiet or self._now - self._saved_at >= _SAVE_EVERY_S)

    def save(self) -> str | None:
        """The robot drives on if that fails, and goes by what it has learnt all the same."""
        self._saved_at = self._now
        try:
            self._save_passes()
        except MapError as error:
            self._tried_to_save = True
            return f"what was learnt is not saved yet: {error}"
        self._tried_to_save = False
        return None

    def finish(self) -> None:
        """Raises MapError if what was learnt cannot be saved."""
        if self._passages is None:
            return
        for passage in self._passages.rest():
            self._learn(passage)
        if self._unsaved or any(when != layer.record.entry.last_useful for layer, when in self._last_useful.items()):
            self._save_passes()

    def _mark(self, new: NewPlace) -> MapResponse:
        trouble = objection_to(new, self.spots(), new.map_from_base)
        if not trouble:
            try:
                self._save_place(new)
            except MapError as error:
                trouble = str(error)
        return MapResponse(place_list=PlaceList(new.stamp, self.spots(), new.stamp, trouble))

    def _save_place(self, new: NewPlace) -> None:
        site = self.graph
        if self._anchor is None:
            raise MapError("the robot has not found itself in the map yet")
        # On the oldest teach that passes here, so that it outlasts the removal of a later one.
        position = new.map_from_camera[:3, 3]
        beside = (each for each in site.across(self._anchor) if math.dist(site.position_of(each), position) < _BESIDE_M)
        anchor = min([self._anchor, *beside])
        keyframe_from_camera = invert(site.keyframes[anchor].map_from_camera) @ new.map_from_camera
        keyframe_from_camera[:3, 3] /= site.scale
        vectors = pose_vector(keyframe_from_camera), pose_vector(invert(new.map_from_camera) @ new.map_from_base)
        with self._amending() as amendment:
            if not site.layer_of(anchor).record.is_among(amendment.passes):
                raise MapError("the branch that the robot is on has been removed from the map")
            amendment.put_place(Place(new.name, site.id_of(anchor), *vectors, new.photo), new.image)

    def _learn(self, passage: Passage) -> None:
        site = self.graph
        graph, anchors = map_anew(passage.views, self._lens)
        info = replace(self._info, complete=True, **totals_of(graph))
        if info.landmarks < _MIN_LANDMARKS:
            return
        poses = (
            invert(site.keyframes[anchor].map_from_camera) @ own.map_from_camera
            for anchor, own in zip(anchors, graph.keyframes, strict=True)
        )
        links = [(number, site.id_of(anchors[number]), to_vector(pose)) for number, pose in enumerate(poses)]
        packed = [rows.pack(graph, keyframe) for keyframe in range(len(graph.keyframes))]
        layer = site.add(PassRecord(Pass(-1), info, np.array(links, LINK)), [rows.unpack(blobs) for blobs in packed])
        self._unsaved[layer] = packed
        self._last_useful[layer] = self._now
        self.passes_learnt += 1
        self._make_room(passage.section)

    def _make_room(self, section: int) -> None:
        """Drop the section's passes that have given no matches for longest."""
        passes = [layer for layer in self.graph.learnt if self.sections.of_learnt(layer) == section]
        passes.sort(key=lambda layer: (self._last_useful[layer], layer.keyframes.start))
        allowed = _MAX_LANDMARK_RATIO * self.sections.landmarks_in(section)
        while len(passes) > _ALWAYS_ALLOWED and (
            len(passes) > _MAX_PASSES or sum(layer.record.info.landmarks for layer in passes) > allowed
        ):
            useless = passes.pop(0)
            self.graph.drop(useless)
            del self._last_useful[useless]
            if self._unsaved.pop(useless, None) is None:
                self._dropped.append(useless.record)
            self.passes_dropped += 1

    def _save_passes(self) -> None:
        site = self.graph
        with self._amending() as amendment:
            for record in self._dropped:
                if record.is_among(amendment.passes):
                    amendment.drop_pass(record.entry.id)
            saved = {}
            for layer, when in self._last_useful.items():
                record = layer.record
                if record.is_among(amendment.passes):
                    saved[layer] = amendment.note_use(record.entry.id, when)
                elif layer in self._unsaved and all(
                    site.layer_of(parent).record.is_among(amendment.passes) for _, parent in layer.links
                ):
                    saved[layer] = amendment.add_pass(
                        Pass(-1, "", when), record.info, record.links, self._unsaved[layer]
                    )
        for layer, record in saved.items():
            layer.stored.record = record
        site.reopen(site.file)
        self._unsaved.clear()
        self._dropped.clear()

    @contextmanager
    def _amending(self) -> Iterator[Amendment]:
        with self._amend() as amendment:
            if not self.graph.layers[0].record.is_among(amendment.passes):
                raise MapError(f"map {self._path} has been replaced since this run began")
            yield amendment
        self.graph.reopen(MapReader(self._path))
