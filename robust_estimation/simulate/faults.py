"""Ways in which a sensor fails, as data that applies to any stream."""

from dataclasses import dataclass

import numpy as np

from robust_estimation.quantities import UNITS
from robust_estimation.simulate.sensors import Stream

_WORDS = {
    "outliers": "outliers of about {size:g} {unit}",
    "bursts": "bursts of outliers of about {size:g} {unit}",
    "noise": "extra noise of {size:g} {unit}",
    "step": "off by {size:g} {unit}",
    "drift": "drifts off to {size:g} {unit}",
    "freeze": "frozen",
    "noisy_freeze": "frozen, but still noisy",
    "dead": "reads zero",
    "saturated": "saturates at {size:g} {unit}",
    "scale": "reads {size:g} times the truth",
    "dropout": "silent",
}
FAULT_KINDS = tuple(_WORDS)

OUTLIER_SHARE = 0.1
BURST_LENGTH, BURST_PERIOD = 1.0, 5.0  # s


@dataclass(frozen=True)
class Fault:
    """`size` is in the quantity's unit: for a drift what it reaches, for `scale` a factor.

    Without `quantities`, a freeze or a dead signal takes the whole sensor, and the other kinds
    take its horizontal position (in a random direction), else its speed, else its yaw rate.
    """

    sensor: str
    kind: str  # one of FAULT_KINDS
    onset: float
    duration: float
    size: float = 0.0
    quantities: tuple[str, ...] = ()
    ramp: float = 0.0  # seconds over which it builds up, and over which it dies away

    def __post_init__(self) -> None:
        if self.kind not in FAULT_KINDS:
            raise ValueError(f"no fault is called {self.kind!r}; use {', '.join(FAULT_KINDS)}")

    @property
    def end(self) -> float:
        return self.onset + self.duration

    def describe(self, stream: Stream) -> str:
        return _WORDS[self.kind].format(size=self.size, unit=UNITS[self._affected(stream)[0]])

    def apply(self, stream: Stream, random: np.random.Generator) -> Stream:
        """A copy of the stream with the fault in it."""
        during = (stream.times >= self.onset) & (stream.times < self.end)
        if self.kind == "dropout" or not during.any():
            return stream.select(~during)
        names = self._affected(stream)
        table = np.column_stack([stream.values[name] for name in names])
        stddev = np.array([stream.stddev.get(name, 0.0) for name in names])
        sound, age = table[during], stream.times[during] - self.onset
        table[during] = self._spoil(sound, age, stddev, random)
        if self.ramp:
            share = np.minimum(np.minimum(age, self.duration - age) / self.ramp, 1.0)
            table[during] = sound + share[:, None] * (table[during] - sound)
        values = stream.values | dict(zip(names, table.T, strict=True))
        return Stream(stream.sensor, stream.times, values)

    def _affected(self, stream: Stream) -> tuple[str, ...]:
        if self.quantities:
            return self.quantities
        if self.kind in ("freeze", "noisy_freeze", "dead"):
            return tuple(stream.values)
        for names in (("pos_x", "pos_y"), ("vel_x",), ("yaw_rate",)):
            if all(name in stream.stddev for name in names):
                return names
        return tuple(stream.stddev)[:1]

    def _spoil(
        self, sound: np.ndarray, age: np.ndarray, stddev: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        count, width = sound.shape
        scatter = random.standard_normal(sound.shape)
        directions = scatter / np.linalg.norm(scatter, axis=1, keepdims=True)
        offset = self.size * (directions[0] if width > 1 else np.ones(1))
        spikes = self.size * directions * random.uniform(0.5, 1.5, (count, 1))
        match self.kind:
            case "outliers":
                return sound + spikes * (random.random((count, 1)) < OUTLIER_SHARE)
            case "bursts":
                return sound + spikes * (age % BURST_PERIOD < BURST_LENGTH)[:, None]
            case "noise":
                return sound + self.size * scatter
            case "step":
                return sound + offset
            case "drift":
                return sound + np.outer(age / self.duration, offset)
            case "freeze":
                return np.tile(sound[0], (count, 1))
            case "noisy_freeze":
                return sound[0] + stddev * scatter
            case "saturated":
                return np.clip(sound, -abs(self.size), abs(self.size))
            case "scale":
                return sound * self.size
            case _:
                return np.zeros_like(sound)
