"""How `robust-estimation fleet` scales, as ratios of wall time within one run.

    python benchmarks/fleet.py [--bags 8] [--seconds 300] [--repeats 1] [--no-report]

Each time is of the whole command, with the cluster's start and fleet.html. It needs two idle cores.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from robust_estimation import simulate
from robust_estimation.config.render import render

ROBOTS = 4


def write_fleet(folder, recording, count):
    """Copies of one drive, so that every bag is the same work."""
    first = folder / "robot0" / "run0"
    first.parent.mkdir(parents=True)
    recording.write_bag(first)
    for index in range(1, count):
        shutil.copytree(first, folder / f"robot{index % ROBOTS}" / f"run{index}")
    return folder


def wall_time(bags, config, workers, options, again=False):
    """The least of the repeats. `again` keeps the results of the run before."""
    out = config.with_name("out")
    command = [sys.executable, "-m", "robust_estimation.cli", "fleet", bags, "--config", config]
    command += ["--out", out, "--workers", str(workers), *["--no-report"] * options.no_report]
    times = []
    for _ in range(options.repeats):
        if not again:
            shutil.rmtree(out, ignore_errors=True)
        start = time.perf_counter()
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
        times.append(time.perf_counter() - start)
        if "failed:" in done.stdout:
            raise SystemExit(done.stdout)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bags", type=int, default=8, help="in the smaller fleet")
    parser.add_argument("--seconds", type=float, default=300.0, help="of each bag")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--no-report", action="store_true", help="leave out each report.html")
    options = parser.parse_args()

    recording = simulate.ground_drive(options.seconds)
    few, many = options.bags, 10 * options.bags
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "config.yaml")
        config.write_text(render(recording.parameters()))
        small, large = (write_fleet(Path(scratch, str(n)), recording, n) for n in (few, many))
        small_on_two = wall_time(small, config, 2, options)
        on_one = wall_time(large, config, 1, options)
        on_two = wall_time(large, config, 2, options)
        unchanged = wall_time(large, config, 2, options, again=True)

    print(f"| Bags of {options.seconds:g} s | Workers | Seconds |\n|---|---|---|")
    print(f"| {few} | 2 | {small_on_two:.1f} |")
    print(f"| {many} | 1 | {on_one:.1f} |")
    print(f"| {many} | 2 | {on_two:.1f} |")
    print(f"| {many}, unchanged | 2 | {unchanged:.1f} |\n")
    print(f"Throughput of two workers over one: {on_one / on_two:.2f}")
    print(f"Time for ten times the bags: {on_two / small_on_two:.2f}")


if __name__ == "__main__":
    main()
