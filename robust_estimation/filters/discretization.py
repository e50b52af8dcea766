"""From a continuous-time model to the matrices of one step."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import checks
from robust_estimation.filters.gaussian import symmetric


class Transition(NamedTuple):
    """x <- F x + G u + w, w ~ N(0, Q). In the order of every filter's `predict`."""

    F: np.ndarray
    Q: np.ndarray
    G: np.ndarray | None


def discretize(F: ArrayLike, Q: ArrayLike, dt: float, B: ArrayLike | None = None) -> Transition:
    """Integrates x' = F x + B u + w exactly over `dt`, with u held, by Van Loan's method.

    Args:
        F: (n, n).
        Q: (n, n), the spectral density of w.
        dt: seconds, zero or more.
        B: (n, p), if there is a known input.

    Returns:
        F (n, n), Q (n, n) and G (n, p) of the step; G is None without B.
    """
    n = len(checks.matrix("F", F, None, None))
    F = checks.matrix("F", F, n, n)
    Q = checks.covariance("Q", Q, n, definite=False)
    gain = None if B is None else checks.matrix("B", B, n, None)
    if (dt := checks.number("dt", dt)) < 0.0:
        raise InputError(f"dt must be zero or more, not {dt:g}")

    # Van Loan's matrix holds -F, which overflows for a stiff model: take a short step and double.
    doublings = math.ceil(math.log2(max(np.abs(F).sum(axis=1).max() * dt, 1.0)))
    size = np.abs(Q).max() or 1.0
    block = np.zeros((3 * n, 3 * n))
    block[:n, :n], block[n : 2 * n, n : 2 * n] = F, -F.T
    block[:n, n:] = np.hstack([Q / size, np.eye(n)])
    Phi, noise, held = np.hsplit(scipy.linalg.expm(block * (dt / 2**doublings))[:n], 3)
    Q = size * noise @ Phi.T
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(doublings):
            Phi, Q, held = Phi @ Phi, Phi @ Q @ Phi.T + Q, Phi @ held + held
    if not np.isfinite([Phi, Q]).all():
        raise InputError(f"F grows too fast to integrate over dt = {dt:g}")
    return Transition(Phi, symmetric(Q), None if gain is None else held @ gain)
