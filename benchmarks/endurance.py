"""A simulated day on the road, with a fault every ten minutes, far from the datum.

    python benchmarks/endurance.py [--hours 24]

Random drives of an hour are joined end to end, 100 km from the datum, and go through serialized
messages and the whole pipeline. Exits 1 unless memory stays flat, the covariance stays symmetric
and positive, and the last hours are as accurate and as healthy as the first.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from robust_estimation import simulate
from robust_estimation.config import from_parameters
from robust_estimation.pipeline import Pipeline
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, Recording
from robust_estimation.simulate.sensors import Stream

HOUR = 3600.0
FAULTS = [
    Fault("gnss", "step", 300.0, 30.0, 30.0),
    Fault("wheels", "dead", 900.0, 15.0),
    Fault("imu", "step", 1500.0, 20.0, 0.15),
    Fault("gnss", "freeze", 2100.0, 20.0),
    Fault("gnss", "bursts", 2700.0, 30.0, 50.0),
    Fault("wheels", "scale", 3300.0, 12.0, 1.5),
]


def resident_megabytes():
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def hours(count):
    """Each hour as a recording, moved and turned to begin where the last one stopped."""
    sensors = [simulate.gnss(mount=(0.0,) * 6), simulate.wheels(), simulate.gyro()]
    place, heading, start = complex(100e3, 0), 0.0, 0.0
    for hour in range(count):
        motion = simulate.drive(HOUR, hour)
        recording = simulate.record(motion, sensors, FAULTS, seed=hour)
        times = np.arange(0, HOUR, 0.1)
        truth = motion.at(times)
        end = times[np.flatnonzero(truth["vel_x"] < 1e-6)[-1]]  # every drive begins at rest
        turn = np.exp(1j * (heading - truth["yaw"][0]))

        def moved(columns, place=place, turn=turn, truth=truth):
            origin = complex(truth["pos_x"][0], truth["pos_y"][0])
            return place + (columns["pos_x"] + 1j * columns["pos_y"] - origin) * turn

        streams = {}
        for name, stream in recording.streams.items():
            stream = stream.select(stream.times < end)
            values = dict(stream.values)
            if name == "gnss":
                values |= {"pos_x": moved(values).real, "pos_y": moved(values).imag}
            streams[name] = Stream(stream.sensor, stream.times + start, values)
        yield Recording(motion, streams, ()), times + start, moved(truth)
        last = np.searchsorted(times, end)
        place, heading = moved(truth)[last], truth["yaw"][last] + np.angle(turn)
        start += end


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=24)
    pipeline, receivers, rows = None, {}, []
    print("hour  km out  RMSE m  beyond bound  convicted  least eigenvalue  resident MB")
    for recording, times, truth in hours(parser.parse_args().hours):
        pipeline = pipeline or Pipeline(from_parameters(recording.parameters()).settings)
        track, least, convicted = [], np.inf, 0
        for topic, kind, received, data in recording.messages():
            for step in pipeline.advance(received - 1) if received > pipeline.next_due else ():
                estimate = step.filtered
                track.append((estimate.stamp, *estimate.values[:2], estimate.protection[0]))
                if len(track) % 100 == 0:
                    for covariance in (e.covariance for e in (estimate, *step.smoothed)):
                        if not (covariance == covariance.T).all():
                            raise SystemExit("a covariance is not symmetric")
                        least = min(least, np.linalg.eigvalsh(covariance)[0])
                    states = [sensor.state for sensor in pipeline.status().sensors]
                    convicted += SensorState.BIASED in states or SensorState.ISOLATED in states
            if topic not in receivers:
                receivers[topic] = pipeline.connect(topic, kind)
            receivers[topic](data, received)
        stamps, x, y, bound = np.array(track[100:]).T
        errors = np.abs(
            x + 1j * y - np.interp((stamps - simulate.EPOCH) / NANOSECONDS, times, truth)
        )
        share = 100 * convicted / len(track)
        rows.append((np.sqrt(np.mean(errors**2)), np.mean(errors > bound), share, least))
        rows[-1] += (resident_megabytes(),)
        layout = "{:4d}{:8.0f}{:8.2f}{:14.4f}{:11.3f}{:18.1e}{:13.0f}"
        print(layout.format(len(rows), abs(truth[-1]) / 1e3, *rows[-1]), flush=True)

    table, quarter = np.array(rows), max(len(rows) // 4, 1)
    first, last = np.median(table[:quarter], axis=0), np.median(table[-quarter:], axis=0)
    checks = {
        "accuracy": last[0] < 1.5 * first[0],
        "health": last[2] < 1.5 * first[2],
        "covariance": table[:, 3].min() > 0,
        "memory": last[4] < 1.1 * first[4],
    }
    print(
        ", ".join(f"{name} {'held' if held else 'DID NOT HOLD'}" for name, held in checks.items())
    )
    return int(not all(checks.values()))


if __name__ == "__main__":
    sys.exit(main())
