"""What a replay costs, as ratios within one run, with the default fuser and the smoother on.

    python benchmarks/replay_cost.py [--repeats 3]

Each figure is the least processor time of a few runs in a fresh process, imports and start-up
included where it is compared with rosbags, and taken off where one replay is compared with another.
"""

import argparse
import os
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

    def bag(self, duration, copies=1, model="planar"):
        path = self.folder / f"{model}-{duration}-{copies}"
        recording = simulate.record(
            simulate.drive(duration, 1), sensors(copies, model), model=model
        )
        if not path.exists():
            recording.write_bag(path)
        return path, recording

    def replay(self, duration, copies=1, model="planar", **changes):
        bag, recording = self.bag(duration, copies, model)
        config = self.folder / "config.yaml"
        config.write_text(render(recording.parameters(**changes)))
        options = "--config", config, "--out", self.folder / "out", "--no-report"
        return cost(self.repeats, REPLAY, "replay", bag, *options)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), parser.parse_args().repeats)
        print("A replay of five minutes over rosbags' deserializing it (target 2):")
        for model in ("planar", "inertial"):
            baseline = cost(bench.repeats, DESERIALIZE, bench.bag(300, model=model)[0])[0]
            for rate in (10.0, 50.0):
                seconds = bench.replay(300, model=model, rate=rate)[0]
                print(
                    f"  {model}, {rate:g} Hz: {seconds / baseline:.2f} ({seconds:.1f} s)",
                    flush=True,
                )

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
