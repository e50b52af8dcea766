"""What is known of each bag, read back from its summary.json."""

import json
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from robust_estimation.fleet.discovery import FoundBag
from robust_estimation.replay.findings import SLOW_START
from robust_estimation.results import SensorState

FIRST_DATE, LAST_DATE = 946_684_800, 4_102_444_800  # 2000 and 2100; other stamps are no dates
TROUBLES = (SensorState.ISOLATED, SensorState.BIASED, SensorState.STALE, SensorState.WAITING)
LEAST_TROUBLE = 2.0  # s in a bag; less is a blip
LEAST_SUSPICION = 0.05  # of a bag; sound sensors are suspect now and then


@dataclass(frozen=True)
class SensorRecord:
    topic: str
    state: str  # at the end
    counts: Mapping[str, int]
    seconds: Mapping[str, float]  # by state
    learnt: Mapping[tuple[str, str], float]  # by "bias" or "scale", and quantity
    findings: tuple[str, ...]

    @property
    def duration(self) -> float:
        return sum(self.seconds.values())

    @property
    def trouble(self) -> dict[SensorState, float]:
        """The share of the bag in each state that an operator should hear of."""
        seconds = {state: self.seconds.get(state.value, 0.0) for state in TROUBLES}
        if self.counts["fused"] and seconds[SensorState.WAITING] < SLOW_START:
            seconds[SensorState.WAITING] = 0.0
        if sum(seconds.values()) < min(LEAST_TROUBLE, self.duration / 2):
            seconds = {}
        suspect = self.seconds.get(SensorState.SUSPECT.value, 0.0)
        if suspect >= max(LEAST_SUSPICION * self.duration, LEAST_TROUBLE):
            seconds[SensorState.SUSPECT] = suspect
        return {state: time / self.duration for state, time in seconds.items() if time}


@dataclass(frozen=True)
class BagRecord:
    path: Path
    robot: str
    folder: str  # of its results
    time: float  # Unix seconds at its start
    cause: str = ""  # why it has no results
    sensors: Mapping[str, SensorRecord] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    has_report: bool = False

    @property
    def date(self) -> datetime:
        return datetime.fromtimestamp(self.time, timezone.utc)

    @property
    def duration(self) -> float:
        return statistics.median([sensor.duration for sensor in self.sensors.values()] or [0.0])


def read_record(bag: FoundBag, results: Path, cause: str, modified: float) -> BagRecord:
    """`modified`, the time of its files, dates a bag whose own clocks do not."""
    known: dict[str, Any] = {"path": bag.path, "robot": bag.robot, "folder": results.name}
    if not cause:
        try:
            summary = json.loads((results / "summary.json").read_bytes())
            recorded = summary["start"] - summary["estimator"]["clock_offset"]
            return BagRecord(
                **known,
                time=_first_date(summary["start"], recorded, modified),
                sensors={name: _sensor(name, summary) for name in summary["sensors"]},
                warnings=tuple(summary["warnings"]),
                has_report=(results / "report.html").is_file(),
            )
        except (OSError, ValueError, KeyError, TypeError):
            cause = f"{results / 'summary.json'} cannot be read; delete it and run again"
    cause = cause.replace(f"{bag.path} has", "it has").replace(f"in {bag.path} (", "in it (")
    return BagRecord(**known, time=_first_date(modified), cause=cause)


def printable(text: str) -> str:
    """A file's name may hold control characters, or bytes that are not text."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _first_date(*times: float) -> float:
    return next((time for time in times if FIRST_DATE < time < LAST_DATE), FIRST_DATE)


def _sensor(name: str, summary: Mapping[str, Any]) -> SensorRecord:
    own = summary["sensors"][name]
    counts = {key: own[key] for key in ("seen", "fused", "outliers", "unused")}
    return SensorRecord(
        topic=own["topic"],
        state=own["state"],
        counts=counts | {"dropped": sum(own["dropped"].values())},
        seconds=own["seconds_in_state"],
        learnt={
            (kind, quantity): value
            for kind in ("scale", "bias")
            for quantity, value in own[kind].items()
            if value is not None
        },
        findings=tuple(text for text in summary["findings"] if text.startswith(f"{name} ")),
    )
