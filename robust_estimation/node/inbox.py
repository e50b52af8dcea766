"""Subscriptions that are drained in batches, as raw bytes, and that no executor waits on.

An executor wakes for every message, which costs several times what estimating does. This is the one
module that uses rclpy's barely public `take_message`.
"""

import time
from bisect import bisect_left
from collections.abc import Iterable

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from robust_estimation.quantities import NANOSECONDS

QUEUE_DEPTH = 2000  # messages; when it is full, the middleware discards the oldest
MAX_WAIT = 2 * NANOSECONDS  # in the queue

Arrival = tuple[int, bytes]  # the wall-clock time at which a message arrived, and its CDR
_Taken = tuple[int | None, bytes, int]  # that time if it is known, the CDR, the sequence number


class _NeverExecuted(CallbackGroup):
    def can_execute(self, entity: object) -> bool:
        return False

    def beginning_execution(self, entity: object) -> bool:
        return False

    def ending_execution(self, entity: object) -> None:
        pass


class Inbox:
    """One topic's queue."""

    def __init__(
        self,
        node: Node,
        topic: str,
        message_class: type,
        *,
        reliable: bool = False,
        latched: bool = False,
    ) -> None:
        qos = QoSProfile(
            depth=QUEUE_DEPTH,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self._node = node
        self._class = message_class
        self._subscription = node.create_subscription(
            message_class, topic, lambda _: None, qos, callback_group=_NeverExecuted(), raw=True
        )
        self._take = self._subscription.handle.take_message
        self._early: _Taken | None = None  # taken, but it arrived after the cut
        self._cut = time.time_ns()
        self._sequence = 0
        self._stamps_arrival = False  # as far as the latest message showed
        self.lost = 0  # messages that never reached the latest drain

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def drain(self, cut: int, transit: int = 0) -> list[Arrival]:
        """What arrived up to the wall-clock time `cut`, oldest first.

        With one cut for all topics, their messages can be put in the order in which they arrived.
        Their times lie no further than `transit` before the last cut.
        """
        previous, self._cut = min(self._cut, cut), cut
        earliest = previous - transit
        started = time.time_ns()
        taken, self._early = self._early or self._next(earliest, started), None
        self.lost = missing = 0
        if taken is None:
            return []
        times: list[int | None] = []
        messages: list[bytes] = []
        while taken is not None:
            arrived, data, sequence = taken
            if arrived is not None and arrived > cut and arrived > time.time_ns():
                arrived = None  # the wall clock was set back
            if (arrived is not None and arrived > cut) or len(messages) >= QUEUE_DEPTH:
                self._early = taken
                break
            times.append(arrived)
            messages.append(data)
            if sequence > self._sequence + 1 and self._sequence:
                missing += sequence - self._sequence - 1
            self._sequence = sequence
            taken = self._next(earliest, started)
        # Each publisher counts for itself, so gaps mean nothing where there are several.
        if missing and self._subscription.get_publisher_count() == 1:
            self.lost = missing
        start = previous if None in times else earliest
        return list(zip(_in_order(times, start, cut), messages, strict=True))

    def drain_fresh(self, cut: int, transit: int = 0) -> list[Arrival]:
        """As `drain`, but sheds a backlog that has waited too long, adding it to `lost`."""
        arrivals = self.drain(cut, transit)
        if not arrivals or arrivals[0][0] >= cut - MAX_WAIT:
            return arrivals
        too_old = bisect_left(arrivals, (cut - MAX_WAIT,))
        self.lost += too_old
        return arrivals[too_old:]

    def _next(self, earliest: int, started: int) -> _Taken | None:
        """For a drain that has `started` at that time, and holds nothing from before `earliest`.

        Fast DDS and Zenoh stamp a message's arrival. Cyclone DDS stamps the take, or on Humble
        nothing. The time of sending then stands in, unless it shows that the sender has another
        clock.
        """
        taken = self._take(self._class, True)
        if taken is None:
            return None
        data, info = taken
        received = info.get("received_timestamp") or 0
        sequence = info.get("publication_sequence_number") or 0
        # A true arrival may fall within the drain too, but hardly twice in a row.
        trusted, self._stamps_arrival = self._stamps_arrival, 0 < received < started
        if self._stamps_arrival or (trusted and received):
            return received, data, sequence
        sent = info.get("source_timestamp") or 0
        return sent if earliest <= sent <= time.time_ns() else None, data, sequence


def _in_order(times: Iterable[int | None], start: int, end: int) -> list[int]:
    """Times that never go back. Unknown ones are spread evenly, as a steady sensor's would be."""
    ordered: list[int] = []
    unknown = 0
    for known in (*times, end):
        if known is None:
            unknown += 1
            continue
        known = known if known > start else start
        if unknown:
            spacing = (known - start) // unknown
            ordered += [start + spacing // 2 + index * spacing for index in range(unknown)]
        ordered.append(known)
        start, unknown = known, 0
    return ordered[:-1]
