"""The node's time, from the wall or from /clock, in nanoseconds."""

import time
from bisect import bisect_right

from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from robust_estimation.node.inbox import Inbox
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.wire import Decoder, Layout

LONGEST_SLEEP = 0.05  # s; queues are drained at least this often
SIMULATED_SLEEP = 0.01  # s; nobody can tell when /clock will next pass an estimation time


class WallClock:
    transit = 0  # how far before the last update a message may be dated

    def __init__(self) -> None:
        self.now = 0

    def update(self, cut: int) -> None:
        """Sets `now` to the time at the wall-clock moment `cut`."""
        self.now = cut

    def at(self, arrived: int) -> int:
        """The time at a wall-clock moment between the last two updates."""
        return arrived

    def sleep_until(self, due: int) -> None:
        time.sleep(min(max(due - time.time_ns(), 0) / NANOSECONDS, LONGEST_SLEEP))


class SimulatedClock(WallClock):
    """Reads zero until /clock is first heard."""

    # Only the order of messages and ticks matters here, and a time of sending keeps it even for
    # those that were still on their way at the last update.
    transit = NANOSECONDS

    def __init__(self, node: Node) -> None:
        super().__init__()
        # rclpy's own subscription would wake the executor at every tick.
        for subscription in list(node.subscriptions):
            if subscription.msg_type is ClockMessage:
                node.destroy_subscription(subscription)
        self._inbox = Inbox(node, "/clock", ClockMessage)
        self._decode = Decoder(Layout(("i", "I"), frames=0)).decode
        self._arrivals: list[int] = []
        self._times = [0]  # before the first of `_arrivals`, and after each

    def update(self, cut: int) -> None:
        self._arrivals, self._times = [], [self.now]
        for arrived, data in self._inbox.drain(cut, self.transit):
            try:
                seconds, nanoseconds = self._decode(data)[2]
            except Drop:
                continue
            self._arrivals.append(arrived)
            self._times.append(seconds * NANOSECONDS + nanoseconds)
        if not self.now and self._arrivals:
            self._times[0] = self._times[1]  # for a message that just beat the very first tick
        self.now = self._times[-1]

    def at(self, arrived: int) -> int:
        return self._times[bisect_right(self._arrivals, arrived)]

    def sleep_until(self, due: int) -> None:
        time.sleep(SIMULATED_SLEEP)
