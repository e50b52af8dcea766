"""The services that steer the estimator, under robot_localization's names and types."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from rclpy.node import Node
from rclpy.serialization import serialize_message
from std_srvs.srv import Empty, Trigger

from robust_estimation.node.graph import message_class
from robust_estimation.node.switches import Switches
from robust_estimation.pipeline import Pipeline

# Within it the loop stands still, with all that has arrived so far fed to the pipeline.
Interruption = Callable[[], AbstractContextManager[None]]


def offer(node: Node, name: str, kind: str, callback: Callable[[Any, Any], Any]) -> bool:
    """False where robot_localization is not installed, or is too old to have that type."""
    try:
        node.create_service(message_class(f"robot_localization/srv/{kind}"), name, callback)
    except ImportError:
        node.get_logger().info(f"the {name} service is off: it needs robot_localization's {kind}")
        return False
    return True


def set_pose(node: Node, pipeline: Pipeline, data: bytes) -> None:
    """For the topic and the service alike. Neither has a reply, so the log has the outcome."""
    if refusal := pipeline.set_pose(data):
        node.get_logger().error(f"set_pose is refused: {refusal}")
    else:
        node.get_logger().info("restarted from set_pose")


class FilterServices:
    def __init__(
        self, node: Node, pipeline: Pipeline, switches: Switches, interrupted: Interruption
    ) -> None:
        self._node, self._pipeline, self._switches = node, pipeline, switches
        self._interrupted = interrupted
        node.create_service(Trigger, "~/reset", self._reset_and_confirm)
        node.create_service(Empty, "reset", self._reset)
        node.create_service(Empty, "enable", self._enable)
        offer(node, "set_pose", "SetPose", self._set_pose)
        offer(node, "toggle", "ToggleFilterProcessing", self._toggle)

    def _reset(self, _: Any, response: Any) -> Any:
        with self._interrupted():
            self._pipeline.reset()
        self._node.get_logger().info("the estimator has started afresh")
        return response

    def _reset_and_confirm(self, request: Any, response: Any) -> Any:
        response.success, response.message = True, "the estimator has started afresh"
        return self._reset(request, response)

    def _enable(self, _: Any, response: Any) -> Any:
        with self._interrupted():
            self._switches.enabled = True
        self._node.get_logger().info("the estimator is enabled")
        return response

    def _set_pose(self, request: Any, response: Any) -> Any:
        with self._interrupted():
            set_pose(self._node, self._pipeline, serialize_message(request.pose))
        return response

    def _toggle(self, request: Any, response: Any) -> Any:
        with self._interrupted():
            response.status = request.on != self._switches.toggled_on
            self._switches.toggled_on = request.on
        self._node.get_logger().info(f"measurements are {'used' if request.on else 'ignored'}")
        return response
