"""The heartbeat by which Nav2's lifecycle manager knows that an active node is alive.

The manager fails a start-up if it hears none, and stops all its nodes when one falls silent. This
end only speaks: an estimator has nothing to do about a manager that has died.
"""

from uuid import uuid4

from rclpy.node import Node
from rclpy.publisher import Publisher

from robust_estimation.node.graph import message_class

TIMEOUT = 4.0  # s; the manager's default, stated in each message for debugging only


class Bond:
    def __init__(self, node: Node, period: float) -> None:
        """Raises ImportError without the bond package."""
        kind = message_class("bond/msg/Status")
        # Made now, since after an activation the manager waits less long than discovery may take.
        self._publisher: Publisher = node.create_publisher(kind, "bond", 5)
        self._clock = node.get_clock()
        self._status = kind(id=node.get_name(), heartbeat_timeout=TIMEOUT, heartbeat_period=period)

    def form(self) -> None:
        self._status.instance_id, self._status.active = str(uuid4()), True
        self._publish()

    def beat(self) -> None:
        if self._status.active:
            self._publish()

    def end(self) -> None:
        if self._status.active:
            self._status.active = False
            self._publish()

    def _publish(self) -> None:
        self._status.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(self._status)
