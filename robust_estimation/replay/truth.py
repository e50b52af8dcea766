"""Reads the ground truth from a CSV file, as people save them, or from a topic of the bag."""

import codecs
import csv
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from robust_estimation.config.settings import Settings
from robust_estimation.errors import InputError
from robust_estimation.quantities import NANOSECONDS, POSITION
from robust_estimation.replay.bags.definitions import deserializer
from robust_estimation.replay.bags.reader import Bag, Topic
from robust_estimation.replay.namespace import ROOT, resolve

MAX_BYTES = 2**30
_NUMBER_CELL = re.compile(r"(^|[,;\s])\"?[-+]?\.?\d[-+.eE\d]*\"?\s*($|[,;\s])")
GEODETIC = ("latitude", "longitude", "altitude")
_ALIASES = {
    "t": ("time", "stamp", "timestamp"),
    "pos_x": ("x", "east"),
    "pos_y": ("y", "north"),
    "pos_z": ("z", "up"),
    "vel_x": ("speed",),
    "latitude": ("lat", "lat_deg"),
    "longitude": ("lon", "lon_deg", "lng"),
    "altitude": ("alt", "alt_m"),
}


@dataclass
class Truth:
    times: np.ndarray  # seconds on the stamps' clock, increasing
    columns: dict[str, np.ndarray]  # quantities of the model, or GEODETIC


def read_truth(source: str, bag: Bag, settings: Settings, namespace: str = ROOT) -> Truth:
    if Path(source).is_file():
        columns = _read_csv(Path(source), ("t", *settings.quantities, *GEODETIC))
    elif topic := bag.find(resolve(source, namespace)) or bag.find(source):
        columns = _read_topic(bag, topic)
    else:
        near = "".join(
            f"; did you mean {name}?" for name in get_close_matches(source, bag.topics, 1)
        )
        raise InputError(f"--truth {source} is neither a file nor a topic of the bag{near}")

    names = _compared_columns(source, columns, settings)
    table = np.column_stack([columns[name] for name in ("t", *names)])
    table = table[np.isfinite(table).all(axis=1)]
    times, first = np.unique(table[:, 0], return_index=True)
    if len(times) < 2:
        raise InputError(f"--truth {source} has fewer than two rows with t, {', '.join(names)}")
    return Truth(times, dict(zip(names, table[first, 1:].T, strict=True)))


def _compared_columns(source: str, columns: dict[str, np.ndarray], settings: Settings) -> list[str]:
    filled = {name for name, column in columns.items() if np.isfinite(column).any()}
    if settings.model in ("planar", "inertial"):
        needed = "pos_x and pos_y, or latitude and longitude"
        group = next((g for g in (POSITION, GEODETIC) if filled >= set(g[:2])), ())
        names = [name for name in group if name in filled]
        names = names[:2] if settings.model == "planar" and group is POSITION else names
    else:
        needed = f"one of {', '.join(settings.quantities)}"
        names = [name for name in settings.quantities if name in filled]
    if "t" not in filled or not names:
        raise InputError(f"--truth {source} needs numbers for t (in seconds) and {needed}")
    return names


def _read_csv(path: Path, wanted: Sequence[str]) -> dict[str, np.ndarray]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"--truth {path} is larger than {MAX_BYTES >> 30} GiB, the limit")
    try:
        rows = _rows(path)
        header = [_column_name(cell, wanted) for cell in next(rows, [])]
        indices = {name: header.index(name) for name in wanted if name in header}
        columns = {name: array("d") for name in indices}
        for row in rows:
            for name, index in indices.items():
                columns[name].append(_number(row[index] if index < len(row) else ""))
    except (csv.Error, ValueError) as error:
        raise InputError(f"--truth {path} is not a CSV file of numbers: {error}") from None
    return {name: np.array(column) for name, column in columns.items()}


def _rows(path: Path) -> Iterator[list[str]]:
    """The header, which may be behind a `#`, and then the data."""
    with path.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
        header = ""
        for line in file:
            if not line.startswith("#") and _NUMBER_CELL.search(line):
                break
            if re.search(r"\w.*[,;\s].*\w", line) and not line.lower().startswith("sep="):
                header = line.lstrip("#% ")
        else:
            return
        delimiter = next((mark for mark in "\t;," if mark in header), " ")
        data = (
            row for lines in ([header, line], file) for row in lines if row.strip()[:1] not in "#"
        )
        yield from csv.reader(
            (row.strip(" ") for row in data), delimiter=delimiter, skipinitialspace=True
        )


def _column_name(cell: str, wanted: Sequence[str]) -> str:
    name = re.sub(r"\s*[(\[].*", "", cell).strip()  # less a unit, as in "t (s)"
    if name in wanted:
        return name
    for known in wanted:
        if name.lower() in (known.lower(), *_ALIASES.get(known, ())):
            return known
    return ""


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if cell.strip() not in ("", "NA", "N/A") else math.nan


def _read_topic(bag: Bag, topic: Topic) -> dict[str, np.ndarray]:
    deserialize = deserializer(topic)
    columns: dict[str, array[float]] = {}
    for _, _, data in bag.messages([topic]):
        try:
            message = deserialize(data)
        except Exception:  # one garbled message is a gap in the truth
            continue
        values = _true_values(message) if hasattr(message, "header") else {}
        if not values:
            kinds = "a stamped pose or twist, an Odometry or a NavSatFix"
            raise InputError(f"--truth {topic.name} carries {topic.type}; it must be {kinds}")
        values["t"] = message.header.stamp.sec + message.header.stamp.nanosec / NANOSECONDS
        for name, value in values.items():
            columns.setdefault(name, array("d")).append(value)
    return {name: np.array(column) for name, column in columns.items()}


def _true_values(message: Any) -> dict[str, float]:
    if hasattr(message, "latitude"):
        has_fix = message.status.status >= 0
        return {name: getattr(message, name) if has_fix else math.nan for name in GEODETIC}
    values = {}
    if hasattr(message, "pose"):
        point = getattr(message.pose, "pose", message.pose).position
        values = {"pos_x": point.x, "pos_y": point.y, "pos_z": point.z}
    if hasattr(message, "twist"):
        values["vel_x"] = getattr(message.twist, "twist", message.twist).linear.x
    return values
