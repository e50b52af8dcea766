"""Collects what the report draws, in bounded memory, while the bag plays."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.pipeline import Pipeline
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.replay.report.thinning import Trace
from robust_estimation.replay.tables import recorded_levels
from robust_estimation.replay.timeline import Timeline
from robust_estimation.results import Estimate, SensorState, Step

# From sound to worst, so that thinning keeps the worst state of any span.
SEVERITY = (
    SensorState.HEALTHY,
    SensorState.DISABLED,
    SensorState.WAITING,
    SensorState.SUSPECT,
    SensorState.STALE,
    SensorState.BIASED,
    SensorState.ISOLATED,
)
STATUS_SAMPLES = 1500  # in a short bag; a long one has one a second
MAX_STATES_DRAWN = 6
UNLOCATED = 1e4  # m; a position that is known no better is anywhere
UNBOUNDED = 1e30  # stands for an infinite protection level, which a trace cannot hold


class Traces:
    """Times are the timeline's. Estimates go by kind: filtered, smoothed or truth."""

    def __init__(
        self, settings: Settings, pipeline: Pipeline, timeline: Timeline, bag_duration: int
    ) -> None:
        self.has_track = settings.model in ("planar", "inertial")
        self.drawn = {
            "planar": ("vel_x",),
            "inertial": ("vel_x", "pos_z"),
            "track": ("vel_x", "pos_x"),
            "linear": settings.quantities[:MAX_STATES_DRAWN],
        }[settings.model]
        self.tracks: dict[str, Trace] = defaultdict(Trace)  # by kind
        self.raw_positions: dict[str, Trace] = defaultdict(Trace)  # by sensor
        self.values: dict[tuple[str, str], Trace] = defaultdict(Trace)  # by quantity and kind
        self.errors: dict[tuple[str, str], Trace] = defaultdict(Trace)  # by name and kind
        self.protection = {level: Trace() for level in recorded_levels(settings)}
        self.health = {sensor.name: Trace() for sensor in settings.sensors}  # into SEVERITY
        self.located: float | None = None  # when there first was a position
        self.innovations: dict[str, Trace] = defaultdict(Trace)
        self.biases: dict[str, dict[str, Trace]] = defaultdict(dict)  # by sensor and quantity

        self._settings, self._pipeline, self._timeline = settings, pipeline, timeline
        self._status_interval = min(1.0, bag_duration / NANOSECONDS / STATUS_SAMPLES)
        self._next_status = 0.0
        self._positions: list[tuple[int, int, float, float]] = []
        for sensor in settings.sensors:
            state = SensorState.WAITING if sensor.enabled else SensorState.DISABLED
            self.health[sensor.name].append(0.0, SEVERITY.index(state))
        if self.has_track:
            pipeline.on_position = lambda *position: self._positions.append(position)

    def add_step(self, step: Step) -> None:
        now = self._timeline.now
        for sensor, _, x, y in self._positions:
            self.raw_positions[self._settings.sensors[sensor].name].append(now, x, y)
        self._positions.clear()
        for event in step.events:
            self.health[event.sensor].append(now, SEVERITY.index(event.state))
        if step.events or now >= self._next_status:
            self._next_status = now + self._status_interval * 0.999  # against rounding
            self._sample_status(now)

    def add_estimates(
        self,
        kind: str,
        estimates: Sequence[Estimate],
        true: Mapping[str, np.ndarray],
        errors: Mapping[str, np.ndarray],
        seconds: Sequence[float],
    ) -> None:
        times = np.array(seconds)
        times[times > self._timeline.now] = np.nan  # smoothed before the clock jumped back
        table = np.array([estimate.values for estimate in estimates])
        self._add_values(kind, times, dict(zip(self._settings.quantities, table.T, strict=True)))
        for name, sizes in errors.items():
            self.errors[name, kind].extend(times, sizes)
        if kind == "filtered":
            self._add_values("truth", times, true)
            levels = np.array([estimate.protection for estimate in estimates])
            for level, trace in self.protection.items():
                trace.extend(times, np.minimum(levels[:, level.slot], UNBOUNDED))
            if self.has_track and self.located is None:
                spread = np.array([max(estimate.stddev[:2]) for estimate in estimates])
                known = np.where(np.isinf(levels[:, 0]), 5 * spread, levels[:, 0]) < UNLOCATED
                self.located = float(times[known][0]) if known.any() else None

    def _add_values(self, kind: str, times: np.ndarray, values: Mapping[str, np.ndarray]) -> None:
        if self.has_track and values:
            self.tracks[kind].extend(times, values["pos_x"], values["pos_y"])
        for name in self.drawn:
            if name in values:
                self.values[name, kind].extend(times, values[name])

    def _sample_status(self, now: float) -> None:
        for sensor in self._pipeline.status().sensors:
            verdict, biases = sensor.verdict, self.biases[sensor.name]
            is_silent = sensor.state in (
                SensorState.WAITING,
                SensorState.STALE,
                SensorState.DISABLED,
            )
            if not is_silent and math.isfinite(verdict.innovation):
                self.innovations[sensor.name].append(now, verdict.innovation)
            for name in verdict.bias:
                if name not in biases:
                    biases[name] = Trace()
                    biases[name].append(0.0, 0.0)
                    biases[name].append(max(0.0, now - self._status_interval), 0.0)
            for name, trace in biases.items():
                trace.append(now, verdict.bias.get(name, 0.0))
