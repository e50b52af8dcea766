"""Messages that come late but in order, as from a link that has stalled.

Their receive times say nothing of their sensor's clock. A message's lateness is how far its stamp
lies behind the time at which it arrives. All times are nanoseconds.
"""

from dataclasses import dataclass

from robust_estimation.quantities import NANOSECONDS

OVERDUE = NANOSECONDS  # the lateness at which a backlog begins
PATIENCE = NANOSECONDS  # for the next message of a backlog, before the time goes on without it
PROGRESS = NANOSECONDS // 4  # lateness that shrinks by less may be jitter

# Lateness that does not shrink is put down to a clock: soon, if waiting costs something.
NO_PROGRESS, STANDING = 2 * NANOSECONDS, 30 * NANOSECONDS


class Backlog:
    """One sensor's, from its last punctual message to its next."""

    def __init__(self, stamp: int, received: int, interval: int, usual: int, now: int) -> None:
        """`stamp` and `received` are of that last message, and `usual` is the sensor's lateness."""
        self.punctual_at = received
        self.usual = usual
        self.newest = stamp
        self.count = 0  # of its messages so far
        self.breaks = 0  # stamps in a row that did not continue it
        self._interval = interval
        self.renew(now)

    @property
    def complete_until(self) -> int:
        """No earlier stamp is still to come."""
        return self.newest + min(self._interval, OVERDUE)

    def renew(self, now: int) -> None:
        """The link is back, perhaps after a further stall."""
        self._heard = self.shrank_at = now
        self._least: int | None = None

    def is_flowing(self, now: int) -> bool:
        return now - self._heard < PATIENCE

    def is_continued_by(self, stamp: int, lateness: int) -> bool:
        """Not if the stamps have gone back, or ahead of the present."""
        return stamp > self.newest - OVERDUE and lateness > -OVERDUE

    def is_ended_by(self, lateness: int) -> bool:
        return lateness < min(self.usual + PROGRESS // 2, OVERDUE * 4 // 5)

    def add(self, stamp: int, lateness: int, now: int) -> None:
        self.count += 1
        self.breaks, self._heard = 0, now
        if stamp > self.newest:
            self._interval, self.newest = stamp - self.newest, stamp
        if self._least is None or lateness < self._least - PROGRESS:
            self._least, self.shrank_at = lateness, now


@dataclass
class Stall:
    """No sensor is punctual, so the estimator's time is that of the backlogs."""

    since: int
    foreseen: bool  # before any estimation time had passed the backlogs, so nothing need be lost
    overtaken: bool = False  # some sensor has since been punctual
