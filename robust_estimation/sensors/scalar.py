"""Numbers picked by path, such as `data[2]` or `twist.linear.x`, from a message of any type."""

import re
from collections.abc import Sequence
from math import remainder, tau
from typing import Any, ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import NANOSECONDS, ORIENTATION
from robust_estimation.results import Vector3
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.sensor import Deserialize, Sensor, World
from robust_estimation.sensors.triad import LIMITS, refusal
from robust_estimation.sensors.wire import Decode, Fields, Frames

# A linear model's states and inputs have no known unit. Their squares must still be finite.
MAX_NUMBER = 1e30


class FieldDecoder:
    """Deserializes the whole message, since its type is known only at run time."""

    def __init__(self, paths: Sequence[str], deserialize: Deserialize | None) -> None:
        if deserialize is None:
            raise TypeError("reading fields by path needs a `deserialize` function")
        self._deserialize = deserialize
        self._paths = [(path, _steps(path)) for path in paths]

    def decode(self, data: bytes) -> tuple[int | None, Frames, Fields]:
        try:
            message = self._deserialize(data)
        except Exception as error:  # each library has its own errors for bad bytes
            raise Drop("malformed", type(error).__name__) from error
        time = getattr(getattr(message, "header", None), "stamp", None)
        stamp = None if time is None else int(time.sec) * NANOSECONDS + int(time.nanosec)
        return stamp, (), tuple([_pick(message, path, steps) for path, steps in self._paths])


def _steps(path: str) -> list[str | int]:
    return [name or int(index) for name, index in re.findall(r"([A-Za-z_]\w*)|\[(-?\d+)\]", path)]


def _pick(value: Any, path: str, steps: list[str | int]) -> float:
    try:
        for step in steps:
            value = getattr(value, step) if isinstance(step, str) else value[step]
        if hasattr(value, "__len__"):  # float() would accept some strings and arrays
            raise TypeError
        return float(value)
    except (AttributeError, LookupError, TypeError):
        raise Drop("no_field", f"'{path}' leads to {_describe(value)}") from None


def _describe(value: Any) -> str:
    if isinstance(value, str):
        return "text"
    if hasattr(value, "__len__"):
        return f"an array of {len(value)}"
    # The first is rclpy's way to list a message's fields, the second rosbags'.
    names = getattr(value, "_fields_and_field_types", getattr(value, "__dataclass_fields__", ()))
    fields = [name for name in names if name.islower() and not name.startswith("_")]
    return f"a message with the fields {', '.join(fields)}" if fields else "a plain number"


class NumberSensor(Sensor):
    """A sensor whose readings are scaled, but not rotated."""

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._limits = [LIMITS[name] if world.spatial else MAX_NUMBER for name in settings.fuse]
        self._angles = self.reading.slots(ORIENTATION) if world.spatial else []
        self._beam: Vector3 | None = None

    def _scaled(self, stamp: int, numbers: Fields) -> Measurement:
        settings, values = self.settings, self.reading.values
        for slot, number in enumerate(numbers):
            value = values[slot] = settings.offset + settings.scale * number
            if not abs(value) < self._limits[slot]:
                raise refusal(settings.fuse[slot], value)
        if not self._angles:
            return self._measurement(stamp, None, self._beam)
        angles = [0.0, 0.0, 0.0]
        for slot, axis in self._angles:
            angles[axis] = values[slot] = remainder(values[slot], tau)
        return self._measurement(stamp, (angles[0], angles[1], angles[2]))


class ScalarSensor(NumberSensor):
    own_frame: ClassVar[int | None] = None

    def decoder(self, message_type: str, ros1: bool, deserialize: Deserialize | None) -> Decode:
        return FieldDecoder(self.settings.field, deserialize).decode

    def measure(self, stamp: int, fields: Fields) -> Measurement:
        return self._scaled(stamp, fields)
