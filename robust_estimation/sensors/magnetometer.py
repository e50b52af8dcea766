"""MagneticField: the field in the base frame's axes, in units of its strength at the start."""

from collections.abc import Mapping
from dataclasses import replace
from math import hypot, inf
from statistics import median
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import FIELD
from robust_estimation.sensors.sensor import Sensor, World
from robust_estimation.sensors.triad import WHOLE, Kind, Reading, Triad, refusal
from robust_estimation.sensors.wire import COVARIANCE_3, VECTOR, Fields, Frames, Layout

# The floor is for soft iron and crooked axes, which no driver's covariance includes.
FIELDS = Kind(FIELD, limit=100.0, default=0.03, floor=0.02, huge=3.0)
ACQUAINTANCE = 5  # samples whose median strength is the unit, so that one wild sample is not


class MagnetometerSensor(Sensor):
    layouts: ClassVar[Mapping[str, Layout]] = {
        "sensor_msgs/msg/MagneticField": Layout((VECTOR, COVARIANCE_3))
    }

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        # `stddev` is in the driver's unit, so it goes the way of a message's covariance.
        notes, self.reading = self.reading.notes, Reading(replace(settings, stddev=None))
        self.reading.notes = notes
        self._field = Triad(FIELDS, self.reading, imu=True)
        self._strengths: list[float] = []
        self._unit = 0.0
        self._given: bytes | None = None
        self._covariance = b""

    def locate(self, frames: Frames) -> None:
        super().locate(frames)
        self._field.turn(self.mount.rotation)

    def measure(self, stamp: int, fields: Fields) -> Measurement | None:
        x, y, z, covariance = fields
        strength = hypot(x, y, z)
        if not 1e-30 < strength < 1e30:
            raise refusal("the field's strength", strength)
        if not self._unit:
            self._strengths.append(strength)
            if len(self._strengths) < ACQUAINTANCE:
                return None
            self._unit = median(self._strengths)
        unit = self._unit
        if covariance != self._given:
            self._given, self._covariance = covariance, self._in_own_unit(covariance)
        self._field.read(x / unit, y / unit, z / unit, self._covariance)
        if self.settings.stddev:
            for slot, stddev in enumerate(self.settings.stddev):
                self.reading.variances[slot] = max(stddev / unit, FIELDS.floor) ** 2
        return self._measurement(stamp)

    def _in_own_unit(self, covariance: bytes) -> bytes:
        block = [entry / self._unit**2 for entry in WHOLE.unpack(covariance)]
        if self.settings.stddev:
            block = [1.0, 0.0, 0.0, 0.0] * 2 + [1.0]
        elif WHOLE.unpack(covariance)[0] == -1.0:
            block[0] = -1.0
        elif FIELDS.huge**2 <= min(block[::4]) < inf:
            block = [0.0] * 9  # larger than the field itself, so it is in some other unit
        return WHOLE.pack(*block)
