"""Native parameters in the making, with a record of where each came from and what was lost."""

from dataclasses import dataclass, field
from typing import Any

from robust_estimation.config.values import Parameters, below, shown


@dataclass
class Translation:
    parameters: Parameters = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # where each parameter came from
    overrides: Parameters = field(default_factory=dict)  # native ones, as the user gave them
    notes: list[str] = field(default_factory=list)
    axes_assumed: list[str] = field(default_factory=list)  # inputs whose mount matters
    unused: dict[str, str] = field(default_factory=dict)  # the reason, by key

    def put(self, key: str, value: Any, origin: str = "") -> None:
        self.parameters[key] = value
        if origin:
            self.comments[key] = f"from {origin}"

    def sensors(self) -> dict[str, Parameters]:
        """The translated sensors' parameters, by sensor."""
        names = [key.partition(".")[0] for key in below(self.parameters, "sensors")]
        return {name: below(self.parameters, f"sensors.{name}") for name in dict.fromkeys(names)}

    def remove_sensor(self, name: str) -> None:
        for parameters in (self.parameters, self.overrides):
            for key in below(parameters, f"sensors.{name}"):
                del parameters[f"sensors.{name}.{key}"]

    def native(self) -> Parameters:
        return self.parameters | self.overrides

    def all_notes(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for key, reason in self.unused.items():
            by_reason.setdefault(reason, []).append(key if key.isprintable() else shown(key))
        notes = list(self.notes)
        if self.axes_assumed:
            notes.append(
                f"the axes chosen for {', '.join(self.axes_assumed)} are taken to be the robot's; "
                "for a sensor that is turned or on its side, add sensors.<name>.mount to this file"
            )
        notes += [f"not carried over: {', '.join(keys)} ({why})" for why, keys in by_reason.items()]
        return list(dict.fromkeys(notes))
