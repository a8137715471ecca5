"""Keeps a rehearsal off the topics of a real robot, which may be on the same network."""

import uuid
from typing import Any

from msgspec.structs import replace

from drivers.hardware.catalogue import Rig


def set_apart(rig: Rig) -> Rig:
    """The same rig, with its node and each of its topics inside a namespace that nothing else has."""
    if not rig.ros2_roles():
        return rig
    apart = f"/rehearsal_{uuid.uuid4().hex[:6]}"

    def moved(settings: Any) -> Any:
        topics = {key: getattr(settings, key) for key in settings.__struct_fields__ if key.endswith("topic")}
        return replace(settings, **{key: apart + rig.ros2.resolve(topic) for key, topic in topics.items() if topic})

    ros2 = replace(moved(rig.ros2), namespace=apart)
    return rig._replace(ros2=ros2, **{role: moved(getattr(rig, role)) for role in rig.ros2_roles()})
