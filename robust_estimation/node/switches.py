"""Whether the node estimates, and whether it publishes. Three parties have a say."""

from dataclasses import dataclass


@dataclass
class Switches:
    enabled: bool  # by the `enable` service
    lifecycle: str  # a primary state; a node that is not managed is always active
    toggled_on: bool = True  # by the `toggle` service

    @property
    def estimating(self) -> bool:
        """An inactive node goes on, so that odom does not jump when Nav2 pauses and resumes."""
        return self.enabled and self.toggled_on and self.lifecycle in ("inactive", "active")

    @property
    def publishing(self) -> bool:
        return self.enabled and self.lifecycle == "active"

    def warnings(self) -> list[str]:
        warnings = []
        if self.lifecycle != "active":
            warnings.append(f"{self.lifecycle}: only an active node publishes estimates")
        if not self.enabled:
            warnings.append("disabled at start-up; call the enable service")
        if not self.toggled_on:
            warnings.append("paused by the toggle service, so the estimate stands still")
        return warnings
