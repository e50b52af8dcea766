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


def corrected(estimate: Gaussian, r: np.ndarray, H: np.ndarray, R: np.ndarray) -> Gaussian:
    """The Kalman update for the innovation r, in Joseph's form, which keeps P positive."""
    x, P = estimate
    K = np.linalg.solve(H @ P @ H.T + R, H @ P).T
    kept = np.eye(len(x)) - K @ H
    return Gaussian(x + K @ r, symmetric(kept @ P @ kept.T + K @ R @ K.T))


@lru_cache(maxsize=128)
def chi_squared_threshold(confidence: float, degrees: int) -> float:
    return float(scipy.special.chdtri(degrees, 1.0 - confidence))
