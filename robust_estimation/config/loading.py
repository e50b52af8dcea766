"""From a file or a node's parameters to settings, in either the native or the translated format."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from robust_estimation.config.dual_filter import is_navsat_transform, translate_nodes
from robust_estimation.config.parameter_file import ParameterFile, covers, read_parameter_file
from robust_estimation.config.render import render
from robust_estimation.config.robot_localization import input_names, translate_filter
from robust_estimation.config.settings import Settings
from robust_estimation.config.translation import Translation
from robust_estimation.config.validate import build_settings, cautions
from robust_estimation.config.values import Parameters, flag, flatten
from robust_estimation.errors import ConfigError

CONFIG_FILE = "config_file"  # the node's parameter that names a file

_NODE_NAME = "fuser"
_FLAWS_SHOWN = 8


@dataclass(frozen=True)
class Loaded:
    settings: Settings
    notes: tuple[str, ...] = ()  # for the user to read once
    translated: bool = False  # the parameters were robot_localization's
    use_sim_time: bool = False  # ROS's own parameter, for a node that reads the file itself


def from_parameters(parameters: Mapping[str, Any]) -> Loaded:
    """Validates one node's parameters, nested or under ROS's dotted names. Raises ConfigError."""
    flat = flatten(parameters)
    if input_names(flat):
        return _validated(translate_filter(flat), translated=True)
    return _validated(Translation(flat), translated=False)


def load_file(path: str | PathLike[str], overrides: Parameters | None = None) -> Loaded:
    """Validates a parameter file, with native `overrides` on top. Raises ConfigError."""
    return _load(Path(path), overrides)[0]


def configures_sensors(parameters: Parameters) -> bool:
    """In either format."""
    native = (key.split(".") for key in parameters if key.startswith("sensors."))
    return any(parts[-1] in ("topic", "type") for parts in native) or bool(input_names(parameters))


def native_text(path: str | PathLike[str]) -> str:
    """A parameter file's native equivalent, as commented YAML. Raises ConfigError."""
    _, translation = _load(Path(path))
    comments = {k: v for k, v in translation.comments.items() if k not in translation.overrides}
    header = [f"The native equivalent of {Path(path).name}."]
    header += [f"- {note}" for note in translation.all_notes()]
    return render(translation.native(), comments, header)


def _load(path: Path, overrides: Parameters | None = None) -> tuple[Loaded, Translation]:
    try:
        file = read_parameter_file(path)
        translation, translated = _select(file)
        translation.overrides |= overrides or {}
        translation.parameters.pop(CONFIG_FILE, None)  # `ros2 param dump` writes it
        return _validated(translation, translated, _flaw_notes(file)), translation
    except ConfigError as error:
        raise ConfigError(" ".join(f"{path}: {error}".splitlines())) from None


def _validated(translation: Translation, translated: bool, more: tuple[str, ...] = ()) -> Loaded:
    parameters = translation.native()
    settings = build_settings(parameters)
    notes = (*translation.all_notes(), *cautions(settings), *more)
    use_sim_time = flag("use_sim_time", parameters.get("use_sim_time", False))
    return Loaded(settings, notes, translated, use_sim_time)


def _flaw_notes(file: ParameterFile) -> tuple[str, ...]:
    flaws = list(dict.fromkeys(file.flaws))
    if not flaws:
        return ()
    if len(flaws) > _FLAWS_SHOWN:
        flaws[_FLAWS_SHOWN:] = [f"and {len(flaws) - _FLAWS_SHOWN} more"]
    return (f"ROS would refuse or misread this file as a --params-file: {'; '.join(flaws)}",)


def _select(file: ParameterFile) -> tuple[Translation, bool]:
    """The estimator's parameters, from a file that may configure other nodes too."""
    holders = [name for name, own in file.nodes.items() if _has_sensors(own) or input_names(own)]
    # A section named for this node may only refine what a wildcard holds.
    ours = [
        name
        for name in file.nodes
        if name.endswith(f"/{_NODE_NAME}") and any(covers(holder, name) for holder in holders)
    ]
    names = ours or holders
    names = [
        name for name in names if not any(covers(name, o) for o in names if o != name)
    ] or names
    nodes = {name: file.given_to(name) for name in names}
    navsat = next((own for own in file.nodes.values() if is_navsat_transform(own)), None)

    if nodes and all(input_names(parameters) for parameters in nodes.values()):
        return translate_nodes(nodes, None if navsat and input_names(navsat) else navsat), True
    if len(nodes) > 1:
        raise ConfigError(f"configures several estimators ({', '.join(nodes)}); give each a file")
    if nodes:
        return Translation(nodes[names[0]]), False
    if navsat:
        raise ConfigError("configures navsat_transform but no filter; put both in one file")
    # No sensors anywhere: the validator names the misspelt key, if that is the cause.
    return Translation(next(iter(file.nodes.values())) if len(file.nodes) == 1 else {}), False


def _has_sensors(parameters: Parameters) -> bool:
    return any(key.startswith("sensors.") for key in parameters)
