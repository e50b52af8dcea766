"""What a replay costs, as ratios within one run, with the default fuser and the smoother on.

    python benchmarks/replay_cost.py [--repeats 5] [--bag BAG --config FILE]

Each run is a fresh process, and counts its processor time. A replay and rosbags take turns, with
their start-up, and the median of their ratios is given. Where one replay is compared with another,
each is the least of the repeats, less the start-up. With `--bag`, only that bag is measured.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from robust_estimation import simulate
from robust_estimation.config.render import render

DESERIALIZE = """
import sys
from pathlib import Path
from rosbags.highlevel import AnyReader
with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""
REPLAY = "import sys; from robust_estimation.cli import main; sys.exit(main())"


def cost(repeats, *arguments):
    """Seconds of processor time, and peak resident megabytes."""
    costs = []
    for _ in range(repeats):
        command = [sys.executable, "-c", *map(str, arguments)]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        peak = 0.0
        # The kernel's own peak would include this process's, from before the exec.
        while not (done := os.wait4(child.pid, os.WNOHANG))[0]:
            status = Path(f"/proc/{child.pid}/status").read_text().split("VmHWM:")
            peak = float(status[1].split()[0]) / 1024 if len(status) > 1 else peak
            time.sleep(0.05)
        child.returncode = done[1]
        if child.returncode:
            raise SystemExit(f"{command} failed")
        costs.append((done[2].ru_utime + done[2].ru_stime, peak))
    return min(costs)


def over_rosbags(repeats, bag, config, out):
    replay = REPLAY, "replay", bag, "--config", config, "--out", out, "--no-report"
    ratios = [cost(1, *replay)[0] / cost(1, DESERIALIZE, bag)[0] for _ in range(repeats)]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def sensors(copies=1, model="planar"):
    imu = simulate.imu if model == "inertial" else simulate.gyro
    return [
        sensor
        for i in range(copies)
        for sensor in (
            imu(f"imu{i}", rate=200.0),
            simulate.wheels(f"wheels{i}", rate=50.0),
            simulate.gnss(f"gnss{i}", rate=10.0, vertical=model == "inertial"),
        )
    ]


class Bench:
    def __init__(self, folder, repeats):
        self.folder, self.repeats = folder, repeats

    def inputs(self, duration, copies=1, model="planar", **changes):
        """The bag, its configuration, and a place for the results."""
        bag, config = self.folder / f"{model}-{duration}-{copies}", self.folder / "config.yaml"
        recording = simulate.record(
            simulate.drive(duration, 1), sensors(copies, model), model=model
        )
        if not bag.exists():
            recording.write_bag(bag)
        config.write_text(render(recording.parameters(**changes)))
        return bag, config, self.folder / "out"

    def replay(self, duration, **changes):
        bag, config, out = self.inputs(duration, **changes)
        options = "--config", config, "--out", out, "--no-report"
        return cost(self.repeats, REPLAY, "replay", bag, *options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--bag", type=Path)
    parser.add_argument("--config", type=Path)
    options = parser.parse_args()
    if bool(options.bag) != bool(options.config):
        parser.error("--bag and --config go together")
    with tempfile.TemporaryDirectory() as folder:
        if options.bag:
            ratio = over_rosbags(options.repeats, options.bag, options.config, Path(folder, "out"))
            print(f"A replay over rosbags' deserializing it: {ratio}")
            return
        bench = Bench(Path(folder), options.repeats)
        print("A replay of five minutes over rosbags' deserializing it (target 2, at 10 Hz):")
        for model in ("planar", "inertial"):
            for rate in (10.0, 50.0):
                ratio = over_rosbags(bench.repeats, *bench.inputs(300, model=model, rate=rate))
                print(f"  {model}, {rate:g} Hz: {ratio}", flush=True)

        start_up = bench.replay(1)[0]
        usual, memory = bench.replay(150)
        print("Time for ten times as much (target about 10):")
        for name, changes in {
            "duration": {"duration": 1500},
            "lag": {"duration": 150, "lag": 100.0},
            "sensors": {"duration": 150, "copies": 10},
        }.items():
            seconds, peak = bench.replay(**changes)
            ratio = (seconds - start_up) / (usual - start_up)
            print(f"  {name}: {ratio:.1f}, with {peak / memory:.2f} times the memory", flush=True)


if __name__ == "__main__":
    main()
