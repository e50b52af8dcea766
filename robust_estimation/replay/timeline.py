"""Time as a reader counts it: seconds since the first estimate."""

from robust_estimation.quantities import NANOSECONDS

LONGEST_GAP = 3600 * NANOSECONDS  # a longer one is a clock being set


class Timeline:
    """Runs on where the stamps jump, as when a bag loops or the robot's clock is set."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._origin = 0
        self.first_stamp = 0
        self.last_stamp = 0
        self.steps = 0

    @property
    def now(self) -> float:
        return self.seconds(self.last_stamp)

    def jumps_to(self, stamp: int) -> bool:
        return not 0 < stamp - self.last_stamp <= self._period + LONGEST_GAP

    def tick(self, stamp: int) -> None:
        """Call with each estimation time."""
        if not self.steps:
            self._origin = self.first_stamp = stamp
        elif self.jumps_to(stamp):
            self._origin += stamp - self.last_stamp - self._period
        self.last_stamp = stamp
        self.steps += 1

    def seconds(self, stamp: int) -> float:
        return (stamp - self._origin) / NANOSECONDS
