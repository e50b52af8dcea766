"""The CSV files: filtered.csv, smoothed.csv and events.csv."""

import csv
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.levels import PROTECTION_LEVELS, Level
from robust_estimation.quantities import NANOSECONDS, POSITION
from robust_estimation.results import Estimate, Event
from robust_estimation.sensors.geodesy import Geodesy

EVENT_COLUMNS = ("t", "sensor", "state", "reason")


class EstimateTable:
    def __init__(self, file: TextIO, settings: Settings) -> None:
        names = settings.quantities
        levels = recorded_levels(settings)
        self._file, self._slots = file, [level.slot for level in levels]
        # A linear model has the first column too, and leaves it empty.
        level_names = [
            "protection_level",
            *(f"{each.name}_protection_level" for each in levels[1:]),
        ]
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
        row = self._row_without_place
        levels = np.array([estimate.protection for estimate in estimates]).reshape(-1, 3)[
            :, self._slots
        ]
        places: Iterable[tuple[float, ...]] = [()] * len(estimates)
        if geodesy and self._places:
            x, y, z = np.array([estimate.values[:3] for estimate in estimates]).T
            geodetic = geodesy.to_geodetic(x, y, z if self._has_height else np.full_like(x, height))
            row, places = (
                self._row,
                zip(*(part.tolist() for part in geodetic[: self._places]), strict=True),
            )
        lines = [
            row % (seconds_text(e.stamp), *e.values, *e.stddev, *level, *place)
            for e, level, place in zip(estimates, levels.tolist(), places, strict=True)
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


def recorded_levels(settings: Settings) -> list[Level]:
    """Those in the tables and the report, which leave out a vehicle's speed."""
    levels = PROTECTION_LEVELS[settings.model]
    return [level for level in levels if level.name != "speed" or level is levels[0]]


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
