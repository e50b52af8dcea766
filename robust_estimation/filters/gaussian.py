"""The Gaussian estimate that every filter returns, and the algebra they share."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use, which keeps the node's start quick
from numpy.typing import ArrayLike

from robust_estimation.filters import checks

MAX_LAG = 1_000_000  # steps; a smoother keeps a few n-by-n matrices for each


class Gaussian(NamedTuple):
    """A mean `x`, shape (n,), and its covariance `P`, shape (n, n)."""

    x: np.ndarray
    P: np.ndarray


def prior(x: ArrayLike, P: ArrayLike) -> Gaussian:
    x = checks.vector("x", x)
    return Gaussian(x, checks.covariance("P", P, len(x)))


def symmetric(P: np.ndarray) -> np.ndarray:
    return (P + P.swapaxes(-1, -2)) / 2


def joseph(P: np.ndarray, K: np.ndarray, H: np.ndarray, R: np.ndarray) -> np.ndarray:
    """(I - K H) P in Joseph's form, which rounding cannot make negative."""
    kept = np.eye(len(P)) - K @ H
    return symmetric(kept @ P @ kept.T + K @ R @ K.T)


def corrected(estimate: Gaussian, z: np.ndarray, H: np.ndarray, R: np.ndarray) -> Gaussian:
    """The Kalman update."""
    x, P = estimate
    K = np.linalg.solve(H @ P @ H.T + R, H @ P).T
    return Gaussian(x + K @ (z - H @ x), joseph(P, K, H, R))


@lru_cache(maxsize=128)
def chi_squared_threshold(confidence: float, degrees: int) -> float:
    return float(scipy.special.chdtri(degrees, 1.0 - confidence))


class DiscreteFilter:
    """What the discrete-time filters have in common: an `estimate`, and its prediction."""

    def __init__(self, x: ArrayLike, P: ArrayLike) -> None:
        self.estimate = prior(x, P)

    def predict(
        self, F: ArrayLike, Q: ArrayLike, G: ArrayLike | None = None, u: ArrayLike | None = None
    ) -> None:
        """Moves on by x <- F x + G u + w, w ~ N(0, Q); shapes (n, n), (n, n), (n, p) and (p,)."""
        n = len(self.estimate.x)
        self._propagate(
            checks.matrix("F", F, n, n),
            checks.covariance("Q", Q, n, definite=False),
            checks.known_input("G", G, u, n),
        )

    def _propagate(self, F: np.ndarray, Q: np.ndarray, Gu: np.ndarray) -> None:
        x, P = self.estimate
        self.estimate = Gaussian(F @ x + Gu, symmetric(F @ P @ F.T + Q))
