"""Another node's odom→base transform.

Under REP 105, map→odom must complete whichever odom→base is on /tf. When this node publishes the
first but not the second, it has to listen for the second.
"""

import math
from bisect import bisect_left
from collections import deque
from contextlib import suppress
from operator import itemgetter

from rclpy.node import Node

from robust_estimation.config.settings import FrameSettings
from robust_estimation.node.graph import message_class
from robust_estimation.node.inbox import Inbox
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Pose
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.frames import FrameTree
from robust_estimation.sensors.geometry import Transform, conjugate, multiply
from robust_estimation.sensors.triad import checked_pose
from robust_estimation.sensors.wire import decode_stamped_transforms, decode_transforms

SAMPLES_KEPT = 500
TIMEOUT = NANOSECONDS  # of silence, before a warning


class ForeignOdom:
    def __init__(self, node: Node, frames: FrameSettings) -> None:
        transforms = message_class("tf2_msgs/msg/TFMessage")
        self._moving = Inbox(node, "/tf", transforms)
        self._static = Inbox(node, "/tf_static", transforms, reliable=True, latched=True)
        self._tree = FrameTree()  # odom's child may be base_footprint, say, with the base below it
        self._frames = frames
        self._samples: deque[tuple[int, Transform]] = deque(maxlen=SAMPLES_KEPT)
        self._latest_asked = 0

    def update(self, cut: int) -> None:
        for _, data in self._static.drain(cut):
            with suppress(Drop):
                self._tree.update(decode_transforms(data))
        for _, data in self._moving.drain_fresh(cut):
            with suppress(Drop):
                for stamp, parent, child, pose in decode_stamped_transforms(data):
                    if parent == self._frames.odom:
                        self._add(stamp, child, checked_pose(*pose))

    def at(self, stamp: int) -> Pose | None:
        """The base in odom: between two samples, or at most two intervals beyond the last."""
        self._latest_asked = stamp
        if len(self._samples) < 2:
            return Pose(*self._samples[0][1]) if self._samples else None
        index = bisect_left(self._samples, stamp, 1, len(self._samples) - 1, key=itemgetter(0))
        (start, before), (end, after) = self._samples[index - 1], self._samples[index]
        share = min(max((stamp - start) / (end - start), 0.0), 3.0)
        return _blend(before, after, share)

    def warnings(self) -> list[str]:
        frames = self._frames
        link = f"{frames.odom}→{frames.base}"
        if not self._samples:
            return [f"nobody publishes {link} on /tf; start its source, or set publish_odom_tf"]
        if self._latest_asked - self._samples[-1][0] > TIMEOUT:
            return [f"{link} on /tf is out of date, so {frames.map}→{frames.odom} may be wrong"]
        return []

    def _add(self, stamp: int, child: str, pose: Transform) -> None:
        base_in_child = self._tree.lookup(child, self._frames.base)
        if base_in_child is None:
            return
        if self._samples and stamp < self._samples[-1][0] - TIMEOUT:  # the clock went back
            self._samples.clear()
        if not self._samples or stamp > self._samples[-1][0]:
            self._samples.append((stamp, pose @ base_in_child))


def _blend(before: Transform, after: Transform, share: float) -> Pose:
    x, y, z = (a + share * (b - a) for a, b in zip(before.position, after.position, strict=True))
    *axis, w = multiply(conjugate(before.rotation), after.rotation)
    sine = math.hypot(*axis)
    half_angle = share * math.atan2(sine, abs(w))  # the short way round
    scale = math.copysign(1.0, w) * math.sin(half_angle) / sine if sine else 0.0
    turn = (scale * axis[0], scale * axis[1], scale * axis[2], math.cos(half_angle))
    return Pose((x, y, z), multiply(before.rotation, turn))
