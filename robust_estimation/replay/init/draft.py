"""One sensor's entry in the proposed configuration, while it is being worked out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.replay.init.survey import Group, Source
from robust_estimation.sensors.geometry import NED_IN_ENU, NO_ROTATION


@dataclass(eq=False)
class Draft:
    name: str
    source: Source
    rotation: Rotation = field(default_factory=Rotation.identity)  # into the base frame's axes
    position: tuple[float, ...] = (0.0, 0.0, 0.0)
    is_placed: bool = False  # by TF, or by being in the base frame
    parameters: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def up(self) -> np.ndarray:
        """The base frame's z axis in the sensor's axes."""
        return self.rotation.apply([0.0, 0.0, 1.0], inverse=True)

    @property
    def is_gyro(self) -> bool:
        return self.source.kind == "imu" and not self.source.is_heading

    @property
    def axes(self) -> Rotation:
        """From the message's axes into those that `fuse` names: the base frame's or the world's."""
        world = {"enu": NO_ROTATION, "ned": NED_IN_ENU}.get(self.source.velocity_frame[0])
        return Rotation.from_quat(world) if world else self.rotation

    def in_base_axes(self, group: Group) -> np.ndarray:
        return self.axes.apply(self.source.values[group])

    def set(self, key: str, value: Any, comment: str = "") -> None:
        self.parameters[key] = value
        self.comments[key] = comment

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.source.topic.name} {text}")
