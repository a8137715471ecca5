"""The map's builder on the worker. The map itself, and its file, stay with the robot."""

from actors.mapper.builder import Builder
from actors.mapper.patches import Mirror, Patch
from actors.messages import NewKeyframe
from maps.file import MapInfo
from runtime.remote import calls
from runtime.remote.link import DeclinedError, Link, LinkError

_ANSWER_S = 8.0  # for closing a long loop; a link that drops is noticed much sooner


def remote_builder(link: Link, info: MapInfo, scale_only: bool) -> Builder:
    has_begun = False

    def ask(keyframe: NewKeyframe) -> Patch | str:
        nonlocal has_begun
        try:
            has_begun = has_begun or link.call(calls.Begin(info, scale_only), bool, _ANSWER_S)
            return link.call(calls.Insert(keyframe), Patch, _ANSWER_S)
        except (LinkError, DeclinedError) as error:
            return str(error)

    return Mirror(info, scale_only, ask)
