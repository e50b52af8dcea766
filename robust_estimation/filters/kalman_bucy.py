"""The Kalman–Bucy filter for a sampled signal.

A sample is the signal's mean over its interval, and the model is integrated exactly over that
interval. So the filter is stable and its covariance true at any sample rate, and it tends to the
differential equations as the interval shrinks.

Equation numbers are those of Tam and Moore, "Stable Realization of Fixed-Lag Smoothing Equations
for Continuous-Time Signals". Their H' is H here, and their G Q G' is Q.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import checks
from robust_estimation.filters.discretization import discretize
from robust_estimation.filters.gaussian import Gaussian, prior, symmetric


class Integral(NamedTuple):
    """The integral in (3) over a stretch of time [a, b], referred to its start.

    A, C and J give the smoothed covariance with no subtraction, however little the filter knew.
    """

    Phi: np.ndarray  # Φ(b, a), the filter's transition
    innovation: np.ndarray  # ∫ Φ'(σ, a) H' R⁻¹ ν(σ) dσ
    A: np.ndarray  # the transition of a filter that knew x(a) exactly
    C: np.ndarray  # that filter's covariance at b
    J: np.ndarray  # the information that the stretch's signal holds on x(a)

    @staticmethod
    def zero(n: int) -> "Integral":
        return Integral(np.eye(n), np.zeros(n), np.eye(n), np.zeros((n, n)), np.zeros((n, n)))

    def then(self, later: "Integral") -> "Integral":
        """Over this stretch and the one that follows it."""
        W = _shrinkage(self.C, later.J)
        onward = later.A @ W
        return Integral(
            later.Phi @ self.Phi,
            self.innovation + self.Phi.T @ later.innovation,
            onward @ self.A,
            onward @ self.C @ later.A.T + later.C,
            self.J + self.A.T @ later.J @ W @ self.A,
        )

    def smooth(self, filtered: Gaussian) -> Gaussian:
        """Equations (3-4): the estimate of x(a) given the signal up to b."""
        x, P = filtered
        return Gaussian(x + P @ self.innovation, symmetric(_shrinkage(P, self.J) @ P))


def _shrinkage(P: np.ndarray, J: np.ndarray) -> np.ndarray:
    """The factor by which the information J shrinks the covariance P."""
    return np.linalg.inv(np.eye(len(P)) + P @ J)


class KalmanBucyFilter:
    """Filters x' = F x + B u + w from the signal z = H x + v, sampled every `dt` seconds.

    Args:
        x, P: (n,) and (n, n), the estimate one interval before the first sample.
        F: (n, n).
        Q: (n, n), the spectral density of w.
        H: (m, n), the rows of all sensors.
        dt: seconds between samples.
        B: (n, p), if there is a known input.

    Attributes:
        estimate: the `Gaussian` at the end of the latest interval.
    """

    def __init__(
        self,
        x: ArrayLike,
        P: ArrayLike,
        *,
        F: ArrayLike,
        Q: ArrayLike,
        H: ArrayLike,
        dt: float,
        B: ArrayLike | None = None,
    ) -> None:
        self.estimate = prior(x, P)
        n = len(self.estimate.x)
        F = checks.matrix("F", F, n, n)
        Q = checks.covariance("Q", Q, n, definite=False)
        self._H = checks.matrix("H", H, None, n)
        dt = checks.above("dt", dt, 0.0)
        if B is not None:
            B = np.pad(checks.matrix("B", B, n, None), ((0, n), (0, 0)))

        # Over one interval, from x at its start to x at its end stacked on the mean of x.
        averaging = np.pad(np.vstack([F, np.eye(n) / dt]), ((0, 0), (0, n)))
        stacked, self._Q, self._G = discretize(averaging, np.pad(Q, (0, n)), dt, B)
        self._A = stacked[:, :n]

    def step(self, z: ArrayLike, variances: ArrayLike, u: ArrayLike | None = None) -> Gaussian:
        """Advances by `dt` and returns the estimate.

        Args:
            z: (m,), the signal's mean over the interval.
            variances: (m,), of the noise in z: the spectral density R over `dt`.
                Infinity marks a row as absent, and its z is ignored.
            u: (p,), held over the interval; none is zero.
        """
        self.integrate(z, variances, u)
        return self.estimate

    def integrate(self, z: ArrayLike, variances: ArrayLike, u: ArrayLike | None = None) -> Integral:
        """As `step`, but returns the interval's share of (3), from which a smoother is built."""
        x, P = self.estimate
        n = len(x)
        z, H, R = self._present(z, variances)
        predicted = self._A @ x
        if u is not None:
            if self._G is None:
                raise InputError("B and u must be given together")
            predicted += self._G @ checks.vector("u", u, self._G.shape[1])
        nu = z - H @ predicted[n:]  # (6)
        seen = H @ self._A[n:]  # what the sample shows of the state at the interval's start

        # The step of a filter that knew that state exactly, in Joseph's form.
        S_inverse = np.linalg.inv(H @ self._Q[n:, n:] @ H.T + R)
        K = self._Q[:n, n:] @ H.T @ S_inverse
        kept = np.hstack([np.eye(n), -K @ H])
        A, C = kept @ self._A, kept @ self._Q @ kept.T + K @ R @ K.T
        J, evidence = seen.T @ S_inverse @ seen, seen.T @ S_inverse @ nu

        # This filter knows it only to within P.
        W = _shrinkage(P, J)
        Phi = A @ W
        x = predicted[:n] + K @ nu + Phi @ (P @ evidence)
        self.estimate = Gaussian(x, symmetric(Phi @ P @ A.T + C))
        return Integral(Phi, W.T @ evidence, A, C, J)

    def _present(
        self, z: ArrayLike, variances: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """z, H and the noise covariance of the rows that are present."""
        z = checks.vector("z", z, len(self._H), finite=False)
        variances = checks.vector("variances", variances, len(self._H), finite=False)
        if not (variances > 0.0).all():
            raise InputError("variances must be positive, or infinite for an absent row")
        present = np.isfinite(variances)
        z = checks.vector("z", np.where(present, z, 0.0))
        return z[present], self._H[present], np.diag(variances[present])
