"""A mixture of Gaussians over fault hypotheses, and its alert limits.

Equation and section numbers are those of Bilenne, "Fault Detection by Desynchronized Kalman
Filtering, Introduction to Robust Estimation".
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from robust_estimation.filters import checks
from robust_estimation.filters.gaussian import Gaussian, symmetric


@dataclass(frozen=True)
class Mixture:
    """The state's distribution after one step, with one Gaussian for each of h hypotheses.

    Attributes:
        faulty: h sets: the sensors that each hypothesis takes to be faulty. The first is empty.
        log_weights: (h,), the logarithms of their posterior probabilities.
        means, covariances: (h, n) and (h, n, n): (28-29).
        unmonitored: the prior probability of more simultaneous faults than any hypothesis has.
    """

    faulty: tuple[frozenset[Hashable], ...]
    log_weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    unmonitored: float

    @cached_property
    def estimate(self) -> Gaussian:
        """The mean and covariance of the whole mixture."""
        weights = np.exp(self.log_weights)
        x = weights @ self.means  # (30)
        apart = self.means - x
        P = np.tensordot(weights, self.covariances, 1) + apart.T * weights @ apart  # (31-32)
        return Gaussian(x, symmetric(P))

    @property
    def most_likely(self) -> frozenset[Hashable]:
        """The faulty sensors of the most probable hypothesis."""
        return self.faulty[self.log_weights.argmax()]

    def fault_probability(self, sensor: Hashable) -> float:
        return float(np.exp(self.log_weights[[sensor in each for each in self.faulty]]).sum())

    def alert_limits(self, risk: float, state: int = 0) -> tuple[float, float]:
        """The interval about the estimate that x[state] leaves with probability `risk` (3.2).

        `unmonitored` is charged to the risk in full; if that uses it up, the limits are infinite.
        This is a statistical bound under the filter's model, not a safety certification.
        """
        budget = checks.probability("risk", risk) - self.unmonitored
        state = checks.count("state", state, self.means.shape[1] - 1)
        if budget <= 0.0:
            return -math.inf, math.inf
        centre = float(self.estimate.x[state])
        offsets = np.outer([1.0, -1.0], self.means[:, state] - centre)  # towards either tail
        sigmas = np.sqrt(self.covariances[:, state, state])
        if not sigmas.any():  # the model fixes this state exactly
            return centre, centre

        def excess(half_width: float) -> float:
            """Both tails are summed as logarithms: 1 - Φ has only five digits left at 1e-11."""
            log_tails = self.log_weights + scipy.special.log_ndtr((offsets - half_width) / sigmas)
            return float(np.logaddexp.reduce(log_tails, axis=None)) - math.log(budget)

        # Wide enough for every hypothesis on its own, so for the mixture too.
        widest = (offsets - sigmas * scipy.special.ndtri(budget / 4)).max()
        half_width = scipy.optimize.brentq(
            excess, 0.0, widest, xtol=1e-12 * sigmas.min(), maxiter=500
        )
        return centre - half_width, centre + half_width
