"""The status as REP 107 diagnostics: one entry for each sensor and one for the estimator."""

import math
from collections.abc import Sequence

from robust_estimation.config.settings import Settings
from robust_estimation.levels import PROTECTION_LEVELS
from robust_estimation.outputs.cdr import DiagnosticStatus
from robust_estimation.outputs.checks import what_to_check
from robust_estimation.quantities import UNITS
from robust_estimation.results import SensorState, SensorStatus, Status, Step

OK, WARN, ERROR, STALE = range(4)  # diagnostic_msgs/DiagnosticStatus

LEVELS = {
    SensorState.HEALTHY: OK,
    SensorState.WAITING: WARN,
    SensorState.SUSPECT: WARN,
    SensorState.BIASED: WARN,
    SensorState.ISOLATED: ERROR,
    SensorState.STALE: STALE,
    SensorState.DISABLED: OK,
}
UNUSED = (SensorState.WAITING, SensorState.ISOLATED, SensorState.STALE, SensorState.DISABLED)
DISAGREEING = (SensorState.ISOLATED, SensorState.BIASED, SensorState.SUSPECT)
WORST_FIRST = (
    SensorState.ISOLATED,
    SensorState.BIASED,
    SensorState.STALE,
    SensorState.WAITING,
    SensorState.SUSPECT,
)
ESTIMATOR = "estimator"


class Diagnostics:
    def __init__(self, settings: Settings, node_name: str) -> None:
        self._settings = settings
        self._node_name = node_name.strip("/").replace("/", " ")  # a slash would start a group
        self._types = {sensor.name: sensor.type for sensor in settings.sensors}
        self._dropped: dict[str, int] = {}

    def describe(self, status: Status, step: Step | None) -> list[DiagnosticStatus]:
        return [self._estimator(status, step), *map(self._sensor, status.sensors)]

    def _estimator(self, status: Status, step: Step | None) -> DiagnosticStatus:
        settings = self._settings
        values = {"model": settings.model, "method": settings.method}
        errors = []
        if step is not None:
            for name, slot, unit, _ in PROTECTION_LEVELS[settings.model]:
                values[f"{name} protection level ({unit})"] = (
                    f"{step.filtered.protection[slot]:.4g}"
                )
            errors += passed_limits(settings, step)
            values["integrity ok"] = str(step.integrity_ok)
            if all(sensor.state in UNUSED for sensor in status.sensors):
                errors.append("no sensor is in use: the estimate is only a prediction")
        values |= {name.replace("_", " "): _number(value) for name, value in status.figures.items()}

        warnings = list(status.warnings)
        if step is None and not warnings:
            warnings.append("waiting for the first measurement")
        if step is not None and not errors:
            warnings += missing_levels(settings, step)
        culprits = _culprits(status.sensors) if step is not None else []
        level = ERROR if errors else WARN if warnings or culprits else OK
        parts = culprits + errors + warnings or ["all sensors agree"]
        off = [sensor.name for sensor in status.sensors if sensor.state is SensorState.DISABLED]
        if 0 < len(off) < len(status.sensors):
            parts += [f"{name} is disabled" for name in off]
        message = "; ".join(parts)
        if errors or culprits:
            caution = "stop or drive by hand; " if errors else ""
            values = {"what to check": f"{caution}see the sensors that are not OK"} | values
        name = f"{self._node_name}: {ESTIMATOR}"
        return DiagnosticStatus(level, name, message, self._node_name, values)

    def _sensor(self, sensor: SensorStatus) -> DiagnosticStatus:
        verdict = sensor.verdict
        dropped = sum(sensor.dropped.values())
        check = what_to_check(sensor, self._types.get(sensor.name, ""))
        values = {
            "state": sensor.state.value,
            "reason": sensor.reason,
            **({"what to check": check} if check else {}),
            "topic": sensor.topic,
            "rate (Hz)": _number(sensor.rate),
            "delay (s)": _number(sensor.delay),
            "fault probability": _number(verdict.fault_probability),
            "innovation (sigma)": _number(verdict.innovation),
        }
        for quantity, bias in verdict.bias.items():
            unit = f" ({UNITS[quantity]})" if quantity in UNITS else ""
            values[f"bias {quantity}{unit}"] = _number(bias)
        if not verdict.bias:
            values["bias"] = "none"
        values |= {f"scale {name}": _number(scale) for name, scale in verdict.scale.items()}
        if verdict.outlier_rate is not None:
            values["learnt outlier rate"] = _number(verdict.outlier_rate)
        fused = max(sensor.fused - verdict.unused, 0)
        counts = {"seen": sensor.seen, "fused": fused, "outliers": verdict.outliers}
        counts |= {"unused while isolated": verdict.unused, "dropped": dropped}
        counts |= {f"dropped: {cause}": count for cause, count in sensor.dropped.items()}
        values |= {name: str(count) for name, count in counts.items()}
        values |= {f"advice {number}": text for number, text in enumerate(sensor.advice, 1)}

        level, message = LEVELS[sensor.state], f"{sensor.state.value}: {sensor.reason}"
        if sensor.state in DISAGREEING:  # the reason for a silence has its own advice
            message += f"; {check}"
        # A drop long ago must not keep a light amber, or people learn to ignore the light.
        newly_dropped = dropped - self._dropped.get(sensor.name, 0)
        self._dropped[sensor.name] = dropped
        if sensor.idle:
            level = OK
        elif newly_dropped > 0:
            level, message = max(level, WARN), f"{message}; {newly_dropped} just dropped"
        if len(sensor.advice) > len(sensor.dropped) + bool(sensor.remark):  # a warning comes first
            level, message = max(level, WARN), f"{message}; {sensor.advice[0]}"

        part = sensor.name.replace("/", " ") + (" sensor" if sensor.name == ESTIMATOR else "")
        return DiagnosticStatus(level, f"{self._node_name}: {part}", message, sensor.topic, values)


def passed_limits(settings: Settings, step: Step) -> list[str]:
    """A line for each protection level that is over its alert limit."""
    return [
        f"the {name} protection level, {step.filtered.protection[slot]:.3g} {unit}, "
        f"is over its alert limit of {limit:g} {unit}"
        for name, slot, unit, _ in PROTECTION_LEVELS[settings.model]
        if (limit := getattr(settings.alert_limit, name)) and step.filtered.protection[slot] > limit
    ]


def missing_levels(settings: Settings, step: Step) -> list[str]:
    """One line, if any level is infinite that has no alert limit to say so."""
    names = [
        name
        for name, slot, _, _ in PROTECTION_LEVELS[settings.model]
        if math.isinf(step.filtered.protection[slot]) and not getattr(settings.alert_limit, name)
    ]
    line = f"integrity_ok is false, as no {' or '.join(names)} protection level can be given"
    return [line] if names else []


def _culprits(sensors: Sequence[SensorStatus]) -> list[str]:
    """The worst comes first, since a narrow window shows only the start of a line."""
    return [
        f"{sensor.name} is {state.value}"
        for state in WORST_FIRST
        for sensor in sensors
        if sensor.state is state and not sensor.idle
    ]


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "unknown"
    return str(int(value)) if value == int(value) else f"{value:.4g}"
