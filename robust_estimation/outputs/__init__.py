"""Results as serialized ROS messages, for the node to publish and for replay to record."""

from robust_estimation.outputs.topics import Outputs

__all__ = ["Outputs"]
