"""The discrete-time Kalman filter and its fixed-lag smoother, with or without outlier suppression.

Equation numbers are those of "A robust fixed-lag smoothing algorithm for dynamic systems with
correlated sensor malfunctions".
"""

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.filters import checks
from robust_estimation.filters.gaussian import MAX_LAG, DiscreteFilter, Gaussian, joseph, symmetric
from robust_estimation.filters.outliers import OutlierPolicy, Weighting

_TRUSTING = OutlierPolicy("none")  # remembers nothing, so all filters can share it


class KalmanFilter(DiscreteFilter):
    """Starts from the mean x, shape (n,), and covariance P, shape (n, n).

    Call `predict` once a step and `update` once a reading; `estimate` is the result so far.
    """

    def update(
        self, z: ArrayLike, H: ArrayLike, R: ArrayLike, outliers: OutlierPolicy | None = None
    ) -> float:
        """Fuses the reading z = H x + v, v ~ N(0, R), of shapes (m,), (m, n) and (m, m).

        Returns the probability that it was an outlier, by its sensor's policy; 0 with none.
        """
        x, P = self.estimate
        z, H, R = checks.reading(z, H, R, len(x))
        C = P @ H.T
        weighting = (outliers or _TRUSTING).weigh(z - H @ x, H @ C, R)
        self._update_past(C, H, weighting)

        # (22) for the present state: a sound reading's covariance, plus what doubt of it costs.
        doubt = C @ (weighting.S_inverse - weighting.D) @ C.T
        P = joseph(P, C @ weighting.S_inverse, H, R) + symmetric(doubt)
        self.estimate = Gaussian(x + C @ weighting.a, P)
        return weighting.outlier_probability

    def _update_past(self, C: np.ndarray, H: np.ndarray, weighting: Weighting) -> None:
        """A filter keeps no past."""


class FixedLagSmoother(KalmanFilter):
    """A `KalmanFilter` that also estimates the state as it was `lag` calls of `predict` ago.

    With an `OutlierPolicy` in `update` this is the robust smoother (21-23). Of the augmented
    covariance (19) it keeps only the first block column and the diagonal blocks, since (22) and
    (23) need no others to carry them on: time and memory are linear in the lag.
    """

    def __init__(self, x: ArrayLike, P: ArrayLike, *, lag: int) -> None:
        super().__init__(x, P)
        self._lag = checks.count("lag", lag, MAX_LAG)
        n = len(self.estimate.x)
        # The past states, oldest first.
        self._x = np.empty((0, n))
        self._P = np.empty((0, n, n))  # P(j - i, j - i)
        self._cross = np.empty((0, n, n))  # P(j - i, j)

    @property
    def smoothed(self) -> Gaussian | None:
        """The state `lag` steps ago; None until there have been that many."""
        if self._lag == 0:
            return self.estimate
        return self._past(0) if len(self._x) == self._lag else None

    def flush(self) -> list[Gaussian]:
        """The estimates after `smoothed`, up to the present one. Changes nothing."""
        window = [*map(self._past, range(len(self._x))), self.estimate]
        return window if self.smoothed is None else window[1:]

    def _past(self, index: int) -> Gaussian:
        return Gaussian(self._x[index].copy(), symmetric(self._P[index]))

    def _propagate(self, F: np.ndarray, Q: np.ndarray, Gu: np.ndarray) -> None:
        """(18-20): the present state joins the past ones, and the oldest leaves."""
        x, P = self.estimate
        kept = slice(int(len(self._x) == self._lag), None)
        self._x = np.concatenate([self._x, [x]])[kept]
        self._P = np.concatenate([self._P, [P]])[kept]
        self._cross = np.concatenate([self._cross, [P]])[kept] @ F.T
        super()._propagate(F, Q, Gu)

    def _update_past(self, C: np.ndarray, H: np.ndarray, weighting: Weighting) -> None:
        past = self._cross @ H.T  # the first factor of the gains (23)
        self._x += past @ weighting.a  # (21)
        self._P -= past @ weighting.D @ past.swapaxes(1, 2)  # (22) with m = i
        self._cross -= past @ (weighting.D @ C.T)  # (22) with m = 0
