"""FluidPressure: the height above where the first pressure was read."""

from collections.abc import Mapping
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.sensor import Sensor, World
from robust_estimation.sensors.triad import Kind, refusal, stated_variance
from robust_estimation.sensors.wire import Fields, Layout

PRESSURES = Kind(("pressure",), limit=2e5, default=10.0, floor=1.0, huge=3e3)  # Pa
LEAST_PRESSURE = 2e3  # Pa, at 26 km; so a driver that gives hectopascals is caught

# The troposphere of the International Standard Atmosphere.
SEA_LEVEL, CEILING, EXPONENT = 101_325.0, 44_330.8, 0.190263


def standard_altitude(pressure: float) -> float:
    return float(CEILING * (1.0 - (pressure / SEA_LEVEL) ** EXPONENT))


def metres_a_pascal(pressure: float) -> float:
    return (CEILING - standard_altitude(pressure)) * EXPONENT / pressure


class BarometerSensor(Sensor):
    layouts: ClassVar[Mapping[str, Layout]] = {"sensor_msgs/msg/FluidPressure": Layout(("2d",))}

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._first: float | None = None

    def measure(self, stamp: int, fields: Fields) -> Measurement:
        pressure, stated = fields
        if 0.0 < pressure < LEAST_PRESSURE:
            raise Drop("absurd", f"the pressure was {pressure:.4g}, and must be in pascals")
        if not 0.0 < pressure < PRESSURES.limit:
            raise refusal("the pressure", pressure)
        stddev, altitude = self.settings.stddev, standard_altitude(pressure)
        variance = stddev[0] ** 2 if stddev else stated_variance(stated, PRESSURES, self.reading)
        if self._first is None:
            self._first = altitude
        self.reading.values[0] = altitude - self._first
        self.reading.variances[0] = variance * metres_a_pascal(pressure) ** 2
        return self._measurement(stamp)
