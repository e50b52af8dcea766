"""Random robots with random sensors: no harm on sound data, and no lasting harm from faults.

    python benchmarks/campaign.py [--runs 350] [--first 0] [--kind K] [--method M] [--sound]

Each seed draws a robot (`simulate/robots.py`) and one or two faults. It is run with sound data
under the method and under `centralized`, and with the faults under the method. The poorer runs are
listed. Exits 1 if a target is missed.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice

import numpy as np

from robust_estimation.results import SensorState
from robust_estimation.simulate import trial
from robust_estimation.simulate.robots import ROBOT_KINDS, Dice, random_fault, random_robot

DURATION = 200.0  # s; the last fault is over by 90
SETTLING = 10.0  # the first seconds, whose error is not scored
ENDING = 20.0  # the last seconds, by which all must be well again
HARMLESS = 1.1  # times the error of `centralized`
CONVICTED = SensorState.BIASED, SensorState.ISOLATED

# Each column's heading, what a run must pass to be listed, and the most that its mean may be.
COLUMNS = {
    "harmed": ("over 1.1 times centralized", None, 0.01),
    "unhealthy": ("time not healthy", 0.02, 0.01),
    "convicted": ("time convicted", 0.005, 0.005),
    "beyond": ("time beyond the level", 0.0, 0.001),
    "diverged": ("diverged", 0.0, 0.0),
    "locked_out": ("locked out", 0.0, 0.0),
    "innocent": ("time a sound sensor is convicted", 0.2, None),
    "beyond_with_faults": ("time beyond the level", 0.0, 0.001),
}
SOUND, FAULTY = list(COLUMNS)[:4], list(COLUMNS)[4:]


def draw_faults(robot):
    """One in ten is there from the start, and one in four has another beside it."""
    dice, sensors = Dice(robot.seed, 8), list(robot.sensors)
    onset, faults = 0.0 if dice.chance(0.1) else dice.between(20.0, 50.0), []
    for order in range(2 if dice.chance(0.25) and len(sensors) > 2 else 1):
        sensor = sensors.pop(dice.pick(*range(len(sensors))))
        start, duration = onset + order * dice.between(0.0, 10.0), dice.size(3.0, 30.0)
        faults.append(random_fault(dice, robot, sensor, start, duration))
    return faults


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def errors(run):
    """Of the speed along a track, else of the position."""
    scored = {"track": ["vel_x"], "inertial": ["pos_x", "pos_y", "pos_z"]}
    return run.errors(*scored.get(run.settings.model, []))


def beyond_level(run):
    if run.settings.model == "track":
        return run.errors("vel_x") > run.protection[:, 2]
    return run.errors() > run.protection[:, 0]


def judge_sound(robot, sound, plain):
    names = [sensor.name for sensor in robot.sensors]
    ratio = rms(errors(sound)[sound.times > SETTLING]) / rms(errors(plain)[plain.times > SETTLING])
    return {
        "ratio": ratio,
        "harmed": not ratio <= HARMLESS,
        "unhealthy": np.mean([sound.in_state(n, SensorState.SUSPECT, *CONVICTED) for n in names]),
        "convicted": np.mean([sound.in_state(name, *CONVICTED) for name in names]),
        "beyond": beyond_level(sound).mean(),
    }


def judge_faulty(robot, sound, faulty):
    faults, times = faulty.recording.faults, faulty.times
    start, end = min(fault.onset for fault in faults), max(fault.end for fault in faults)

    def during(run):
        """Nothing can be known during a bad start."""
        return (run.times >= (start or end + 2)) & (run.times <= end + ENDING)

    def at_the_end(run):
        """A position that nothing measures cannot come back, but the speed must."""
        error = run.errors() if robot.located else run.errors("vel_x")
        return rms(error[run.times > DURATION - ENDING])

    main = ("pos_x", "range") if robot.located else ("vel_x",)
    noise = max(s.noise_factor * s.stddev.get(name, 0.0) for s in robot.sensors for name in main)
    convicted = {sensor.name: faulty.in_state(sensor.name, *CONVICTED) for sensor in robot.sensors}
    culprits = {fault.sensor for fault in faults}
    innocent = [flags[during(faulty)] for name, flags in convicted.items() if name not in culprits]
    return {
        "growth": rms(errors(faulty)[during(faulty)]) / rms(errors(sound)[during(sound)]),
        "diverged": not at_the_end(faulty) < 3 * at_the_end(sound) + 3 * noise,
        "locked_out": any(flags[times > times[-1] - ENDING].all() for flags in convicted.values()),
        "innocent": np.mean(innocent) if innocent else 0.0,
        "beyond_with_faults": beyond_level(faulty)[times >= (start or end + 2)].mean(),
    }


def judge(method, with_faults, seed):
    robot = random_robot(seed)
    recording, run = robot.record(DURATION), partial(trial.run, lag=0.0)
    sound = run(recording, method=method)
    result = judge_sound(robot, sound, run(recording, method="centralized"))
    if with_faults:
        faulty = run(robot.record(DURATION, draw_faults(robot)), method=method)
        result |= judge_faulty(robot, sound, faulty)
    return result


def complaints(robot, result):
    def of(names):
        limits = {name: COLUMNS[name][1] for name in names if name in result}
        return [
            f"{name} {result[name]:.2g}"
            for name, limit in limits.items()
            if limit is not None and result[name] > limit
        ]

    if notes := [f"{result['ratio']:.2f} times centralized"] * result["harmed"] + of(SOUND):
        yield f"{robot}, sound: {', '.join(notes)}"
    if notes := of(FAULTY):
        faults = " and ".join(
            f"{f.sensor} {f.kind} {f.size:.3g} from {f.onset:.0f} to {f.end:.0f} s"
            for f in draw_faults(robot)
        )
        yield f"{robot}, {faults}: {', '.join(notes)}"


def summarize(results):
    """Prints the shares by kind of robot, and says whether every target is met."""
    groups = {kind: [r for r in results if r["kind"] == kind] for kind in ROBOT_KINDS}
    groups = {kind: runs for kind, runs in groups.items() if runs} | {"all": results}
    print(f"\n{'':36}", *(f"{kind:>10}" for kind in groups), f"{'target':>10}")
    print(f"{'runs':36}", *(f"{len(runs):10}" for runs in groups.values()))
    met = True
    for title, names, ratio, against in (
        ("Sound data", SOUND, "ratio", "centralized"),
        ("With faults", FAULTY, "growth", "sound data"),
    ):
        if ratio not in results[0]:
            continue
        median, tail, worst = np.percentile([r[ratio] for r in results], [50, 90, 100])
        print(
            f"{title}, error over {against}: median {median:.2f}, 90 % {tail:.2f}, top {worst:.2f}"
        )
        for name in names:
            heading, _, target = COLUMNS[name]
            shares = [np.mean([r[name] for r in runs]) for runs in groups.values()]
            met &= target is None or shares[-1] <= target
            print(f"  {heading:34}", *(f"{s:10.2%}" for s in [*shares, target] if s is not None))
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=350)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--kind", choices=ROBOT_KINDS, help="skip the seeds of other robots")
    parser.add_argument("--method", default="hypothesis_bank")
    parser.add_argument("--sound", action="store_true", help="leave the faults out")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if min(options.runs, options.workers) < 1 or options.first < 0:
        parser.error("--runs and --workers must be at least 1, and --first at least 0")
    drawn = map(random_robot, count(options.first))
    robots = list(islice((r for r in drawn if options.kind in (None, r.kind)), options.runs))
    results = []
    with ProcessPoolExecutor(options.workers) as pool:
        judged = pool.map(
            partial(judge, options.method, not options.sound), [r.seed for r in robots]
        )
        for robot, result in zip(robots, judged, strict=True):
            results.append(result | {"kind": robot.kind})
            for complaint in complaints(robot, result):
                print(complaint, flush=True)
    return int(not summarize(results))


if __name__ == "__main__":
    sys.exit(main())
