"""Tam and Moore's stable fixed-lag smoother for continuous-time signals.

Equation (3) adds to the filter's estimate an integral of the innovations over the lag. The textbook
realisation (8-9) takes it as the difference of two outputs of an unstable integrator, and diverges.
Tam and Moore bound that growth with two integrators that are reset and switched in turn (10-11).

The two integrators here are reset and switched too, but (10)'s difference is written as a sum,
split at the switching times. The difference cancels numbers that grow like exp(lag / the filter's
time constant), so it has no digit left when the lag is long; the sum only ever decays.

    t - lag          switch                switch              t
       |---- swept ----|------ sweeping ------|---- forward ----|

One integrator runs forward from the latest switch. The other sweeps backward, one sample a step,
through the block before that switch, and leaves the integral from each sample to the block's end.
Blocks last half the lag, so a sweep is over before it is needed: no step's cost grows with the lag.
"""

from collections import deque
from dataclasses import dataclass

from numpy.typing import ArrayLike

from robust_estimation.filters import checks
from robust_estimation.filters.gaussian import MAX_LAG, Gaussian
from robust_estimation.filters.kalman_bucy import Integral, KalmanBucyFilter


@dataclass(slots=True)
class _Sample:
    """An entry of the delay line."""

    filtered: Gaussian
    integral: Integral  # from here to the next sample; once swept, to the end of the block
    swept: bool = False
    ends_block: bool = False


class ContinuousSmoother:
    """Estimates the state `lag` samples ago; the other arguments are `KalmanBucyFilter`'s."""

    def __init__(
        self,
        x: ArrayLike,
        P: ArrayLike,
        *,
        F: ArrayLike,
        Q: ArrayLike,
        H: ArrayLike,
        dt: float,
        lag: int,
        B: ArrayLike | None = None,
    ) -> None:
        self._filter = KalmanBucyFilter(x, P, F=F, Q=Q, H=H, dt=dt, B=B)
        self._lag = checks.count("lag", lag, MAX_LAG)
        self._started = False
        self._zero = Integral.zero(len(self.estimate.x))
        self._forward = self._backward = self._zero
        self._delayed: deque[_Sample] = deque()
        self._filling: list[_Sample] = []  # the samples since the latest switch
        self._sweeping: list[_Sample] = []  # those of the block before that are still to sweep
        self._blocks: deque[Integral] = deque()  # over each finished block in the delay line

    @property
    def estimate(self) -> Gaussian:
        """The filter's, at the latest sample."""
        return self._filter.estimate

    def step(
        self, z: ArrayLike, variances: ArrayLike, u: ArrayLike | None = None
    ) -> Gaussian | None:
        """Takes a sample, as `KalmanBucyFilter.step` does, and returns the smoothed estimate.

        The first `lag` calls return None; the next describes the time of the first sample.
        """
        before = self.estimate
        integral = self._filter.integrate(z, variances, u)
        if self._lag == 0:
            return self.estimate
        if not self._started:  # the time before the first sample gets no estimate
            self._started = True
            return None
        self._integrate(_Sample(before, integral))
        return self._release() if len(self._delayed) == self._lag else None

    def flush(self) -> list[Gaussian]:
        """The estimates that `step` has not yet returned, oldest first. Changes nothing."""
        if self._lag == 0 or not self._started:
            return []
        estimates = [self.estimate]
        integral = after_block = self._zero
        for sample in reversed(self._delayed):
            if sample.ends_block:
                after_block = integral
            integral = sample.integral.then(after_block if sample.swept else integral)
            estimates.append(integral.smooth(sample.filtered))
        return estimates[::-1]

    def _integrate(self, sample: _Sample) -> None:
        self._delayed.append(sample)
        self._filling.append(sample)
        self._forward = self._forward.then(sample.integral)
        if len(self._filling) >= self._lag // 2:  # switch, and reset both integrators
            sample.ends_block = True
            self._blocks.append(self._forward)
            self._sweeping, self._filling = self._filling, []
            self._forward = self._backward = self._zero
        if self._sweeping:
            earlier = self._sweeping.pop()
            self._backward = earlier.integral.then(self._backward)
            earlier.integral, earlier.swept = self._backward, True

    def _release(self) -> Gaussian:
        oldest = self._delayed.popleft()
        integral = oldest.integral
        for later in [*self._blocks, self._forward][1:]:  # at most three
            integral = integral.then(later)
        if oldest.ends_block:
            self._blocks.popleft()
        return integral.smooth(oldest.filtered)
