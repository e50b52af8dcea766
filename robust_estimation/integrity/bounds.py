"""The protection levels at the time of the monitor's last step, and shortly after it."""

from dataclasses import dataclass

Levels = tuple[float, float, float]  # horizontal or along the track, vertical, and speed


@dataclass(slots=True)
class Bounds:
    least: Levels  # infinite where no bound can be given, and NaN where the model has none
    by_threat: list[Levels]

    def levels(self, ahead: float = 0.0) -> Levels:
        """They allow for how far off each filter's speed could take it in `ahead` seconds."""
        horizontal, vertical, speed = self.least
        for across, above, off in self.by_threat:
            astray = off * ahead if ahead else 0.0
            if across + astray > horizontal:
                horizontal = across + astray
            if above + astray > vertical:
                vertical = above + astray
            if off > speed:
                speed = off
        return horizontal, vertical, speed
