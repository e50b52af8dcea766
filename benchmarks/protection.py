"""Monte Carlo: how often the error passes the protection level, with faults from the threat model.

python benchmarks/protection.py                    # every rig, method and risk
python benchmarks/protection.py track --runs 100   # one rig

Each sensor is faulty for 2 % of the time. A fault is a step or a slow ramp of 1 to 100 standard
deviations, and a pair may lie alike. Faults so rare would take days to sample, so runs with none,
one and two are scored apart and weighed by their probabilities. More than two count as always
beyond the level. What a fault leaves behind within the horizon is charged to that fault.
"""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import binom

from robust_estimation import simulate
from robust_estimation.config.settings import METHODS, ThreatSettings
from robust_estimation.levels import PROTECTION_LEVELS
from robust_estimation.quantities import VELOCITY
from robust_estimation.simulate import Fault, Motion, Recording, Sensor, trial

RISKS = (1e-2, 1e-3, 1e-4)
PROBABILITY = 0.02
HORIZON = ThreatSettings.horizon
LATEST_ONSET = 25.0  # s
BOUNDED = {
    "horizontal": ("pos_x", "pos_y"),
    "vertical": ("pos_z",),
    "distance": ("pos_x",),
    "speed": VELOCITY,
}


def _along_a_line(duration: float, seed: int) -> Motion:
    speeds = np.cumsum(np.random.default_rng(seed).uniform([10.0, -5.0, -5.0], [15.0, 8.0, 8.0]))
    return simulate.along_line(list(np.linspace(0.0, duration, 4)), [0.0, *speeds])


RIGS: dict[str, tuple[Callable[[float, int], Motion], list[Sensor]]] = {
    "track": (
        _along_a_line,
        [
            simulate.twist("wheel", sigma=0.3, rate=2.0, scale=1.01),
            simulate.twist("radar", sigma=0.5, rate=2.0),
            simulate.twist("gnss", sigma=0.2, rate=1.0),
        ],
    ),
    "planar": (
        simulate.drive,
        [simulate.gnss(), simulate.wheels(rate=10.0), simulate.gyro(rate=10.0)],
    ),
    "inertial": (
        simulate.flight,
        [
            simulate.gnss(vertical=True),
            simulate.imu(rate=50.0),
            simulate.twist("velocity", measures=VELOCITY),
        ],
    ),
}


def journey(model: str, count: int, seed: int) -> tuple[Recording, float, float]:
    """A recording in which that many sensors are faulty, and from when and for how long."""
    random, (motion, sensors) = np.random.default_rng([seed, count]), RIGS[model]
    onset, duration = random.uniform(0.6, 1.0) * LATEST_ONSET, random.uniform(0.2, 1.0) * HORIZON
    faults: list[Fault] = []
    for index in random.choice(len(sensors), count, replace=False):
        sensor = sensors[index]
        name = str(random.choice(list(sensor.stddev)))
        kind = ("step", "drift")[(seed + len(faults)) % 2]
        size = sensor.stddev[name] * 10 ** random.uniform(0.0, 2.0) * random.choice([-1, 1])
        if faults and faults[0].quantities == (name,) and random.random() < 0.5:
            kind, size = faults[0].kind, faults[0].size
        faults.append(Fault(sensor.name, kind, onset, duration, size, (name,)))
    recording = simulate.record(
        motion(onset + HORIZON, seed), sensors, faults, seed=seed, model=model
    )
    return recording, onset, duration


@dataclass
class Tally:
    """By the number of faults: the estimates made during them, and how many passed the level."""

    sensors: int
    estimates: np.ndarray = field(default_factory=lambda: np.zeros(3))
    beyond: np.ndarray = field(default_factory=lambda: np.zeros(3))
    levels: list[float] = field(default_factory=list)  # each run's median

    @property
    def share(self) -> float:
        """Of all time."""
        chances = binom.pmf(range(3), self.sensors, PROBABILITY)
        more = binom.sf(2, self.sensors, PROBABILITY)
        return float(chances @ (self.beyond / self.estimates) + more)


def measure(model: str, seeds: Iterable[int], **parameters: Any) -> dict[tuple[str, str], Tally]:
    """A tally for each level, filtered and smoothed."""
    parameters = {"threat": {"probability": PROBABILITY}, "lag": 5.0} | parameters
    tallies: dict[tuple[str, str], Tally] = {}
    for seed in seeds:
        for count in (1, 2):
            recording, onset, duration = journey(model, count, seed)
            run = trial.run(recording, **parameters)
            times = run.times
            for kind, estimates in (("filtered", run.filtered), ("smoothed", run.smoothed)):
                # A smoothed estimate has seen the fault `lag` seconds before its own time.
                sound = times < onset - run.settings.lag * (kind == "smoothed")
                for level in PROTECTION_LEVELS[model]:
                    names = [
                        each for each in BOUNDED[level.name] if each in run.settings.quantities
                    ]
                    errors = run.errors(*names, smoothed=kind == "smoothed")
                    levels = np.array([each.protection[level.slot] for each in estimates])
                    beyond = ~(errors <= levels)
                    tally = tallies.setdefault((level.name, kind), Tally(len(RIGS[model][1])))
                    tally.estimates[[0, count]] += sound.sum(), duration * run.settings.rate
                    tally.beyond[[0, count]] += beyond[sound].sum(), beyond[~sound].sum()
                    tally.levels.append(float(np.median(levels)))
    return tallies


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rigs", nargs="*", metavar="RIG", help=", ".join(RIGS))
    parser.add_argument("--runs", type=int, default=40, help="with one fault, and as many with two")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--method", choices=METHODS, action="append")
    arguments = parser.parse_args()
    if unknown := set(arguments.rigs) - set(RIGS):
        parser.error(f"no rig is called {unknown.pop()}; choose from {', '.join(RIGS)}")

    seeds, held = range(arguments.first_seed, arguments.first_seed + arguments.runs), True
    print("| Rig | Method | Risk | Level | Beyond it | With 0 / 1 / 2 faults | Median level |")
    print("|---|---|---|---|---|---|---|")
    for model in arguments.rigs or RIGS:
        for method in arguments.method or METHODS:
            for risk in RISKS:
                tallies = measure(model, seeds, method=method, integrity_risk=risk, rate=10.0)
                for (level, kind), tally in tallies.items():
                    held &= tally.share <= risk
                    share = f"{tally.share:.1e}" + " TOO OFTEN" * (tally.share > risk)
                    parts = " / ".join(f"{each:.2%}" for each in tally.beyond / tally.estimates)
                    cells = model, method, f"{risk:.0e}", f"{level}, {kind}", share, parts
                    print("|", " | ".join(cells), f"| {np.median(tally.levels):.3g} |", flush=True)
    raise SystemExit(0 if held else 1)


if __name__ == "__main__":
    main()
