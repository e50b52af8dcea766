"""`smoother: continuous`: Tam and Moore's smoother on the measurements of a linear model.

It is a Kalman–Bucy filter of its own, which takes each sensor's mean over a step as a dense signal
and believes it: it has no outlier policy and removes no fault.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.engine.sources import observation_rows
from robust_estimation.filters import continuous
from robust_estimation.filters.gaussian import Gaussian
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import Estimate

LONGEST_GAP = 2_000  # steps; a longer one is taken as this long
LEAST_VARIANCE = 1e-12  # a reading more exact than this makes the integration singular


class ContinuousSmoother:
    def __init__(self, settings: Settings, lag: int) -> None:
        """`lag` is in nanoseconds."""
        assert settings.linear
        linear, size = settings.linear, len(settings.linear.states)
        blocks = [observation_rows(settings, sensor) for sensor in settings.sensors]
        rows = np.vstack(blocks)
        self._first_row = np.cumsum([0, *map(len, blocks)])
        self._feedthrough = rows[:, size:]
        self._control = np.zeros(self._feedthrough.shape[1])
        self.wanted: deque[int] = deque()  # the estimation times that were published
        self._stamps: deque[int] = deque()
        self._smoother = continuous.ContinuousSmoother(
            linear.initial_state,
            linear.initial_covariance,
            F=linear.transition,
            Q=linear.process_noise,
            H=rows[:, :size],
            dt=settings.period / NANOSECONDS,
            lag=lag // settings.period,
            B=linear.control.matrix if linear.control else None,
        )
        self._period = settings.period
        self._last: int | None = None

    def take(self, stamp: int, measurements: Sequence[Measurement]) -> list[Estimate]:
        """One estimation step's measurements; returns the estimates that are now due."""
        first = stamp if self._last is None else self._last + self._period
        first, self._last = max(first, stamp - LONGEST_GAP * self._period), stamp
        by_step = defaultdict(list)
        for measurement in measurements:
            by_step[max(-(-measurement.stamp // self._period) * self._period, first)].append(
                measurement
            )
        steps = range(first, stamp + 1, self._period)
        return [estimate for step in steps for estimate in self._step(step, by_step[step])]

    def _step(self, stamp: int, measurements: Sequence[Measurement]) -> list[Estimate]:
        weights, totals = np.zeros((2, self._first_row[-1]))
        held = self._control
        for measurement in measurements:
            if measurement.sensor < 0:
                self._control = np.array(measurement.values)
                continue
            rows = slice(*self._first_row[measurement.sensor : measurement.sensor + 2])
            weight = 1 / np.maximum(measurement.variances, LEAST_VARIANCE)
            weights[rows] += weight
            totals[rows] += weight * (measurement.values - self._feedthrough[rows] @ held)
        present = weights > LEAST_VARIANCE**2
        variances = np.divide(1.0, weights, out=np.full_like(weights, math.inf), where=present)
        means = np.divide(totals, weights, out=np.zeros_like(totals), where=present)
        self._stamps.append(stamp)
        try:
            smoothed = self._smoother.step(means, variances, held if held.size else None)
        except np.linalg.LinAlgError as error:  # the fuser starts afresh
            raise FloatingPointError from error
        return [] if smoothed is None else self._package(smoothed)

    def flush(self) -> list[Estimate]:
        try:
            rest = self._smoother.flush()
        except np.linalg.LinAlgError as error:
            raise FloatingPointError from error
        rest = rest[len(rest) - len(self._stamps) :]
        return [estimate for smoothed in rest for estimate in self._package(smoothed)]

    def _package(self, smoothed: Gaussian) -> list[Estimate]:
        """Nothing, if the time it describes was skipped."""
        stamp = self._stamps.popleft()
        while self.wanted and self.wanted[0] < stamp:
            self.wanted.popleft()
        if not self.wanted or self.wanted[0] != stamp:
            return []
        stddev = np.sqrt(np.maximum(np.diag(smoothed.P), 0.0))
        estimate = Estimate(
            stamp,
            tuple(smoothed.x.tolist()),
            tuple(stddev.tolist()),
            smoothed.P.tobytes(),
            (0.0, 0.0, 0.0, 1.0),
            (math.nan,) * 3,
        )
        return [estimate]
