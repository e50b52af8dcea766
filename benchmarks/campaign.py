"""A seeded campaign of random faults on simulated drives: no divergence and no lasting lock-out.

    python benchmarks/campaign.py [--runs 500] [--first 0] [--method M] [--model M] [--verbose]

Each run draws a vehicle, its sensors and their imperfections, and one or two faults. The same drive
with no fault is the reference. Exits 1 if any run diverges or ends locked out.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from robust_estimation import simulate
from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, trial

RECOVERY = 150.0  # seconds after the last fault, which is longer than any lock-out may last
ENDING = 20.0  # the last seconds, by which all must be well again
CONVICTED = SensorState.BIASED, SensorState.ISOLATED


@dataclass(frozen=True)
class Scenario:
    seed: int
    top_speed: float
    rate: float
    sensors: tuple[simulate.Sensor, ...]
    faults: tuple[Fault, ...]
    motion: simulate.Motion

    def run(self, faulty, watch=None, model="planar", **changes):
        faults = self.faults if faulty else ()
        recording = simulate.record(self.motion, self.sensors, faults, seed=self.seed, model=model)
        return trial.run(recording, watch, rate=self.rate, **{"lag": 0.0, **changes})


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def draw_sensors(random, model):
    """Stated noise, timing and calibration are all somewhat wrong."""

    def receiver(name):
        return simulate.gnss(
            name,
            sigma=log_uniform(random, 0.3, 3.0),
            vertical=model == "inertial",
            rate=float(random.choice([1, 5, 10])),
            noise_factor=log_uniform(random, 0.5, 1.3),
            correlation_time=float(random.choice([0, 15, 30, 90])),
            latency=random.uniform(0, 0.25),
            delay=random.uniform(0, 0.4),
        )

    wheels = simulate.wheels(
        sigma=log_uniform(random, 0.03, 0.2),
        yaw_rate=0.05 if random.random() < 0.4 else None,
        rate=float(random.choice([10, 20, 50])),
        noise_factor=log_uniform(random, 0.4, 2.0),
        scale=1 + random.normal(0, 0.025),
        latency=random.uniform(0, 0.08),
    )
    imperfect = {"noise_factor": log_uniform(random, 0.4, 2.0), "latency": random.uniform(0, 0.08)}
    gyro = simulate.gyro(
        sigma=log_uniform(random, 0.002, 0.02),
        bias={"yaw_rate": random.choice([-1, 1]) * log_uniform(random, 5e-4, 0.03)},
        **imperfect,
    )
    second = [receiver("gnss2")] if random.random() < 0.3 else []
    imu = simulate.imu(rate=50.0, **imperfect) if model == "inertial" else gyro
    return (receiver("gnss"), *second, wheels, imu)


def draw_fault(random, sensor, onset, top_speed):
    kinds = [kind for kind in simulate.FAULT_KINDS if kind != "dead" or sensor.type != "navsatfix"]
    if sensor.type == "navsatfix":
        kinds = [kind for kind in kinds if kind not in ("saturated", "scale")]
    kind = str(random.choice(kinds))
    main = next(name for name in ("pos_x", "vel_x", "yaw_rate") if name in sensor.stddev)
    size = sensor.stddev[main] * log_uniform(random, 5, 200 if main == "pos_x" else 60)
    if kind == "scale":
        size = float(random.choice([-1, 0.5, 0.7, 1.4, 2]))
    elif kind == "saturated":
        size = random.uniform(0.2, 0.6) * (top_speed if main == "vel_x" else 0.2)
    elif kind in ("step", "drift"):
        size *= random.choice([-1, 1])
    duration = random.uniform(3, 12) if onset == 0 else log_uniform(random, 3, 45)
    return Fault(sensor.name, kind, onset, duration, float(size))


def draw(seed, model="planar"):
    random = np.random.default_rng([seed, 2024])
    top_speed, sensors = log_uniform(random, 0.8, 25), draw_sensors(random, model)
    onset = 0.0 if random.random() < 0.1 else random.uniform(30, 120)
    culprits = random.permutation(len(sensors))[: 2 if random.random() < 0.25 else 1]
    faults = tuple(
        draw_fault(random, sensors[index], onset + order * random.uniform(0, 10), top_speed)
        for order, index in enumerate(culprits)
    )
    duration = max(fault.end for fault in faults) + RECOVERY
    motion = simulate.drive(
        duration, seed, top_speed=top_speed, start_at_rest=random.random() < 0.6
    )
    return Scenario(
        seed, top_speed, float(random.choice([10, 10, 20, 50])), sensors, faults, motion
    )


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def judge(method, model, seed):
    scenario = draw(seed, model)
    sound, faulty = (scenario.run(flag, model=model, method=method) for flag in (False, True))
    sigma = max(sensor.stddev.get("pos_x", 0.0) for sensor in scenario.sensors)
    times, errors, sound_errors = faulty.times, faulty.errors(), sound.errors()
    start, end = min(f.onset for f in scenario.faults), max(f.end for f in scenario.faults)
    # Nothing can be known during a bad start.
    first = start if start else end + 2
    window, ending = (times >= first) & (times <= end + 20), times > times[-1] - ENDING
    sound_window = (sound.times >= first) & (sound.times <= end + 20)
    culprits = {fault.sensor for fault in scenario.faults}
    convicted = {s.name: faulty.in_state(s.name, *CONVICTED) for s in scenario.sensors}
    settled = sound.times > 10
    return {
        "seed": seed,
        "diverged": not rms(errors[ending]) < 3 * rms(sound_errors[-ending.sum() :]) + 3 * sigma,
        "locked out": any(flags[ending].all() for flags in convicted.values()),
        "error ratio": rms(errors[window]) / rms(sound_errors[sound_window]),
        "beyond bound": np.mean(errors[window] > faulty.protection[window, 0]),
        "innocent convicted": np.mean(
            [flags[window].mean() for name, flags in convicted.items() if name not in culprits]
        ),
        "sound: error over sigma": rms(sound_errors[settled]) / sigma,
        "sound: beyond bound": np.mean(sound_errors[settled] > sound.protection[settled, 0]),
        "sound: convicted": np.mean(
            [sound.in_state(name, *CONVICTED).mean() for name in convicted]
        ),
    }


def describe(scenario):
    faults = "; ".join(
        f"{f.sensor} {f.kind} {f.size:.3g} at {f.onset:.0f} for {f.duration:.0f}"
        for f in scenario.faults
    )
    return f"{scenario.top_speed:.1f} m/s, {len(scenario.sensors)} sensors: {faults}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", default="hypothesis_bank")
    parser.add_argument("--model", default="planar", choices=["planar", "inertial"])
    parser.add_argument("--verbose", action="store_true", help="also list the poorer runs")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.runs)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(partial(judge, options.method, options.model), seeds))

    limits = {"diverged": 0, "locked out": 0}
    if options.verbose:
        limits |= {"error ratio": 5, "beyond bound": 0.05, "innocent convicted": 0.2}
        limits |= {"sound: error over sigma": 2.5, "sound: beyond bound": 0.01}
        limits |= {"sound: convicted": 0.05}
    for result in results:
        notes = [f"{name} {result[name]:.2g}" for name in limits if result[name] > limits[name]]
        if notes:
            scenario = draw(result["seed"], options.model)
            print(f"seed {result['seed']}: {describe(scenario)} -> {', '.join(notes)}")

    column = {name: np.array([result[name] for result in results]) for name in results[0]}
    print(
        f"{len(results)} runs: {column['diverged'].sum()} diverged, "
        f"{column['locked out'].sum()} locked out"
    )
    median, tail, worst = np.percentile(column["error ratio"], [50, 90, 100])
    print(
        f"error with the fault over that without: "
        f"median {median:.2f}, 90 % {tail:.2f}, worst {worst:.0f}"
    )
    for name in list(column)[4:]:
        print(f"{name:26}{column[name].mean():.4f}")
    return int(column["diverged"].any() or column["locked out"].any())


if __name__ == "__main__":
    sys.exit(main())
