"""What was found about a source, in words."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from robust_estimation.quantities import GROUPS, UNITS
from robust_estimation.results import SensorState

SUBJECTS = ("position", "orientation", "speed", "angular rate", "acceleration")


@dataclass(frozen=True)
class Finding:
    names: Sequence[str]  # the source's quantities
    probability: float
    noise: float  # in stated standard deviations
    bias: Mapping[str, float]
    scale: Mapping[str, float]
    drift: Mapping[str, float]
    reading: Sequence[float]

    @property
    def subject(self) -> str:
        for group, subject in zip(GROUPS, SUBJECTS, strict=True):
            if self.names[0] in group:
                return subject
        return "reading"

    def size(self, values: Mapping[str, float], per: str = "") -> str:
        """Signed for one number, else the length."""
        numbers = [values[name] for name in self.names if name in values]
        size = numbers[0] if len(numbers) == 1 else math.hypot(*numbers)
        digits = f"{size:.0f}" if abs(size) >= 100 else f"{size:.3g}"
        return f"{digits} {UNITS.get(self.names[0], '')}".strip() + per


def offset(finding: Finding) -> str:
    scale = max((finding.scale.get(name, 1.0) for name in finding.names), key=lambda s: abs(s - 1))
    scaled = f", reading {scale:.2f} times the truth" if abs(scale - 1) > 0.1 else ""
    return f"{finding.subject} off by {finding.size(finding.bias)}{scaled}; the offset is removed"


def drift(finding: Finding) -> str:
    pace = finding.size(finding.drift, " a second")
    size = finding.size(finding.bias)
    return f"{finding.subject} off by {size} and drifting {pace}; the drift is removed"


def stuck(finding: Finding) -> str:
    if finding.subject == "position":
        return "position frozen while the vehicle moves; not used"
    if not any(finding.reading):
        return f"{finding.subject} dead at zero; not used"
    value = finding.size(dict(zip(finding.names, finding.reading, strict=True)))
    return f"{finding.subject} stuck or saturated, reading {value}; not used"


def noisy(finding: Finding) -> str:
    return f"{finding.subject} {finding.noise:.0f} times as noisy as stated; trusted less"


@dataclass(frozen=True)
class Kind:
    state: SensorState
    words: Callable[[Finding], str]


# In the order of the enumeration in health.pxd.
FINDINGS = (
    Kind(SensorState.HEALTHY, lambda f: "agrees with the estimate"),
    Kind(SensorState.SUSPECT, noisy),
    Kind(SensorState.SUSPECT, lambda f: f"{f.subject} has outliers; they are set aside"),
    Kind(
        SensorState.SUSPECT,
        lambda f: f"{f.subject} may be faulty ({min(f.probability, 1):.0%} likely)",
    ),
    Kind(SensorState.SUSPECT, noisy),
    Kind(SensorState.BIASED, offset),
    Kind(SensorState.BIASED, drift),
    Kind(SensorState.ISOLATED, lambda f: f"{f.subject} contradicts the estimate; not used"),
    Kind(SensorState.ISOLATED, stuck),
)


def reason(kind: int, finding: Finding) -> str:
    return FINDINGS[kind].words(finding)
