"""Another node, in plain rclpy, so that it shares no code and no mistake with the driver."""

import threading
import time
from contextlib import contextmanager

import anyio
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data


class Peer:
    def __init__(self, node):
        self.node = node
        self.repeated = {}  # by topic: its publisher, and the function that makes each message

    def repeat(self, topic, make, qos=qos_profile_sensor_data):
        self.repeated[topic] = self.node.create_publisher(type(make()), topic, qos), make

    def listen(self, topic, kind):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, 50)
        return heard

    def publish_all(self):
        for publisher, make in list(self.repeated.values()):
            publisher.publish(make())


def stamped(message, frame="", ahead_s=0.0):
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(time.time_ns() + round(ahead_s * 1e9), 10**9)
    message.header.frame_id = frame
    return message


async def until(condition):
    with anyio.fail_after(30):
        while not condition():
            await anyio.sleep(0.01)


@contextmanager
def running_peer(namespace):
    context = rclpy.Context()
    context.init(args=[], initialize_logging=False)
    peer = Peer(rclpy.create_node("peer", namespace=namespace, context=context, enable_rosout=False))
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(peer.node)
    peer.node.create_timer(0.04, peer.publish_all)
    done = threading.Event()

    def spin():
        while not done.is_set():
            executor.spin_once(0.1)

    thread = threading.Thread(target=spin)
    thread.start()
    try:
        yield peer
    finally:
        done.set()
        thread.join()
        executor.shutdown()
        peer.node.destroy_node()
        context.shutdown()
