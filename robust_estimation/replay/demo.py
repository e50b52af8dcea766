"""Simulates a drive with faults, replays it, and sets what was found beside what was injected."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from robust_estimation.config import load_file
from robust_estimation.config.render import render
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.replay.findings import Episode
from robust_estimation.replay.run import replay
from robust_estimation.replay.staging import Signature, staged
from robust_estimation.replay.summary import Summary, describe_error
from robust_estimation.simulate import EPOCH, Recording, demo_drive

INPUT = "simulated_drive"
HEADER = "The configuration of robust_estimation's demo."
INPUT_FILES = ("config.yaml", "truth.csv", "metadata.yaml", f"{INPUT}.mcap")


def demo(out: Path) -> Iterator[str]:
    """Yields the lines to print, as they become known."""
    recording = demo_drive()
    yield f"Simulating a drive of {recording.motion.duration:.0f} s in which each sensor fails."
    with staged(out, {INPUT: Signature(HEADER, INPUT_FILES)}, [INPUT]) as folder:
        _write_input(recording, folder / INPUT)

    bag, truth = out / INPUT, str(out / INPUT / "truth.csv")
    config = load_file(bag / "config.yaml")
    robust = replay(bag, config, out, truth=truth)
    plain_config = replace(config, settings=replace(config.settings, method="centralized"))
    with TemporaryDirectory() as scratch:
        plain = replay(bag, plain_config, Path(scratch), report=False, truth=truth)

    yield ""
    yield from _injected_and_found(recording, robust)
    yield ""
    yield "Position error"
    for label, summary, kind in (
        ("plain Kalman filter", plain, "filtered"),
        ("robust_estimation, live", robust, "filtered"),
        (f"robust_estimation, {config.settings.lag:g} s later", robust, "smoothed"),
    ):
        yield f"  {label:32}{describe_error(summary.errors[kind]['horizontal'])}"
    yield ""
    yield f"Open {out / 'report.html'}. The bag, its configuration and the truth are in {bag}."


def _write_input(recording: Recording, folder: Path) -> None:
    recording.write_bag(folder)
    (folder / "config.yaml").write_text(render(recording.parameters(), header=[HEADER]))
    times = np.arange(round(recording.motion.duration * 10) + 1) / 10
    true = recording.motion.at(times)
    table = np.column_stack([EPOCH / NANOSECONDS + times, true["pos_x"], true["pos_y"]])
    np.savetxt(folder / "truth.csv", table, "%.3f", ",", header="t,pos_x,pos_y", comments="")


def _injected_and_found(recording: Recording, summary: Summary) -> Iterator[str]:
    explained: list[Episode] = []
    for fault in recording.faults:
        what = fault.describe(recording.streams[fault.sensor])
        yield f"injected  {fault.sensor}: {what}, from {fault.onset:.0f} s to {fault.end:.0f} s"
        found = [
            episode
            for episode in summary.episodes
            if episode.sensor == fault.sensor
            and episode.start <= fault.end
            and episode.end >= fault.onset
        ]
        yield from (f"   found  {episode.sentence}" for episode in found)
        if not found:
            yield "   found  nothing"
        explained += found
    yield from (f"   wrong  {e.sentence}" for e in summary.episodes if e not in explained)
