"""Each robot's bags in order of time, and the course of each learnt calibration through them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robust_estimation.fleet.records import BagRecord
from robust_estimation.quantities import ORIENTATION, POSITION, UNITS

# An offset of a pose belongs to the place or to the start of a drive, not to the sensor.
_NO_CALIBRATION = POSITION + ORIENTATION


class Calibration(NamedTuple):
    sensor: str
    kind: str  # "bias" or "scale"
    quantity: str

    @property
    def label(self) -> str:
        return f"{self.quantity} {self.kind}"

    @property
    def unit(self) -> str:
        return UNITS.get(self.quantity, "") if self.kind == "bias" else ""

    def text(self, value: float) -> str:
        return f"{value:.3f}" if self.kind == "scale" else f"{value:+.2g} {self.unit}".rstrip()


class Course(NamedTuple):
    bags: np.ndarray  # indices into the robot's
    values: np.ndarray


@dataclass
class History:
    robot: str
    bags: list[BagRecord]  # those with results, oldest first
    failed: list[BagRecord]
    courses: dict[Calibration, Course]

    @property
    def sensors(self) -> list[str]:
        return list(dict.fromkeys(name for bag in self.bags for name in bag.sensors))


def histories(records: Sequence[BagRecord]) -> list[History]:
    by_robot: dict[str, list[BagRecord]] = defaultdict(list)
    for record in records:
        by_robot[record.robot].append(record)
    found = []
    for robot, own in by_robot.items():
        bags = [bag for bag in own if not bag.cause]
        found.append(History(robot, bags, [bag for bag in own if bag.cause], _courses(bags)))
    return found


def _courses(bags: Sequence[BagRecord]) -> dict[Calibration, Course]:
    points: dict[Calibration, list[tuple[int, float]]] = defaultdict(list)
    for index, bag in enumerate(bags):
        for name, sensor in bag.sensors.items():
            for (kind, quantity), value in sensor.learnt.items():
                if sensor.counts["fused"] and (kind == "scale" or quantity not in _NO_CALIBRATION):
                    points[Calibration(name, kind, quantity)].append((index, value))
    return {key: Course(*map(np.array, zip(*own, strict=True))) for key, own in points.items()}
