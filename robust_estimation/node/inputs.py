"""The input topics: finding their types, subscribing, and collecting what has arrived."""

from dataclasses import dataclass, replace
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
    """The pipeline knows topics by their resolved names, which is what diagnostics should show."""

    def __init__(self, node: Node, settings: Settings, pipeline: Pipeline) -> None:
        """`settings` are as configured, and `pipeline` is made from their `resolved` form."""
        self._node = node
        self._pipeline = pipeline
        self._reliable = {_resolve(node, each.topic) for each in settings.sensors if each.reliable}
        # ROS gets the configured names, or it would remap the resolved ones a second time.
        topics = [sensor.topic for sensor in settings.sensors]
        if settings.linear and settings.linear.control:
            topics.append(settings.linear.control.topic)
        self._configured = {_resolve(node, each): each for each in topics} | {TF_STATIC: TF_STATIC}
        self._connections: dict[str, _Connection] = {}
        self._problems: dict[str, str] = {}
        # Where the type is certain, subscribe before any publisher shows up, and miss nothing.
        for topic in pipeline.topics:
            types = pipeline.message_types(topic)
            if len(types) == 1 or topic == TF_STATIC:
                self._connect(topic, types[0])

    def collect(self, cut: int, transit: int) -> list[Delivery]:
        """What arrived up to the wall-clock time `cut`, topic by topic."""
        deliveries = []
        for topic, connection in self._connections.items():
            inbox, feed = connection.inbox, connection.feed
            if topic == TF_STATIC:  # said only once, so never shed
                arrivals = inbox.drain(cut, transit)
            else:
                arrivals = inbox.drain_fresh(cut, transit)
                if inbox.lost:
                    self._pipeline.shed(topic, inbox.lost)
            for arrived, data in arrivals:
                deliveries.append((arrived, feed, data))
        return deliveries

    def connect_new(self) -> None:
        """Looks for publishers on the topics whose type is still open. Cheap."""
        for topic in self._configured.keys() - self._connections.keys() - self._problems.keys():
            self._follow_publishers(topic)

    def survey(self) -> None:
        """Tells the pipeline what exists, and follows a driver that came back with another type."""
        for topic in self._configured:
            self._follow_publishers(topic)
        self._pipeline.see_topics(graph.published_topics(self._node))

    def warnings(self) -> list[str]:
        return list(self._problems.values()) + [
            f"{topic} is published best-effort, which `reliable: true` cannot receive"
            for topic in sorted(self._reliable)
            if graph.has_best_effort_publisher(self._node, self._configured[topic])
        ]

    def _follow_publishers(self, topic: str) -> None:
        offered = graph.published_types(self._node, self._configured[topic])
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
        name = self._configured[topic]
        try:
            inbox = Inbox(self._node, name, message_class, reliable=reliable, latched=static)
        except RuntimeError:  # as when this node has the same topic with another type
            self._problems[topic] = f"cannot subscribe to {topic} as {message_type}"
            return False
        self._problems.pop(topic, None)
        self._connections[topic] = _Connection(message_type, inbox, feed)
        return True


def resolved(node: Node, settings: Settings) -> Settings:
    """With each input topic under its full name, after remapping."""
    sensors = tuple(replace(each, topic=_resolve(node, each.topic)) for each in settings.sensors)
    linear = settings.linear
    if linear and linear.control:
        control = replace(linear.control, topic=_resolve(node, linear.control.topic))
        linear = replace(linear, control=control)
    return replace(settings, sensors=sensors, linear=linear)


def _resolve(node: Node, topic: str) -> str:
    try:
        return node.resolve_topic_name(topic)
    except RuntimeError:
        raise ConfigError(f"topic: {topic!r} is not a valid ROS topic name") from None
