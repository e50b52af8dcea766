"""Picks what an operator should look at: faults, and calibrations that creep or stand apart."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robust_estimation.fleet.history import Calibration, History
from robust_estimation.fleet.records import BagRecord
from robust_estimation.results import SensorState

CREEPING, UNUSUAL = "creeping", "unusual"

LATEST = 3  # bags that stand for the present, so that one odd bag is no trend
MIN_BAGS = 4  # for a trend
MIN_ROBOTS = 5  # for a norm
SCATTERS = 4.0  # by which a difference must exceed the scatter
# A smaller change of calibration does a robot no harm, however certain it is.
NOTABLE_SCALE = 0.01
NOTABLE_BIAS = {"m/s": 0.02, "rad/s": 0.002, "m/s²": 0.05}
_SIGMA_PER_MAD = 1.4826

_WORDS = {
    SensorState.ISOLATED: "set aside",
    SensorState.BIASED: "off",
    SensorState.STALE: "silent",
    SensorState.WAITING: "missing",
    SensorState.SUSPECT: "suspect",
}


@dataclass(frozen=True)
class Concern:
    robot: str
    sensor: str
    kind: str  # CREEPING, UNUSUAL or a sensor's state
    text: str
    urgency: float  # from 0 to 1
    bag: BagRecord  # the one to open first
    calibration: Calibration | None = None


def concerns(fleet: Sequence[History]) -> list[Concern]:
    """The most urgent first."""
    found = [concern for history in fleet for concern in _faults(history)]
    sharing: dict[Calibration, list[History]] = defaultdict(list)
    for history in fleet:
        for calibration in history.courses:
            sharing[calibration].append(history)
    for calibration, robots in sharing.items():
        found += _calibration_concerns(calibration, robots)
    return sorted(found, key=lambda concern: -concern.urgency)


def notable(calibration: Calibration) -> float:
    return NOTABLE_SCALE if calibration.kind == "scale" else NOTABLE_BIAS.get(calibration.unit, 0.0)


def _faults(history: History) -> Iterator[Concern]:
    for name in history.sensors:
        troubles = [bag.sensors[name].trouble for bag in history.bags]
        shares = np.array([sum(trouble.values()) for trouble in troubles])
        (troubled,) = np.nonzero(shares)
        if not len(troubled):
            continue
        total: Counter[SensorState] = Counter()
        for trouble in troubles:
            total.update(trouble)
        state, last = total.most_common(1)[0][0], history.bags[troubled[-1]]
        share = f"{shares[troubled].mean():.0%}" if shares[troubled].mean() >= 0.01 else "under 1%"
        text = f"was {_WORDS[state]} for {share} of "
        text += f"{len(troubled)} of its {len(shares)} bags" if len(shares) > 1 else "its only bag"
        if since := len(shares) - 1 - troubled[-1]:
            text += f", but not in the last {since}" if since > 1 else ", but not in the last"
        if findings := last.sensors[name].findings:
            text += f". Most recently, {findings[0]}"
        # What is wrong now, and again and again, comes before what was wrong once.
        recent = shares[-LATEST:]
        urgency = 0.5 * np.mean(recent > 0) + 0.4 * recent.mean() + 0.1 * np.mean(shares > 0)
        urgency /= 2 if state is SensorState.SUSPECT else 1
        yield Concern(history.robot, name, state.value, text, float(urgency), last)


def _calibration_concerns(key: Calibration, robots: Sequence[History]) -> Iterator[Concern]:
    courses = [history.courses[key].values for history in robots]
    scatters = [_spread(np.diff(values)) / np.sqrt(2) for values in courses]
    # A few bags say little of their own scatter, so the fleet's is the least that is assumed.
    known = [s for s, values in zip(scatters, courses, strict=True) if len(values) >= MIN_BAGS]
    least_scatter = float(np.median(known)) if known else 0.0
    present = np.array([np.median(values[-LATEST:]) for values in courses])
    norm = float(np.median(present))
    apart = max(SCATTERS * max(_spread(present), least_scatter), 2 * notable(key))

    for history, values, scatter, now in zip(robots, courses, scatters, present, strict=True):
        bag = history.bags[history.courses[key].bags[-1]]
        change = _sure_change(values)
        threshold = max(SCATTERS * max(scatter, least_scatter), notable(key))
        if change > threshold:
            kind, urgency = CREEPING, 0.9 - 0.4 * threshold / change
            text = (
                f"{key.label} went from {key.text(values[0])} to {key.text(values[-1])} "
                f"over {len(values)} bags"
            )
        elif len(robots) >= MIN_ROBOTS and np.abs(values[-LATEST:] - norm).min() > apart:
            kind, urgency = UNUSUAL, 0.5 - 0.3 * apart / abs(now - norm)
            text = f"{key.label} is {key.text(now)}, where most robots have {key.text(norm)}"
        else:
            continue
        yield Concern(history.robot, key.sensor, kind, text, float(urgency), bag, key)


def _sure_change(values: np.ndarray) -> float:
    """By how much every one of the latest values lies to one side of most of the earliest."""
    if len(values) < MIN_BAGS:
        return 0.0
    count = min(LATEST, len(values) // 3 + 1, len(values) // 2)
    early, late = np.sort(values[: max(count, len(values) // 4)]), values[-count:]
    upper, lower = early[len(early) // 2], early[(len(early) - 1) // 2]
    return float(max(late.min() - upper, lower - late.max(), 0.0))


def _spread(values: np.ndarray) -> float:
    """A standard deviation that a few wild values do not move."""
    if not len(values):
        return 0.0
    return _SIGMA_PER_MAD * float(np.median(np.abs(values - np.median(values))))
