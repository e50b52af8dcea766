"""What a filter does about readings whose noise is now and then many times larger than stated.

(V n) is equation n of Volovyk and others, "Dynamic System State Estimation with a Resilience to
Observation Data Anomalies". (S n) is equation n of "A robust fixed-lag smoothing algorithm for
dynamic systems with correlated sensor malfunctions".
"""

import math
from typing import NamedTuple

import numpy as np

from robust_estimation.filters import checks
from robust_estimation.filters.gaussian import chi_squared_threshold

POLICIES = ("none", "pseudo_bayesian", "adaptive", "shortened", "selector", "linear")
RATE_GRID = (np.arange(50) + 0.5) / 50  # the outlier rates that `adaptive` weighs
SELECTOR_CONFIDENCE = math.erf(2 / math.sqrt(2))  # two standard deviations of a scalar


class Weighting(NamedTuple):
    """One update of any state whose covariance with the reading is C: x += C a, P -= C D C'."""

    a: np.ndarray
    D: np.ndarray
    S_inverse: np.ndarray  # what D would be for a reading known to be sound
    outlier_probability: float


class OutlierPolicy:
    """One sensor's outliers, z = H x + γ v with γ either 1 or `scale`, and how to treat them.

    A policy remembers its sensor's past readings, so give each sensor its own.

    Args:
        name: `pseudo_bayesian` blends the updates for both values of γ by their probabilities;
            `adaptive` does so with a learnt outlier rate; `shortened` gives an outlier no gain;
            `selector` skips readings beyond two standard deviations; `linear` uses the mean
            noise covariance; `none` is the Kalman filter.
        probability: of an outlier after a sound reading, and at the first. `adaptive` and
            `selector` need none.
        persistence: of an outlier after an outlier. Default: `probability`, so no correlation.
        scale: an outlier's standard deviation over a sound reading's.
    """

    def __init__(
        self,
        name: str = "pseudo_bayesian",
        *,
        probability: float = 0.01,
        persistence: float | None = None,
        scale: float = 10.0,
    ) -> None:
        self._name = checks.choice("name", name, POLICIES)
        self._onset = self._persistence = checks.probability("probability", probability)
        if persistence is not None:
            self._persistence = checks.probability("persistence", persistence)
        self._variance_ratio = checks.above("scale", scale, 1.0) ** 2
        self._latest = 0.0  # the probability that the latest reading was an outlier
        self._log_density = np.zeros(len(RATE_GRID))  # of the outlier rate, up to a constant

    @property
    def rate(self) -> float:
        """The probability that the next reading is an outlier: learnt, under `adaptive`."""
        if self._name == "adaptive":
            density = np.exp(self._log_density)
            return float(density @ RATE_GRID / density.sum())  # (V 15)
        return self._onset + (self._persistence - self._onset) * self._latest  # (S 16)

    def weigh(self, r: np.ndarray, HPH: np.ndarray, R: np.ndarray) -> Weighting:
        """For the filter to call once a reading, with its innovation r and H P H'."""
        sound = np.linalg.inv(HPH + R)
        wild = np.zeros_like(sound)  # the inverse of an outlier's innovation covariance
        if self._name == "none":
            return Weighting(sound @ r, sound, sound, 0.0)
        if self._name == "linear":  # (V 41)
            self._latest = p = self.rate
            mean = np.linalg.inv(HPH + (1.0 - p + p * self._variance_ratio) * R)
            return Weighting(mean @ r, mean, sound, p)
        if self._name == "selector":  # (V 35)
            self._latest = float(r @ sound @ r > chi_squared_threshold(SELECTOR_CONFIDENCE, len(r)))
        else:
            wild = np.linalg.inv(HPH + self._variance_ratio * R)
            self._judge(_log_likelihood(r, wild) - _log_likelihood(r, sound))
        if self._name == "shortened":  # (V 23) and (V 30)
            wild = np.zeros_like(sound)

        # (V 13) and (V 22), which are (S 22) and (S 17): the mean and spread of the two updates.
        p = self._latest
        blend = (1.0 - p) * sound + p * wild
        disagreement = math.sqrt(p * (1.0 - p)) * (sound - wild) @ r
        return Weighting(blend @ r, blend - np.outer(disagreement, disagreement), sound, p)

    def _judge(self, log_ratio: float) -> None:
        """Bayes' rule, given the log of the reading's likelihood as an outlier over as sound."""
        # Both likelihoods are divided by the greater, so that neither overflows.
        wild, sound = math.exp(min(log_ratio, 0.0)), math.exp(min(-log_ratio, 0.0))
        rate = self.rate
        self._latest = rate * wild / (rate * wild + (1.0 - rate) * sound)  # (V 12), (S 14)
        if self._name == "adaptive":  # (V 17)
            self._log_density += np.log(RATE_GRID * wild + (1.0 - RATE_GRID) * sound)
            self._log_density -= self._log_density.max()


def _log_likelihood(r: np.ndarray, S_inverse: np.ndarray) -> float:
    """(V 10), (S 15), less a constant."""
    return float(np.linalg.slogdet(S_inverse)[1] - r @ S_inverse @ r) / 2
