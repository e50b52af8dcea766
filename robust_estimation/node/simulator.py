"""Plays the demo drive live, again and again, with /clock and with the truth to compare against."""

import time
from collections.abc import Callable

from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from robust_estimation.errors import ConfigError
from robust_estimation.node.graph import message_class
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.sensors.geometry import from_angles
from robust_estimation.simulate import EPOCH, demo_drive

MAX_SPEED = 20.0
DEPTH = 100


def run(node: Node, stopping: Callable[[], bool]) -> None:
    speed = node.get_parameter_or("speed").value
    speed = 1.0 if speed is None else speed
    if not isinstance(speed, int | float) or not 0 < speed <= MAX_SPEED:
        raise ConfigError(f"speed must be above 0 and at most {MAX_SPEED:g}, not {speed!r}")
    simulator = Simulator(node)
    while not stopping():
        simulator.play(speed, stopping)


class Simulator:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._recording = demo_drive()
        self._messages = list(self._recording.messages())
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publishers: dict[str, Publisher] = {
            topic: node.create_publisher(
                message_class(kind), topic, latched if topic == "/tf_static" else DEPTH
            )
            for topic, kind in {(message.topic, message.type) for message in self._messages}
        }
        self._clock = node.create_publisher(Clock, "/clock", DEPTH)
        self._truth = node.create_publisher(PoseStamped, "~/truth", DEPTH)
        self._fix = node.create_publisher(PointStamped, "~/fix", DEPTH)  # RViz shows no NavSatFix

    def play(self, speed: float, stopping: Callable[[], bool]) -> None:
        fixes = self._recording.streams["gnss"]
        fix_numbers = {received: index for index, received in enumerate(fixes.received.tolist())}
        faults = sorted(self._recording.faults, key=lambda fault: fault.onset)
        started = time.monotonic()
        for message in self._messages:
            if stopping():
                return
            elapsed = (message.received - EPOCH) / NANOSECONDS
            time.sleep(max(started + elapsed / speed - time.monotonic(), 0.0))
            self._clock.publish(Clock(clock=Time(nanoseconds=message.received).to_msg()))
            self._publishers[message.topic].publish(message.data)
            if message.topic == fixes.sensor.topic:
                self._show(fix_numbers[message.received])
            if faults and elapsed >= faults[0].onset:
                fault = faults.pop(0)
                words = fault.describe(self._recording.streams[fault.sensor])
                self._node.get_logger().info(f"{fault.sensor}, for {fault.duration:g} s: {words}")

    def _show(self, index: int) -> None:
        """One fix as a point in the map, and the true pose at that time."""
        fixes = self._recording.streams["gnss"]
        stamp = EPOCH + round(fixes.times[index] * NANOSECONDS)
        fix, truth = PointStamped(), PoseStamped()
        fix.header.stamp, fix.header.frame_id = Time(nanoseconds=stamp).to_msg(), "map"
        fix.point.x, fix.point.y = (float(fixes.values[name][index]) for name in ("pos_x", "pos_y"))
        self._fix.publish(fix)

        true = {name: float(column[0]) for name, column in self._recording.truth([stamp]).items()}
        position, orientation = truth.pose.position, truth.pose.orientation
        truth.header, position.x, position.y = fix.header, true["pos_x"], true["pos_y"]
        _, _, orientation.z, orientation.w = from_angles(0.0, 0.0, true["yaw"])
        self._truth.publish(truth)
