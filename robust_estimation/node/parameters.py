"""From the command line to a ROS node, and from its parameters to validated settings."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from robust_estimation.config import Loaded, from_parameters, load_file
from robust_estimation.config.loading import CONFIG_FILE, configures_sensors
from robust_estimation.config.parameter_file import ParameterFile, read_parameter_file
from robust_estimation.config.robot_localization import input_names
from robust_estimation.config.schema import belongs_to_ros, is_foreign
from robust_estimation.config.values import Parameters
from robust_estimation.errors import ConfigError

# These say how the node is run, so a launch file may give them beside a file, and over it.
BESIDE_FILE = ("lifecycle", "tf_prefix")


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
    """The node's own parameters, or else the file that its `config_file` parameter names.

    A launch file's global parameters reach every node, so those of others are ignored with a note.
    """
    # Not the declared parameters: among those use_sim_time is false even when nobody gave it.
    values = {name: given.value for name, given in node._parameter_overrides.items()}
    path = values.pop(CONFIG_FILE, None)
    own = {name: value for name, value in values.items() if not belongs_to_ros(name)}
    if not configures_sensors(own):
        loaded = _load_elsewhere(path, own, node.get_fully_qualified_name())
    elif path is None:
        loaded = _load_own(own)
    else:
        first = next(iter(own))
        raise ConfigError(f"{CONFIG_FILE} replaces all other parameters; put {first} in the file")

    use_sim_time = values.get("use_sim_time", loaded.use_sim_time)
    if not isinstance(use_sim_time, bool):
        raise ConfigError(f"use_sim_time must be true or false, not {use_sim_time!r}")
    node.set_parameters([rclpy.Parameter("use_sim_time", value=use_sim_time)])
    return replace(loaded, use_sim_time=use_sim_time)


def _load_own(own: Parameters) -> Loaded:
    """An unknown name is a slip if it stands in the file with the sensors, else another node's."""
    files = [_keys(path) for path in _files_with_sensors()]
    if not files or input_names(own):  # the translation notes what it does not know
        return from_parameters(own)
    ignored = [name for name in own if is_foreign(name) and all(name not in keys for keys in files)]
    loaded = from_parameters({name: own[name] for name in own if name not in ignored})
    return _noting(loaded, ignored, "the fuser has no such parameter")


def _load_elsewhere(path: object, own: Parameters, node_name: str) -> Loaded:
    """No sensor reached the node as a parameter."""
    overrides = {name: own[name] for name in BESIDE_FILE if name in own}
    if path is not None:
        loaded = load_file(str(path), overrides)
    elif own and not _files_with_sensors():
        return from_parameters(own)  # which names the misspelt key, if that is the cause
    else:
        loaded = _load_unaddressed(node_name, overrides)
    ignored = [name for name in own if name not in overrides]
    return _noting(loaded, ignored, "the parameters are read from the file alone")


def _load_unaddressed(node_name: str, overrides: Parameters) -> Loaded:
    """A robot_localization file is addressed to another name."""
    for path in _files_with_sensors() or _parameter_files():
        sections = _read(path).nodes
        if all(belongs_to_ros(key) for section in sections.values() for key in section):
            continue
        loaded = load_file(path, overrides)
        if loaded.translated:
            return loaded
        raise ConfigError(
            f"no sensors: {path} is for {', '.join(sections)}, but this node is {node_name}; "
            "begin the file with /**: to suit any name"
        )
    raise ConfigError(
        f"no sensors: pass --ros-args --params-file FILE, or --ros-args -p {CONFIG_FILE}:=FILE"
    )


def _noting(loaded: Loaded, ignored: list[str], why: str) -> Loaded:
    if not ignored:
        return loaded
    return replace(loaded, notes=(*loaded.notes, f"ignored: {', '.join(ignored)} ({why})"))


def _files_with_sensors() -> list[Path]:
    return [path for path in _parameter_files() if configures_sensors(_keys(path))]


def _keys(path: Path) -> Parameters:
    """Of all the file's nodes together. rcl has read it, so one that we cannot is not ours."""
    try:
        sections = read_parameter_file(path).nodes.values()
    except ConfigError:
        return {}
    return {key: value for section in sections for key, value in section.items()}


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
