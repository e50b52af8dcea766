"""What `replay --whole-bag` costs beside a plain replay, for a drive and for a longer one.

    python benchmarks/whole_bag.py [--minutes 5] [--factor 6]

Exits 1 unless the longer drive's peak memory is within a tenth of the shorter one's. Linux only.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from robust_estimation import simulate
from robust_estimation.config.render import render

FAULT_INTERVAL = 150.0  # s

# A child's `ru_maxrss` begins at its parent's, so each replay reports on itself.
REPLAY = """
import sys, time
from robust_estimation.cli import main
def field(file, name):
    return int(open(f"/proc/self/{file}").read().split(name + ":")[1].split()[0])
code = main(sys.argv[1:])
print(field("status", "VmHWM") / 1024, field("io", "wchar") / 1e6, time.process_time())
sys.exit(code)
"""


def write_drive(folder, seconds):
    onsets = range(60, int(seconds), int(FAULT_INTERVAL))
    faults = [simulate.Fault("gnss", "step", onset, 20.0, 30.0) for onset in onsets]
    recording = simulate.ground_drive(seconds, faults)
    recording.write_bag(folder / "bag")
    (folder / "config.yaml").write_text(render(recording.parameters()))


def cost(folder, *flags):
    """Peak resident MB, MB written, and CPU seconds."""
    command = [sys.executable, "-c", REPLAY, "replay", folder / "bag", "--no-report", *flags]
    command += ["--config", folder / "config.yaml", "--out", folder / "out"]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=5.0)
    parser.add_argument("--factor", type=float, default=6.0, help="by which the second is longer")
    options, peaks = parser.parse_args(), []
    print("minutes  plain MB  whole-bag MB  temporary file MB  CPU over plain")
    for minutes in options.minutes, options.minutes * options.factor:
        with tempfile.TemporaryDirectory() as name:
            write_drive(Path(name), 60 * minutes)
            plain, whole = cost(Path(name)), cost(Path(name), "--whole-bag")
        row = minutes, plain[0], whole[0], whole[1] - plain[1], whole[2] / plain[2]
        print("{:7g}{:10.1f}{:14.1f}{:19.0f}{:16.2f}".format(*row), flush=True)
        peaks.append(whole[0])
    return int(peaks[1] > 1.1 * peaks[0])


if __name__ == "__main__":
    sys.exit(main())
