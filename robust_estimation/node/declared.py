"""The settings as ROS parameters, for `ros2 param`. Only a sensor's `enabled` can be set."""

from collections.abc import Callable

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from robust_estimation.config.descriptions import describe
from robust_estimation.config.effective import effective_parameters
from robust_estimation.config.loading import CONFIG_FILE
from robust_estimation.config.schema import belongs_to_ros
from robust_estimation.config.settings import Settings

FIXED = "read at start-up; restart the node"


def declare_settings(node: Node, settings: Settings, enable: Callable[[str, bool], None]) -> None:
    """`enable` is called with a sensor's name and its new switch."""
    switches = {f"sensors.{sensor.name}.enabled": sensor.name for sensor in settings.sensors}
    effective = effective_parameters(settings)
    declarations = [
        (name, value, _descriptor(describe(name), fixed=name not in switches))
        for name, value in effective.items()
    ]
    # What was given is declared already: without a description, and perhaps as another type.
    for name, given in node.get_parameters_by_prefix("").items():
        if belongs_to_ros(name):
            continue
        node.undeclare_parameter(name)
        if name not in effective:
            declarations.append((name, given.value, _descriptor(_describe_other(name))))
    node.declare_parameters("", declarations, ignore_override=True)

    def on_set(changes: list[Parameter]) -> SetParametersResult:
        if any(change.name not in switches for change in changes):
            return SetParametersResult(successful=False, reason=FIXED)
        if any(not isinstance(change.value, bool) for change in changes):
            return SetParametersResult(successful=False, reason="must be true or false")
        for change in changes:
            enable(switches[change.name], change.value)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _descriptor(description: str, fixed: bool = True) -> ParameterDescriptor:
    constraints = FIXED if fixed else ""
    return ParameterDescriptor(
        description=description, read_only=fixed, additional_constraints=constraints
    )


def _describe_other(name: str) -> str:
    if name == CONFIG_FILE:
        return "The file from which the parameters were read."
    return "Given at start-up, and translated or ignored as the log says."
