"""Range: the distance from a tag on the robot to a beacon whose place in the map is known."""

from math import inf, isnan
from typing import ClassVar

from robust_estimation.observations.measurement import Measurement
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.range import RangeSensor
from robust_estimation.sensors.sensor import Sensor
from robust_estimation.sensors.triad import POSITIONS, refusal, stated_variance
from robust_estimation.sensors.wire import Fields

RANGES = POSITIONS._replace(names=("range",))


class BeaconSensor(Sensor):
    layouts = RangeSensor.layouts
    own_frame: ClassVar[int | None] = None  # the header names the beacon, not the tag

    def measure(self, stamp: int, fields: Fields) -> Measurement:
        _, _, least, most, distance, *variance = fields
        if self.frames and self.settings.frame_id not in (None, self.frames[0]):
            raise Drop("unknown_beacon", f"'{self.frames[0]}'")
        if isnan(distance) or -inf < distance < 0.0 or RANGES.limit <= distance < inf:
            raise refusal("the range", distance)
        # Many drivers leave both limits at zero, and report a failed exchange as a range of zero.
        if not 0.0 < distance < inf or (most > 0.0 and not least <= distance <= most):
            raise Drop(
                "out_of_range", f"{distance:.4g} m, with limits of {least:.4g} and {most:.4g}"
            )
        self.reading.values[0] = distance
        if not self.reading.stated:
            stated = variance[0] if variance else 0.0
            self.reading.variances[0] = stated_variance(stated, RANGES, self.reading)
        return self._measurement(stamp)
