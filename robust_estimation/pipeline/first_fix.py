"""Whether the estimate has a place in the map yet.

Before a receiver's first fix the estimate counts from the origin, which a map→odom transform would
pass off as the robot's place.
"""

from collections.abc import Sequence

from robust_estimation.pipeline.intake import Intake
from robust_estimation.sensors.sensor import Sensor


class FirstFix:
    def __init__(self, intakes: Sequence[Intake]) -> None:
        self._receivers = [each for each in intakes if each.sensor.settings.type == "navsatfix"]
        self._intakes = intakes
        self.forget()

    def forget(self) -> None:
        self._known_from: int | None = None  # a stamp
        self._before = [intake.fused_stamp for intake in self._intakes]

    def waive(self) -> None:
        """The place is known some other way."""
        self._known_from = 0

    def has_come(self, stamp: int) -> bool:
        """By that estimation time. With no receiver switched on, there is none to wait for."""
        if self._known_from is None:
            if not any(intake.enabled for intake in self._receivers):
                self.waive()
                return True
            stamps = (
                intake.fused_stamp
                for intake, before in zip(self._intakes, self._before, strict=True)
                if intake.fused_stamp != before and _is_in_map(intake.sensor)
            )
            self._known_from = min(stamps, default=None)
        return self._known_from is not None and stamp >= self._known_from


def _is_in_map(sensor: Sensor) -> bool:
    """Odometry in any other frame counts from wherever the robot was switched on."""
    if "pos_x" not in sensor.settings.measured:
        return False
    if sensor.settings.type == "odometry" and sensor.frames:
        world = sensor.world
        if world.tree.lookup(world.frame, sensor.frames[0]) is None:
            return False
    return not sensor.settings.relative
