"""Desynchronized filtering: all the readings of a step, each at its own time, judged together.

Equation numbers are those of Bilenne, "Fault Detection by Desynchronized Kalman Filtering,
Introduction to Robust Estimation". Table 1 there carries the state backwards to each reading, which
takes inverse transitions. Here its two ingredients, the innovations' covariance Γ and their
covariance with the state, are carried forwards instead: the same result, for any F.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate, combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import checks
from robust_estimation.filters.gaussian import DiscreteFilter, Gaussian, symmetric
from robust_estimation.filters.mixture import Mixture

DEFAULT_HYPOTHESES = 256
MAX_HYPOTHESES = 4096
MAX_ENTRIES = 2**22  # hypotheses times the square of a step's measured values: 32 MB an array
MAX_VARIANCE_RATIO = 1e13  # of H P H' over R; beyond it, Γ is singular to rounding


class Batch(NamedTuple):
    """The outcome of a step with M measured values, in the order they were observed.

    Attributes:
        mixture: the state under each fault hypothesis.
        noise: the estimate (25) of the measurement noise, (M,), and its covariance (26), (M, M).
        sse: (27), which is χ² with M degrees of freedom while all sensors are sound.
    """

    mixture: Mixture
    noise: Gaussian
    sse: float


class DesynchronizedFilter(DiscreteFilter):
    """Follows (4): `predict` to each reading's time and `observe` it, then `predict` to the
    estimation time and `update`. Until then `estimate` is only the prediction.

    Args:
        x, P: (n,) and (n, n).
        faults: for each sensor's name, the probability that it is faulty during a step, and the
            width of the interval over which each of its values is then uniform. Without this
            all sensors are sound, and the filter is Table 1's linear estimator.
        max_faults: the most sensors that a hypothesis takes to be faulty at once. Default: as
            many as 256 hypotheses allow.
    """

    def __init__(
        self,
        x: ArrayLike,
        P: ArrayLike,
        *,
        faults: Mapping[Hashable, tuple[float, float]] | None = None,
        max_faults: int | None = None,
    ) -> None:
        super().__init__(x, P)
        self._probability: dict[Hashable, float] = {}
        self._width: dict[Hashable, float] = {}
        for sensor, pair in (faults or {}).items():
            name = f"faults[{sensor!r}]"
            probability, width = checks.vector(name, pair, 2)
            self._width[sensor] = checks.above(f"{name}'s width", width, 0.0)
            if checks.probability(f"{name}'s probability", probability, zero=True):
                self._probability[sensor] = probability

        sensors = len(self._probability)
        totals = list(accumulate(math.comb(sensors, k) for k in range(sensors + 1)))
        if max_faults is None:
            max_faults = sum(total <= DEFAULT_HYPOTHESES for total in totals) - 1
        self._max_faults = min(checks.count("max_faults", max_faults, MAX_HYPOTHESES), sensors)
        if totals[self._max_faults] > MAX_HYPOTHESES:
            raise InputError(f"max_faults = {max_faults} needs over {MAX_HYPOTHESES} hypotheses")
        self._max_values = math.isqrt(MAX_ENTRIES // totals[self._max_faults])
        self._begin_step()

    def _begin_step(self) -> None:
        self._sensors: list[Hashable] = []  # of each measured value
        self._innovations: list[np.ndarray] = []
        self._noises: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []  # the block rows of Γ - Υ, up to the diagonal
        self._C = np.empty((len(self.estimate.x), 0))  # E{x γ'}, with x at the present time

    def observe(
        self,
        sensor: Hashable,
        z: ArrayLike,
        H: ArrayLike,
        R: ArrayLike,
        J: ArrayLike | None = None,
        u: ArrayLike | None = None,
    ) -> None:
        """Adds to the step a reading z = H x + J u + v, v ~ N(0, R), of the present state.

        Shapes: z (m,), H (m, n), R (m, m), J (m, p), u (p,).
        """
        x, P = self.estimate
        z, H, R = checks.reading(z, H, R, len(x))
        Ju = checks.known_input("J", J, u, len(z))
        if self._width and sensor not in self._width:
            raise InputError(f"sensor {sensor!r} is not in faults")
        if len(self._sensors) + len(z) > self._max_values:
            raise InputError(f"a step holds at most {self._max_values} values: update more often")
        if ((H @ P @ H.T).diagonal() > MAX_VARIANCE_RATIO * R.diagonal()).any():
            raise InputError(f"R is over {MAX_VARIANCE_RATIO:g} times smaller than H P H'")
        self._sensors += [sensor] * len(z)
        self._innovations.append(z - H @ x - Ju)  # (16-17)
        self._noises.append(R)
        self._C = np.hstack([self._C, P @ H.T])
        self._rows.append(H @ self._C)

    def update(self) -> Batch:
        """Ends the step. `estimate` becomes the mixture's mean and covariance (30-32)."""
        size = len(self._sensors)
        gamma, Gamma, Upsilon = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
        for innovation, row, R in zip(self._innovations, self._rows, self._noises, strict=True):
            end = row.shape[1]
            own = slice(end - len(R), end)
            gamma[own], Upsilon[own, own] = innovation, R
            Gamma[own, :end], Gamma[:end, own] = row, row.T
        Gamma += Upsilon  # (18)

        mixture = self._mixture(gamma, Gamma)
        Gamma_inverse = np.linalg.inv(Gamma)
        gain = Upsilon @ Gamma_inverse
        noise = Gaussian(gain @ gamma, symmetric(gain @ Upsilon))  # (25-26)
        self.estimate = mixture.estimate
        self._begin_step()
        return Batch(mixture, noise, float(gamma @ Gamma_inverse @ gamma))  # Υ cancels in (27)

    def _propagate(self, F: np.ndarray, Q: np.ndarray, Gu: np.ndarray) -> None:
        super()._propagate(F, Q, Gu)
        self._C = F @ self._C

    def _mixture(self, gamma: np.ndarray, Gamma: np.ndarray) -> Mixture:
        """Table 1's update under every hypothesis at once (28-29), and Bayes' rule."""
        x, P = self.estimate
        odds = {s: p / (1.0 - p) for s, p in self._probability.items() if s in self._sensors}
        sizes = range(self._max_faults + 1)
        faulty = tuple(frozenset(some) for size in sizes for some in combinations(odds, size))
        used = np.array([[s not in each for s in self._sensors] for each in faulty], dtype=bool)

        # A faulty value is cut loose: no innovation, unit variance, no covariance with anything.
        L = np.linalg.cholesky(
            np.where(used[:, :, None] & used[:, None], Gamma, np.eye(len(gamma)))
        )
        whitened = np.linalg.solve(L, np.column_stack([gamma, self._C.T]) * used[:, :, None])
        e, V = whitened[:, :, 0], whitened[:, :, 1:]
        means = x + np.einsum("hm,hmn->hn", e, V)  # (19)
        covariances = symmetric(P - V.swapaxes(1, 2) @ V)

        log_scales = np.log(L.diagonal(axis1=1, axis2=2)) + math.log(2 * math.pi) / 2
        log_widths = np.log([self._width.get(sensor, 1.0) for sensor in self._sensors])
        log_weights = -np.where(used, e**2 / 2 + log_scales, log_widths).sum(axis=1)
        log_weights += [sum(math.log(odds[s]) for s in odds if s in each) for each in faulty]
        log_weights -= log_weights.max()  # first, or a huge logarithm would swallow the next line's
        log_weights -= np.log(np.exp(log_weights).sum())
        unmonitored = _more_faults_than(self._max_faults, [self._probability[s] for s in odds])
        return Mixture(faulty, log_weights, means, covariances, unmonitored)


def _more_faults_than(cap: int, probabilities: Sequence[float]) -> float:
    """Summed rather than taken from 1, so that it is accurate however small."""
    by_count = np.ones(1)
    for p in probabilities:
        by_count = np.convolve(by_count, [1.0 - p, p])
    return float(by_count[cap + 1 :].sum())
