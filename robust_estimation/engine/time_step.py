"""What the slicer makes of a span of time, for every hypothesis to take."""

from __future__ import annotations

from cython.cimports.cpython.mem import PyMem_Free
from cython.cimports.libc.math import INFINITY


class TimeStep:
    """One prediction and the readings that follow it, the same for every hypothesis.

    Calibration state i becomes kept[i] × itself, plus noise of variance noise[i].

    order: each source's place among those of its quantity, or infinity if it is silent.
    coverage: how many live sources the estimate can follow in each quantity.
    free: a bit for each quantity whose best source reports, so that one reading is an input.
    knobs: a bit for each quantity whose noise the first two knobs turn.
    eventful: the readings that jumped, repeat themselves, or return after a silence.
    anchors: a reading is the first of its quantity.
    sightings: if it holds a range, the latest from each beacon in view; else None.
    places: a bit for each quantity that becomes known by the first ranges.
    """

    def __dealloc__(self) -> None:
        PyMem_Free(self.kept)

    def live(self, source: int) -> bool:
        return bool(self.order[source] < INFINITY)

    def stated_variance(self, source: int) -> float:
        """The latest."""
        return self.stated[source]
