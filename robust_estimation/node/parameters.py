"""From the command line to a ROS node, and from its parameters to validated settings."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from robust_estimation.config import Loaded, from_parameters, load_file
from robust_estimation.config.parameter_file import ParameterFile, read_parameter_file
from robust_estimation.config.schema import belongs_to_ros
from robust_estimation.errors import ConfigError

CONFIG_FILE = "config_file"


@contextmanager
def ros_node(name: str) -> Iterator[Node]:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = Node(name, automatically_declare_parameters_from_overrides=True)
    except Exception as error:  # rcl's errors have no public class in common
        raise _explain_refusal(error) from None
    try:
        yield node
    finally:
        rclpy.try_shutdown()


def load_settings(node: Node) -> Loaded:
    """The node's own parameters, or else the file that its `config_file` parameter names."""
    # Not the declared parameters: among those use_sim_time is false even when nobody gave it.
    values = {name: given.value for name, given in node._parameter_overrides.items()}
    path = values.pop(CONFIG_FILE, None)
    own = [name for name in values if not belongs_to_ros(name)]
    if path is not None and own:
        raise ConfigError(f"{CONFIG_FILE} replaces all other parameters; put {own[0]} in the file")
    if path is not None:
        loaded = load_file(str(path))
    elif own:
        loaded = from_parameters(values)
    else:
        loaded = _load_unaddressed(node.get_fully_qualified_name())

    use_sim_time = values.get("use_sim_time", loaded.use_sim_time)
    if not isinstance(use_sim_time, bool):
        raise ConfigError(f"use_sim_time must be true or false, not {use_sim_time!r}")
    node.set_parameters([rclpy.Parameter("use_sim_time", value=use_sim_time)])

    refusal = SetParametersResult(successful=False, reason="read at start-up; restart the node")
    node.add_on_set_parameters_callback(lambda _: refusal)
    return replace(loaded, use_sim_time=use_sim_time)


def _load_unaddressed(node_name: str) -> Loaded:
    """No parameter reached the node. A robot_localization file is addressed to another name."""
    for path in _parameter_files():
        sections = _read(path).nodes
        if all(belongs_to_ros(key) for section in sections.values() for key in section):
            continue
        loaded = load_file(path)
        if loaded.translated:
            return loaded
        raise ConfigError(
            f"no sensors: {path} is for {', '.join(sections)}, but this node is {node_name}; "
            "begin the file with /**: to suit any name"
        )
    raise ConfigError(
        f"no sensors: pass --ros-args --params-file FILE, or --ros-args -p {CONFIG_FILE}:=FILE"
    )


def _explain_refusal(error: Exception) -> ConfigError:
    """rcl says little about a file that it refuses, and our own reader can say more."""
    for path in _parameter_files():
        if flaws := _read(path).flaws:
            return ConfigError(
                f"ROS cannot read {path}: {flaws[0]}; mend that, or pass -p {CONFIG_FILE}:={path}"
            )
    return ConfigError(f"ROS could not start: {' '.join(str(error).split())}")


def _parameter_files() -> list[Path]:
    return [Path(value) for flag, value in pairwise(sys.argv) if flag == "--params-file"]


def _read(path: Path) -> ParameterFile:
    try:
        return read_parameter_file(path)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None
