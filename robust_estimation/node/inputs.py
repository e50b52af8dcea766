"""The input topics: finding their types, subscribing, and collecting what has arrived."""

from dataclasses import dataclass
from functools import partial

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from robust_estimation.config.settings import Settings
from robust_estimation.errors import ConfigError
from robust_estimation.node import graph
from robust_estimation.node.inbox import Inbox
from robust_estimation.pipeline import Pipeline
from robust_estimation.pipeline.topics import TF_STATIC, Feed

Delivery = tuple[int, Feed, bytes]  # first, the wall-clock time of arrival


@dataclass
class _Connection:
    message_type: str
    inbox: Inbox
    feed: Feed


class Inputs:
    def __init__(self, node: Node, settings: Settings, pipeline: Pipeline) -> None:
        self._node = node
        self._pipeline = pipeline
        self._reliable = {sensor.topic for sensor in settings.sensors if sensor.reliable}
        self._resolved = {topic: _resolve(node, topic) for topic in pipeline.topics}
        self._connections: dict[str, _Connection] = {}
        self._problems: dict[str, str] = {}
        # Where the type is certain, subscribe before any publisher shows up, and miss nothing.
        for topic in pipeline.topics:
            types = pipeline.message_types(topic)
            if len(types) == 1 or topic == TF_STATIC:
                self._connect(topic, types[0])

    def collect(self, cut: int) -> list[Delivery]:
        """What arrived up to the wall-clock time `cut`, topic by topic."""
        deliveries = []
        for topic, connection in self._connections.items():
            inbox, feed = connection.inbox, connection.feed
            if topic == TF_STATIC:  # said only once, so never shed
                arrivals = inbox.drain(cut)
            else:
                arrivals = inbox.drain_fresh(cut)
                if inbox.lost:
                    self._pipeline.shed(topic, inbox.lost)
            deliveries += [(arrived, feed, data) for arrived, data in arrivals]
        return deliveries

    def connect_new(self) -> None:
        """Looks for publishers on the topics whose type is still open. Cheap."""
        for topic in self._resolved.keys() - self._connections.keys() - self._problems.keys():
            self._follow_publishers(topic)

    def survey(self) -> None:
        """Tells the pipeline what exists, and follows a driver that came back with another type."""
        existing = graph.published_topics(self._node)
        for topic, resolved in self._resolved.items():
            if resolved in existing:
                existing[topic] = existing[resolved]  # it may be relative, or remapped
            self._follow_publishers(topic)
        self._pipeline.see_topics(existing)

    def warnings(self) -> list[str]:
        return list(self._problems.values()) + [
            f"{topic} is published best-effort, which `reliable: true` cannot receive"
            for topic in sorted(self._reliable)
            if graph.has_best_effort_publisher(self._node, topic)
        ]

    def _follow_publishers(self, topic: str) -> None:
        offered = graph.published_types(self._node, topic)
        current = self._connections.get(topic)
        if current is not None and current.message_type in offered:
            return
        accepted = self._pipeline.message_types(topic) or offered
        for message_type in offered:
            if message_type in accepted and self._connect(topic, message_type):
                return

    def _connect(self, topic: str, message_type: str) -> bool:
        try:
            message_class = graph.message_class(message_type)
        except ImportError:
            self._problems[topic] = f"cannot read {topic}: {message_type} is not installed here"
            return False
        deserialize = partial(deserialize_message, message_type=message_class)
        feed = self._pipeline.connect(topic, message_type, deserialize=deserialize)
        if feed is None:
            return False
        if topic in self._connections:
            self._connections.pop(topic).inbox.close()
        static = topic == TF_STATIC
        reliable = static or topic in self._reliable
        try:
            inbox = Inbox(self._node, topic, message_class, reliable=reliable, latched=static)
        except RuntimeError:  # as when this node has the same topic with another type
            self._problems[topic] = f"cannot subscribe to {topic} as {message_type}"
            return False
        self._problems.pop(topic, None)
        self._connections[topic] = _Connection(message_type, inbox, feed)
        return True


def _resolve(node: Node, topic: str) -> str:
    try:
        return node.resolve_topic_name(topic)
    except RuntimeError:
        raise ConfigError(f"topic: {topic!r} is not a valid ROS topic name") from None
