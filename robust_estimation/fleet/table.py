"""fleet.csv: a row for each bag and sensor, and one for each bag that has no results."""

import csv
from collections.abc import Sequence
from typing import TextIO

from robust_estimation.fleet.records import BagRecord, SensorRecord, printable
from robust_estimation.replay.tables import inert
from robust_estimation.results import SensorState

FIRST_COLUMNS = ("robot", "bag", "sensor", "status", "cause")
_COLUMNS = (
    *FIRST_COLUMNS,
    *("start", "duration", "topic", "state", "seen", "fused", "dropped", "outliers", "unused"),
    *(f"seconds_{state.value}" for state in SensorState),
    *("findings", "results", "path"),
)

Cell = str | float


def write_table(file: TextIO, records: Sequence[BagRecord]) -> None:
    learnt = {key for bag in records for sensor in bag.sensors.values() for key in sensor.learnt}
    columns = [*_COLUMNS, *(f"{kind}_{quantity}" for kind, quantity in sorted(learnt))]
    writer = csv.DictWriter(file, columns, lineterminator="\n")
    writer.writeheader()
    for bag in records:
        for own in [_sensor_cells(*each) for each in bag.sensors.items()] or [{}]:
            cells = _bag_cells(bag) | own
            writer.writerow(
                {key: inert(printable(v)) if isinstance(v, str) else v for key, v in cells.items()}
            )


def _bag_cells(bag: BagRecord) -> dict[str, Cell]:
    cells: dict[str, Cell] = {"robot": bag.robot, "bag": bag.path.name, "path": str(bag.path)}
    if bag.cause:
        return cells | {"status": "failed", "cause": bag.cause}
    return cells | {
        "status": "ok",
        "start": f"{bag.date:%Y-%m-%dT%H:%M:%SZ}",
        "duration": round(bag.duration, 3),
        "results": bag.folder,
    }


def _sensor_cells(name: str, sensor: SensorRecord) -> dict[str, Cell]:
    return {
        "sensor": name,
        "topic": sensor.topic,
        "state": sensor.state,
        **sensor.counts,
        **{f"seconds_{state}": round(time, 3) for state, time in sensor.seconds.items()},
        "findings": "; ".join(sensor.findings),
        **{f"{kind}_{name}": float(f"{v:.6g}") for (kind, name), v in sensor.learnt.items()},
    }
