"""The localiser of a teach that extends a map: a repeat's until it is sure of its place, and then a teach's."""

from msgspec.structs import replace

from actors.localiser.localiser import Conclusion, Localiser
from actors.messages import BranchPoint, LocationHint, OdometryKeyframe, Relocalisation, RelocalisationQuery, Tracking
from maps.keyframes import LocalMap


class BranchLocaliser:
    """The branch makes landmarks of its own, beginning in the stored map's frame. The mapper ties the two together."""

    _keyframe: OdometryKeyframe

    def __init__(self, finder: Localiser, teacher: Localiser) -> None:
        self._active = finder
        self._teacher = teacher
        self.cost_s = finder.cost_s

    def tell(self, hint: LocationHint) -> None:
        self._active.tell(hint)

    def match(self, keyframe: OdometryKeyframe, local_map: LocalMap | None) -> RelocalisationQuery | None:
        self._keyframe = keyframe
        return self._active.match(keyframe, local_map)

    def conclude(self, found: Relocalisation | None) -> Conclusion:
        conclusion = self._active.conclude(found)
        if self._active is self._teacher:
            return conclusion
        correction = conclusion.correction
        if correction.tracking is not Tracking.TRACKING or not correction.is_fix:
            # With no anchor no route is laid, and no local map is served that the teacher could take for its own.
            tracking = Tracking.CONFIRMING if correction.tracking.is_placed else correction.tracking
            return Conclusion(replace(correction, tracking=tracking, anchor=-1), [])

        self._active = self._teacher
        self._teacher.begin_at(correction.map_from_camera, self._keyframe)
        self._teacher.match(self._keyframe, None)
        first, requests = self._teacher.conclude(None)
        return Conclusion(first, [BranchPoint(correction.stamp, correction.anchor), *requests])
