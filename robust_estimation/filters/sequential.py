"""Fusion that tests each sensor as it arrives and removes its bias, and the centralized baseline.

Equation numbers are those of the paper on sequential fault-tolerant fusion estimation in Discrete
Dynamics in Nature and Society, 2018, article 4504206.
"""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError
from robust_estimation.filters import checks
from robust_estimation.filters.gaussian import (
    DiscreteFilter,
    Gaussian,
    chi_squared_threshold,
    corrected,
    symmetric,
)

FORMS = ("exact", "augmented", "alternating")


class FaultTest(NamedTuple):
    """A χ² test of an innovation: (11-12) or (16-17)."""

    statistic: float
    threshold: float

    @property
    def faulty(self) -> bool:
        return self.statistic > self.threshold


def _test(r: np.ndarray, S: np.ndarray, confidence: float) -> FaultTest:
    return FaultTest(float(r @ np.linalg.solve(S, r)), chi_squared_threshold(confidence, len(r)))


class CentralizedFusion(DiscreteFilter):
    """The baseline (5-12): one Kalman update, and one test, for all the readings of a step.

    The test says that some sensor is faulty but not which, so every reading is fused regardless.
    x and P have shapes (n,) and (n, n); sound readings pass with probability `confidence`.
    """

    def __init__(self, x: ArrayLike, P: ArrayLike, *, confidence: float = 0.999) -> None:
        super().__init__(x, P)
        self._confidence = checks.probability("confidence", confidence)

    def update(self, readings: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> FaultTest:
        """Fuses a (z, H, R) of shapes (m,), (m, n) and (m, m) from each sensor."""
        x, P = self.estimate
        if not (readings := list(readings)):
            raise InputError("readings is empty")
        if not all(isinstance(each, Sequence) and len(each) == 3 for each in readings):
            raise InputError("readings must be (z, H, R) triples, one for each sensor")
        checked = [checks.reading(z, H, R, len(x)) for z, H, R in readings]
        values, rows, noises = zip(*checked, strict=True)
        Z, H, R = np.concatenate(values), np.vstack(rows), scipy.linalg.block_diag(*noises)  # (5-7)
        self.estimate = corrected(self.estimate, Z, H, R)  # (8-10)
        return _test(Z - H @ x, H @ P @ H.T + R, self._confidence)


class SequentialFusion(DiscreteFilter):
    """Tests each reading; while a sensor keeps failing, estimates its bias f in z = H x + f + v.

    Args:
        x, P: (n,) and (n, n).
        form: `augmented` is the paper's I and `alternating` its II. Both forget after each update
            how the errors of the state and the bias are correlated, which makes them
            overconfident. `exact` keeps that.
        confidence: the probability that a sound reading passes the test.
        bias_stddev: of a new bias, about zero. Default: as wide as the innovation that failed.
    """

    def __init__(
        self,
        x: ArrayLike,
        P: ArrayLike,
        *,
        form: str = "exact",
        confidence: float = 0.999,
        bias_stddev: float | None = None,
    ) -> None:
        super().__init__(x, P)
        self._form = checks.choice("form", form, FORMS)
        self._confidence = checks.probability("confidence", confidence)
        self._bias_stddev = bias_stddev
        if bias_stddev is not None:
            self._bias_stddev = checks.above("bias_stddev", bias_stddev, 0.0)
        self._joint = self.estimate  # x* of (18): the state, then the faulty sensors' biases
        self._owners: list[Hashable] = []  # the sensor of each bias entry

    @property
    def biases(self) -> dict[Hashable, Gaussian]:
        """The bias, shapes (m,) and (m, m), of each sensor whose latest reading failed."""
        return {sensor: self._marginal(self._entries(sensor)) for sensor in self._owners}

    def update(self, sensor: Hashable, z: ArrayLike, H: ArrayLike, R: ArrayLike) -> FaultTest:
        """Tests and fuses one reading: z (m,), H (m, n), R (m, m). `sensor` is any name."""
        x, P = self.estimate
        z, H, R = checks.reading(z, H, R, len(x))
        if (size := self._owners.count(sensor)) not in (0, len(z)):
            raise InputError(f"z must have shape ({size},), as sensor {sensor!r} had before")
        r, S = z - H @ x, H @ P @ H.T + R  # (14-15): the bias is left in, so a recovery shows
        test = _test(r, S, self._confidence)
        if not test.faulty:
            self._drop_bias(sensor)
        elif sensor not in self._owners:
            self._add_bias(sensor, r, S)

        if test.faulty and self._form == "alternating":
            self._alternate(sensor, r, H, S)
        else:  # (26), or (27) when the sensor has no bias
            H_star = np.pad(H, ((0, 0), (0, len(self._owners))))
            if test.faulty:
                H_star[:, self._entries(sensor)] = np.eye(len(z))
            self._joint = corrected(self._joint, z, H_star, R)
        if self._form == "augmented":  # (25)
            self._joint.P[: len(x), len(x) :] = self._joint.P[len(x) :, : len(x)] = 0.0
        self.estimate = self._marginal(list(range(len(x))))
        return test

    def _propagate(self, F: np.ndarray, Q: np.ndarray, Gu: np.ndarray) -> None:
        """(13) and (18): a bias stays as it is."""
        super()._propagate(F, Q, Gu)
        n = len(F)
        x, P = self._joint.x.copy(), self._joint.P.copy()
        x[:n], P[:n, :n] = self.estimate
        P[:n, n:] = F @ P[:n, n:]
        P[n:, :n] = P[:n, n:].T
        self._joint = Gaussian(x, P)

    def _alternate(self, sensor: Hashable, r: np.ndarray, H: np.ndarray, S: np.ndarray) -> None:
        """Method II: first the bias, then the state from the compensated reading."""
        (x, P), bias = self.estimate, self._entries(sensor)
        f, P_f = self._marginal(bias)
        M_inverse = np.linalg.inv(S + P_f)
        K_f = P_f @ M_inverse  # (30)
        rest = S @ M_inverse  # I - K_f, without the subtraction
        f = f + K_f @ (r - f)  # (29)
        K = P @ H.T @ M_inverse @ np.linalg.inv(rest)  # (32)
        self._joint.x[bias], self._joint.P[np.ix_(bias, bias)] = f, symmetric(rest @ P_f)
        self._joint.x[: len(x)] = x + K @ (r - f)  # (31-32)
        self._joint.P[: len(x), : len(x)] = symmetric(P - P @ H.T @ M_inverse @ H @ P)

    def _add_bias(self, sensor: Hashable, r: np.ndarray, S: np.ndarray) -> None:
        stddev = self._bias_stddev
        P_f = S + np.diag(r**2) if stddev is None else stddev**2 * np.eye(len(r))
        x, P = self._joint
        self._joint = Gaussian(np.pad(x, (0, len(r))), scipy.linalg.block_diag(P, P_f))
        self._owners += [sensor] * len(r)

    def _drop_bias(self, sensor: Hashable) -> None:
        if dropped := self._entries(sensor):
            self._joint = self._marginal([i for i in range(len(self._joint.x)) if i not in dropped])
            self._owners = [owner for owner in self._owners if owner != sensor]

    def _entries(self, sensor: Hashable) -> list[int]:
        first = len(self.estimate.x)
        return [i for i, owner in enumerate(self._owners, first) if owner == sensor]

    def _marginal(self, entries: list[int]) -> Gaussian:
        return Gaussian(self._joint.x[entries], self._joint.P[np.ix_(entries, entries)])
