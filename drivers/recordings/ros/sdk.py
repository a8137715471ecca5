"""What the RealSense SDK adds to the bags that it writes."""

import re

from drivers.recordings.ros.bag import Bag


def stream_of(topic: str) -> str:
    """`/device_0/sensor_0/Depth_0` for that stream's images; any other topic is its own stream."""
    return re.sub(r"/(image|imu)/data(/\w+)?$", "", topic)


def stated_depth_unit_m(bag: Bag, depth_topic: str) -> float | None:
    """From the frames' metadata, or else from the sensor's option. A D405 counts tenths of a millimetre."""
    stream = stream_of(depth_topic)
    metadata = f"{stream}/image/metadata"
    if metadata in bag.topics("String") and (found := re.search(r"depth_units=(0\.\d+)", bag.first(metadata).data)):
        return float(found[1]) or None
    option = re.compile(re.escape(stream.rpartition("/")[0]) + "/option/Depth[ _]Units/value")
    for topic in filter(option.fullmatch, bag.topics("Float32", "String")):
        if re.fullmatch(r"[\d.]+(e-\d+)?", value := str(bag.first(topic).data)):
            return float(f"{float(value):.6g}") or None  # it was stored with 32 bits
    return None
