"""The map's builder on the worker. The map itself, and its file, stay with the robot."""

from actors.mapper.builder import Builder
from actors.mapper.updates import MapUpdate, MirroredBuilder
from actors.messages import NewKeyframe
from maps.file import MapInfo
from runtime.hosts.worker import calls
from runtime.hosts.worker.link import DeclinedError, LinkError, WorkerLink

_ANSWER_S = 8.0  # for closing a long loop; a link that drops is noticed much sooner


def remote_builder(link: WorkerLink, info: MapInfo, scale_only: bool) -> Builder:
    has_begun = False

    def ask(keyframe: NewKeyframe) -> MapUpdate | str:
        nonlocal has_begun
        try:
            has_begun = has_begun or link.call(calls.Begin(info, scale_only), bool, _ANSWER_S)
            return link.call(calls.Insert(keyframe), MapUpdate, _ANSWER_S)
        except (LinkError, DeclinedError) as error:
            return str(error)

    return MirroredBuilder(info, scale_only, ask)
