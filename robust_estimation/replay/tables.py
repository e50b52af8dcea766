"""The CSV files: filtered.csv, smoothed.csv and events.csv."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.quantities import NANOSECONDS, POSITION
from robust_estimation.results import Estimate, Event
from robust_estimation.sensors.geodesy import Geodesy

# The indices of the protection levels that each model has; the first is `protection_level`.
PROTECTION_LEVELS = {
    "planar": range(1),
    "inertial": range(2),
    "track": range(2, 3),
    "linear": range(0),
}
_LEVEL_NAMES = ("protection_level", "vertical_protection_level")

EVENT_COLUMNS = ("t", "sensor", "state", "reason")


class EstimateTable:
    def __init__(self, file: TextIO, settings: Settings) -> None:
        names = settings.quantities
        self._file, self._levels = file, PROTECTION_LEVELS[settings.model]
        level_names = _LEVEL_NAMES[: max(len(self._levels), 1)]  # a linear model's stays empty
        self._has_height = settings.model == "inertial"
        places = _place_columns(settings)

        cells = ["%s"]
        cells += [
            "%.10g" if settings.linear else "%.6f" if n in POSITION else "%.6g" for n in names
        ]
        cells += ["%.5g"] * len(names) + ["" if settings.linear else "%.5g"] * len(level_names)
        self._row_without_place = ",".join(cells + [""] * len(places)) + "\n"
        self._row = ",".join(cells + ["%.9f", "%.9f", "%.4f"][: len(places)]) + "\n"
        self._places = len(places)
        header = ["t", *names, *(f"{name}_std" for name in names), *level_names, *places]
        _write_text_rows(file, [header])

    def write(self, estimates: Sequence[Estimate], geodesy: Geodesy | None, height: float) -> None:
        """Many at a time, so that their latitudes and longitudes take one conversion."""
        row, first, last = self._row_without_place, self._levels.start, self._levels.stop
        places: Iterable[tuple[float, ...]] = [()] * len(estimates)
        if geodesy and self._places:
            x, y, z = np.array([estimate.values[:3] for estimate in estimates]).T
            geodetic = geodesy.to_geodetic(x, y, z if self._has_height else np.full_like(x, height))
            row, places = (
                self._row,
                zip(*(part.tolist() for part in geodetic[: self._places]), strict=True),
            )
        lines = [
            row % (seconds_text(e.stamp), *e.values, *e.stddev, *e.protection[first:last], *place)
            for e, place in zip(estimates, places, strict=True)
        ]
        self._file.write("".join(lines))


class EventTable:
    def __init__(self, file: TextIO) -> None:
        self._file = file
        _write_text_rows(file, [EVENT_COLUMNS])

    def write(self, events: Iterable[Event]) -> None:
        rows = (
            [seconds_text(e.stamp), inert(e.sensor), e.state.value, inert(e.reason)] for e in events
        )
        csv.writer(self._file, lineterminator="\n").writerows(rows)


def seconds_text(stamp: int) -> str:
    """Exact, which a float is not at today's dates."""
    if stamp < 0:
        return "-" + seconds_text(-stamp)
    return f"{stamp // NANOSECONDS}.{stamp % NANOSECONDS:09d}"


def _place_columns(settings: Settings) -> tuple[str, ...]:
    has_datum = settings.datum or any(sensor.type == "navsatfix" for sensor in settings.sensors)
    if not (has_datum and settings.in_map):
        return ()
    columns = {"planar": 2, "inertial": 3}.get(settings.model, 0)
    return ("latitude", "longitude", "altitude")[:columns]


def _write_text_rows(file: TextIO, rows: Iterable[Iterable[str]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(inert, row) for row in rows)


def inert(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
