"""Run a recording straight through the fuser, without messages, and score it against the truth."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import cos, sin
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.config import from_parameters
from robust_estimation.config.settings import Settings
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import NANOSECONDS, ORIENTATION
from robust_estimation.results import Estimate, Event, Pose, SensorState
from robust_estimation.sensors import barometer, triad
from robust_estimation.sensors.beacon import RANGES
from robust_estimation.sensors.magnetometer import ACQUAINTANCE, FIELDS
from robust_estimation.sensors.navsatfix import FIXES
from robust_estimation.sensors.twist import TWIST_RATES
from robust_estimation.simulate.recording import Recording
from robust_estimation.simulate.sensors import EPOCH, Sensor, Stream
from robust_estimation.timeline.whole import WholeTrack


@dataclass
class Trial:
    recording: Recording
    settings: Settings
    fuser: Fuser
    filtered: list[Estimate]
    smoothed: list[Estimate]
    local: list[Pose]
    events: list[Event]

    @property
    def times(self) -> np.ndarray:
        return (np.array([estimate.stamp for estimate in self.filtered]) - EPOCH) / NANOSECONDS

    @property
    def protection(self) -> np.ndarray:
        return np.array([estimate.protection for estimate in self.filtered])

    def errors(self, *names: str, smoothed: bool = False) -> np.ndarray:
        """The length of the error in those quantities, by default the horizontal position."""
        estimates = self.smoothed if smoothed else self.filtered
        truth = self.recording.truth([estimate.stamp for estimate in estimates])
        values = np.array([estimate.values for estimate in estimates])
        squares = np.zeros(len(estimates))
        for name in names or ("pos_x", "pos_y"):
            error = values[:, self.settings.quantities.index(name)] - truth[name]
            squares += (np.angle(np.exp(1j * error)) if name in ORIENTATION else error) ** 2
        return np.sqrt(squares)

    def attitude_errors(self) -> np.ndarray:
        """The angle between the estimated and the true attitude."""
        estimated = Rotation.from_quat([estimate.orientation for estimate in self.filtered])
        return (estimated * self.recording.motion.attitude(self.times).inv()).magnitude()

    def in_state(self, sensor: str, *states: SensorState) -> np.ndarray:
        """At each estimation time, whether the sensor is in one of the states."""
        found, times = np.zeros(len(self.filtered), bool), self.times
        for event in self.events:
            if event.sensor == sensor:
                found[times >= (event.stamp - EPOCH) / NANOSECONDS] = event.state in states
        return found


def assumed_stddev(sensor: Sensor, quantity: str) -> float:
    """What the sensor states, or else what the reader of its messages would assume."""
    if sensor.states_covariance:
        return sensor.stddev[quantity]
    if sensor.type == "barometer":
        return barometer.PRESSURES.default * barometer.metres_a_pascal(barometer.SEA_LEVEL)
    kinds = [FIXES if sensor.type == "navsatfix" else triad.POSITIONS, triad.ANGLES, RANGES]
    kinds += [triad.RATES if sensor.type == "imu" else TWIST_RATES, triad.ACCELERATIONS, FIELDS]
    return next((k for k in kinds if quantity in k.names), triad.VELOCITIES).default


def _as_read(stream: Stream, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """The values and standard deviations that the reader of its messages would give."""
    values = np.column_stack([stream.values[name] for name in names])
    stddev = np.array([assumed_stddev(stream.sensor, name) for name in names])
    if stream.sensor.type == "barometer":
        return values - values[:1], stddev
    if stream.sensor.type == "magnetometer" and len(values):
        strengths = np.linalg.norm([stream.values[name] for name in FIELDS.names], axis=0)
        unit = np.median(strengths[:ACQUAINTANCE]) or 1.0
        return values / unit, np.maximum(
            stddev / unit**stream.sensor.states_covariance, FIELDS.floor
        )
    return values, stddev


def arrivals(recording: Recording, settings: Settings) -> list[tuple[int, Measurement]]:
    """Each measurement with the time it is received, in that order."""
    found: list[tuple[int, Measurement]] = []
    for index, sensor in enumerate(settings.sensors):
        stream = recording.streams[sensor.name]
        values, stddev = _as_read(stream, sensor.measured)
        rows, variances = values.tolist(), np.square(stddev).tolist()
        angles: list[Any] = [None] * len(rows)
        if "yaw" in stream.values:
            angles = np.column_stack([stream.values[name] for name in ORIENTATION]).tolist()
        lever, direction = stream.sensor.mount[:3], stream.sensor.mount[5]
        beam = (cos(direction), sin(direction), 0.0) if stream.sensor.two_antennas else None
        found += [
            (received, Measurement(index, stamp, row, variances, lever, orientation, beam))
            for received, stamp, row, orientation in zip(
                stream.received.tolist(), stream.stamps.tolist(), rows, angles, strict=True
            )
        ]
    return sorted(found, key=lambda arrival: arrival[0])


def run(
    recording: Recording,
    watch: Callable[[Fuser, Estimate], None] | None = None,
    whole: WholeTrack | None = None,
    **changes: Any,
) -> Trial:
    """`changes` are to the recording's parameters; `watch` is called at each estimation time."""
    settings = from_parameters(recording.parameters(**changes)).settings
    fuser, period = Fuser(settings, whole), settings.period
    trial = Trial(recording, settings, fuser, [], [], [], [])
    states = fuser.states()
    incoming = arrivals(recording, settings)
    due = -(-incoming[0][0] // period) * period
    for received, measurement in incoming:
        while due < received:
            trial.filtered.append(fuser.advance(due))
            trial.smoothed += fuser.smoothed()
            trial.local.append(fuser.local)
            if fuser.states() != states:
                trial.events += [
                    Event(due, settings.sensors[index].name, state, fuser.verdict(index).reason)
                    for index, state in enumerate(fuser.states())
                    if state != states[index]
                ]
                states = fuser.states()
            if watch:
                watch(fuser, trial.filtered[-1])
            due += period
        fuser.add(measurement)
    trial.smoothed = [*whole.estimates()] if whole else trial.smoothed + fuser.flush()
    return trial
