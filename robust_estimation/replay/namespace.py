"""Gives relative topics the namespace that the node would have had."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from robust_estimation.config.parameter_file import read_parameter_file
from robust_estimation.config.robot_localization import input_names
from robust_estimation.config.settings import Settings
from robust_estimation.errors import InputError
from robust_estimation.replay.bags.reader import Bag

ROOT = ""  # any other namespace begins with a slash and ends without one
NODE_NAME = "fuser"
MAX_LISTED = 5
_NAMESPACE = re.compile(r"(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Namespace:
    """What the user says of it. One that is not `binding` holds only if the bag bears it out."""

    name: str = ROOT
    binding: bool = False

    @classmethod
    def of(cls, option: str | None, config_file: Path) -> "Namespace":
        """From `--namespace`, or else from the node's name in a valid parameter file."""
        if option is not None:
            name = f"/{option.strip().strip('/')}".rstrip("/")
            if not _NAMESPACE.fullmatch(name):
                raise InputError(
                    f"--namespace {option!r} is not a ROS namespace: use letters, digits and _ "
                    "between single slashes, no part led by a digit"
                )
            return cls(name, binding=True)
        if not config_file.is_file():  # a pipe cannot be read again
            return cls()
        names = {
            node.rpartition("/")[0].removesuffix("/**")
            for node, own in read_parameter_file(config_file).nodes.items()
            if input_names(own) or any(key.startswith("sensors.") for key in own)
        }
        return cls(names.pop()) if len(names) == 1 else cls()

    def choose(self, bag: Bag, settings: Settings) -> tuple[str, list[str]]:
        """The namespace for that bag, and notes for the user."""
        present = [f"/{name.lstrip('/')}" for name, topic in bag.topics.items() if topic.count]
        if self.binding:
            is_used = any(name.startswith(f"{self.name}/") for name in present)
            return self.name, [] if is_used else [f"the bag has no topic under {self.name}"]
        tails = {resolve(s.topic, ROOT) for s in settings.sensors if not s.topic.startswith("/")}
        found = Counter(
            name.removesuffix(tail) for name in present for tail in tails if name.endswith(tail)
        )
        for name in self.name, ROOT:
            if name in found:
                return name, []
        best = sorted(name for name, count in found.items() if count == max(found.values()))
        if len(best) == 1:
            return best[0], [f"relative topics are read under {best[0]}; --namespace sets another"]
        listed = ", ".join(best[:MAX_LISTED]) + ", …" * (len(best) > MAX_LISTED)
        doubt = f"the relative topics exist under {listed}; choose one with --namespace"
        return ROOT, [doubt] if best else []


def resolve(topic: str, namespace: str) -> str:
    """The full name, by ROS's rules."""
    return topic if topic.startswith("/") else f"{namespace}/{topic.replace('~', NODE_NAME, 1)}"


def in_namespace(settings: Settings, namespace: str) -> Settings:
    """With full names for its inputs, so that results show what was read."""
    if namespace == ROOT:
        return settings
    sensors = tuple(replace(s, topic=resolve(s.topic, namespace)) for s in settings.sensors)
    linear = settings.linear
    if linear and linear.control:
        control = replace(linear.control, topic=resolve(linear.control.topic, namespace))
        linear = replace(linear, control=control)
    return replace(settings, sensors=sensors, linear=linear)


def inputs_of(settings: Settings, namespace: str) -> Iterator[str]:
    """The full names near which a robot's static transforms may lie."""
    if namespace != ROOT:
        yield resolve(NODE_NAME, namespace)
    else:
        yield from (resolve(sensor.topic, ROOT) for sensor in settings.sensors)
