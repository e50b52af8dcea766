"""What the ROS graph says about topics and their types."""

from importlib import import_module

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy


def message_class(name: str) -> type:
    """From a name such as sensor_msgs/msg/Imu. Raises ImportError if it is not installed."""
    *path, kind = name.split("/")
    found = getattr(import_module(".".join(path)), kind, None)
    if found is None:
        raise ImportError(f"{'.'.join(path)} has no {kind}")
    return found


def published_types(node: Node, topic: str) -> list[str]:
    """Subscribers also name a type in the graph, this node among them, but they send nothing."""
    return sorted({publisher.topic_type for publisher in node.get_publishers_info_by_topic(topic)})


def published_topics(node: Node) -> dict[str, list[str]]:
    """The types of every topic that another node publishes."""
    own = {publisher.topic_name for publisher in node.publishers}
    return {
        topic: types if len(types) == 1 else published_types(node, topic)
        for topic, types in node.get_topic_names_and_types()
        if node.count_publishers(topic) > (topic in own)
    }


def has_best_effort_publisher(node: Node, topic: str) -> bool:
    return any(
        publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
        for publisher in node.get_publishers_info_by_topic(topic)
    )
