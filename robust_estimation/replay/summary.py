"""What a replay found: as an object, as summary.json and as lines for the terminal."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from robust_estimation.config.settings import Settings
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.replay.accuracy import Error
from robust_estimation.replay.findings import Episode, Finding
from robust_estimation.replay.timeline import Timeline
from robust_estimation.results import SensorStatus, Status

FORMAT_VERSION = 1
GENERATOR = "robust_estimation replay"


@dataclass
class Summary:
    bag_name: str
    settings: Settings
    timeline: Timeline
    status: Status  # at the end
    datum: tuple[float, ...] | None
    episodes: list[Episode]
    findings: list[Finding]
    notes: list[str]  # on the configuration, the bag and the truth
    errors: dict[str, dict[str, Error]]  # by "filtered" and "smoothed"; empty without a truth
    whole_bag: bool = False  # every smoothed estimate has used all of the bag

    @property
    def warnings(self) -> list[str]:
        advice = (f"{s.name}: {text}" for s in self.status.sensors for text in s.advice)
        return list(dict.fromkeys([*self.notes, *self.status.warnings, *advice]))

    def to_json(self) -> str:
        content = {
            "format_version": FORMAT_VERSION,
            "generator": GENERATOR,
            "bag": self.bag_name,
            "model": self.settings.model,
            "method": self.settings.method,
            "whole_bag": self.whole_bag,
            "start": self.timeline.first_stamp / NANOSECONDS,
            "end": self.timeline.last_stamp / NANOSECONDS,
            "estimates": self.timeline.steps,
            "datum": self.datum,
            "findings": [finding.text for finding in self.findings],
            "warnings": self.warnings,
            "sensors": {sensor.name: _sensor(sensor) for sensor in self.status.sensors},
            "estimator": self.status.figures,
        }
        if self.errors:
            content["errors"] = {
                kind: {name: _error(error) for name, error in errors.items()}
                for kind, errors in self.errors.items()
            }
        return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"

    def lines(self) -> Iterator[str]:
        messages = sum(sensor.seen for sensor in self.status.sensors)
        yield f"Replayed {self.timeline.now:.1f} s of {self.bag_name} ({messages} messages)."
        yield from (f"  {finding.text}" for finding in self.findings)
        if not self.findings:
            yield "  No sensor fault was found."
        for kind, errors in self.errors.items():
            for name, error in errors.items():
                yield f"  {kind} {name} error: {describe_error(error)}"
        yield from (f"  warning: {warning}" for warning in self.warnings)


def describe_error(error: Error) -> str:
    unit = f" {error.unit}".rstrip()
    return f"{error.rms:.3g}{unit} RMS, {error.largest:.3g}{unit} at most"


def _sensor(sensor: SensorStatus) -> dict[str, Any]:
    return {
        "topic": sensor.topic,
        "state": sensor.state.value,
        "reason": sensor.reason,
        "seen": sensor.seen,
        "fused": sensor.fused,
        "dropped": sensor.dropped,
        "outliers": sensor.verdict.outliers,
        "unused": sensor.verdict.unused,
        "seconds_in_state": sensor.seconds_in_state,
        "bias": sensor.verdict.bias,
        "scale": sensor.verdict.scale,
        "rate": sensor.rate,
        "delay": sensor.delay,
        "advice": sensor.advice,
    }


def _error(error: Error) -> dict[str, Any]:
    return {
        "rms": error.rms,
        "max": error.largest,
        "estimates": error.count,
        "beyond_protection_level": error.beyond_protection_level,
    }


def _plain(value: Any) -> Any:
    """JSON has neither NaN nor infinity."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
