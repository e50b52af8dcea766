"""The estimates' errors against the truth, accumulated in constant memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.levels import PROTECTION_LEVELS
from robust_estimation.quantities import NANOSECONDS, POSITION, UNITS
from robust_estimation.replay.truth import Truth
from robust_estimation.results import Estimate
from robust_estimation.sensors.geodesy import Geodesy

GAP_FACTOR = 3.0  # the truth is not interpolated across this many of its usual intervals


@dataclass
class Error:
    unit: str
    count: int = 0
    sum_of_squares: float = 0.0
    largest: float = 0.0
    beyond_protection_level: int | None = None  # estimates; None where there is no level

    @property
    def rms(self) -> float:
        return math.sqrt(self.sum_of_squares / self.count)


class Accuracy:
    """`errors` are `horizontal` and `vertical`, or for `track` and `linear` by quantity."""

    def __init__(self, truth: Truth, settings: Settings) -> None:
        self.errors: dict[str, Error] = {}
        self._truth, self._settings = truth, settings
        self._slots = {level.error: level.slot for level in PROTECTION_LEVELS[settings.model]}
        self._longest_gap = GAP_FACTOR * float(np.median(np.diff(truth.times)))
        self._in_map: dict[str, np.ndarray] = {} if "latitude" in truth.columns else truth.columns

    def add(
        self, estimates: Sequence[Estimate], true: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Takes their `true_values`, and returns each estimate's errors."""
        values = dict(
            zip(self._settings.quantities, np.array([e.values for e in estimates]).T, strict=True)
        )
        errors = {name: np.abs(values[name] - true[name]) for name in true if name in values}
        if errors and self._settings.model in ("planar", "inertial"):
            vertical = {"vertical": errors["pos_z"]} if "pos_z" in errors else {}
            errors = {"horizontal": np.hypot(errors["pos_x"], errors["pos_y"]), **vertical}

        levels = np.array([estimate.protection for estimate in estimates]).T
        for name, sizes in errors.items():
            known = sizes[np.isfinite(sizes)]
            if not len(known):
                continue
            unit = "" if self._settings.linear else UNITS.get(name, "m")
            error = self.errors.setdefault(name, Error(unit))
            error.count += len(known)
            error.sum_of_squares += float(known @ known)
            error.largest = max(error.largest, float(known.max()))
            if name in self._slots:
                beyond = int((sizes > levels[self._slots[name]]).sum())
                error.beyond_protection_level = (error.beyond_protection_level or 0) + beyond
        return errors

    def true_values(
        self, estimates: Sequence[Estimate], geodesy: Geodesy | None, height: float
    ) -> dict[str, np.ndarray]:
        """NaN where the truth has nothing for an estimate's time."""
        if geodesy and not self._in_map:
            self._in_map = _to_map(self._truth.columns, geodesy, height)
        times, at = self._truth.times, np.array([e.stamp / NANOSECONDS for e in estimates])
        after = np.searchsorted(times, at).clip(1, len(times) - 1)
        covered = (times[0] <= at) & (at <= times[-1])
        covered &= (times[after] - times[after - 1] <= self._longest_gap) | (times[after] == at)
        near = slice(after.min() - 1, after.max() + 1)
        return {
            name: np.where(covered, np.interp(at, times[near], column[near]), np.nan)
            for name, column in self._in_map.items()
        }

    def why_none(self, first_stamp: int, last_stamp: int) -> str:
        if not self._in_map:
            return "the truth is in latitude and longitude, but the estimate has no fix or datum"
        return (
            f"the truth (t = {self._truth.times[0]:.1f} to {self._truth.times[-1]:.1f}) does not "
            f"cover the estimates (t = {first_stamp / NANOSECONDS:.1f} to "
            f"{last_stamp / NANOSECONDS:.1f}); its t must be in seconds on the stamps' clock"
        )


def _to_map(
    columns: dict[str, np.ndarray], geodesy: Geodesy, height: float
) -> dict[str, np.ndarray]:
    latitude, longitude = columns["latitude"], columns["longitude"]
    altitude = columns.get("altitude", np.full_like(latitude, geodesy.datum[2] + height))
    position = geodesy.to_map(latitude, longitude, altitude)
    return dict(zip(POSITION[: len(columns)], map(np.asarray, position), strict=False))
