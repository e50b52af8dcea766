"""Holds back what is known of each batch of estimates until the whole bag has been smoothed."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from robust_estimation.results import Estimate
from robust_estimation.timeline.spool import END, Spool
from robust_estimation.timeline.whole import WholeTrack


class Batch(NamedTuple):
    stamps: list[int]
    times: Sequence[float]  # on the report's timeline
    height: float


class WholeBag:
    def __init__(self, spool: Spool) -> None:
        self.track = WholeTrack(spool)
        self._spool, self._batches = spool, END

    def expect(self, batch: Batch) -> None:
        self._batches = self._spool.push(batch, self._batches)

    def batches(self) -> Iterator[tuple[Batch, list[Estimate]]]:
        estimates = self.track.estimates()
        for batch in self._spool.oldest_first(self._batches):
            # A step that a jump of the clock overtook was never published, and is passed over.
            yield batch, [next(e for e in estimates if e.stamp == stamp) for stamp in batch.stamps]
