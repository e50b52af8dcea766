"""Bilenne's train: Table 2, Fig. 1 and Fig. 2.

The paper's recording is not public and has no truth, so the journeys are simulated. The noise
levels, fault prior and integrity are the paper's; the sample rates, speeds and faults are ours.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments import Row
from robust_estimation.filters import DesynchronizedFilter, KalmanFilter, discretize

RISK = 1e-11
FAULT = (0.1, 100.0)  # the prior, and the width in m/s of a faulty reading's interval
JERK = 0.08
SPEED = [1.0, 0.0]  # H, for the state (speed, acceleration)
TUNNEL = (15.0, 30.0)  # seconds
SPIKE = 10_130  # the time of the radar's wild reading, in ms
FAILURE = (12.0, 16.0)  # seconds, of all three radars
DRIFTS = (2.0, 3.0, 4.0)  # m/s², at which radar 2 leaves the truth


class Reading(NamedTuple):
    ms: int
    sensor: str
    speed: float
    stddev: float


class Journey(NamedTuple):
    seconds: int
    acceleration: float
    readings: list[Reading]

    def truth(self, t: np.ndarray | float) -> np.ndarray:
        return 20.0 + self.acceleration * np.asarray(t)


class Track(NamedTuple):
    t: np.ndarray
    speed: np.ndarray
    stddev: np.ndarray
    limits: np.ndarray  # (steps, 2)
    rejected: list[Reading]

    def error(self, journey: Journey) -> float:
        """The largest, once the filter has settled."""
        return np.abs(self.speed - journey.truth(self.t))[self.t > 5.0].max()

    def misleads(self, journey: Journey) -> bool:
        truth = journey.truth(self.t)
        return bool(((truth < self.limits[:, 0]) | (truth > self.limits[:, 1])).any())


@cache
def motion(ms: int) -> tuple:
    return discretize([[0.0, 1.0], [0.0, 0.0]], [0.0, JERK**2], ms / 1000)  # (33)


def sound_journey(
    seed: int, seconds: int, acceleration: float, sensors: dict[str, tuple[int, int, float]]
) -> Journey:
    """`sensors` gives each one's first time and period in ms, and its standard deviation."""
    rng = np.random.default_rng(seed)
    journey = Journey(seconds, acceleration, [])
    for sensor, (first, period, stddev) in sensors.items():
        for ms in range(first, seconds * 1000, period):
            speed = float(rng.normal(journey.truth(ms / 1000), stddev))
            journey.readings.append(Reading(ms, sensor, speed, stddev))
    journey.readings.sort()
    return journey


def tunnel_journey(seed: int) -> Journey:
    """Fig. 1: GNSS freezes while the train gathers speed, and the radar spikes once."""
    sensors = {"wheel": (40, 200, 1.0), "radar": (130, 200, 2.0), "gnss": (570, 1000, 0.5)}
    journey = sound_journey(seed, 40, 0.5, sensors)
    frozen = 0.0
    for i, reading in enumerate(journey.readings):
        if reading.sensor == "gnss" and TUNNEL[0] < reading.ms / 1000 < TUNNEL[1]:
            journey.readings[i] = reading._replace(speed=frozen)
        elif reading.sensor == "gnss":
            frozen = reading.speed
        elif reading.ms == SPIKE:
            journey.readings[i] = reading._replace(speed=reading.speed + 15.0)
    return journey


def radar_journey(seed: int, drift: float) -> Journey:
    """Fig. 2: radars 1 and 3 collapse to zero while radar 2 drifts away."""
    sensors = {"radar 1": (20, 100, 2.0), "radar 2": (50, 100, 1.0), "radar 3": (80, 100, 0.5)}
    journey = sound_journey(seed, 24, 0.0, sensors)
    for i, reading in enumerate(journey.readings):
        t = reading.ms / 1000
        if FAILURE[0] < t < FAILURE[1]:
            lost = drift * (t - FAILURE[0]) if reading.sensor == "radar 2" else journey.truth(t)
            journey.readings[i] = reading._replace(speed=float(reading.speed - lost))
    return journey


def start(journey: Journey) -> tuple[list[float], list[float]]:
    return [float(journey.truth(0.0)), 0.0], [4.0, 0.25]


def follow(journey: Journey, period: int, *, mixed: bool) -> Track:
    """Runs the linear or the mixed estimator, with an estimation time every `period` ms."""
    faults = {reading.sensor: FAULT for reading in journey.readings} if mixed else None
    estimator = DesynchronizedFilter(*start(journey), faults=faults)
    rows, rejected, now = [], [], 0
    for end in range(period, journey.seconds * 1000 + 1, period):
        step = [reading for reading in journey.readings if now < reading.ms <= end]
        for ms, sensor, speed, stddev in step:
            estimator.predict(*motion(ms - now))
            estimator.observe(sensor, speed, SPEED, stddev**2)
            now = ms
        estimator.predict(*motion(end - now))
        now = end
        mixture = estimator.update().mixture
        x, P = estimator.estimate
        rows.append((end / 1000, x[0], P[0, 0] ** 0.5, *mixture.alert_limits(RISK)))
        rejected += [reading for reading in step if reading.sensor in mixture.most_likely]
    table = np.array(rows)
    return Track(*table.T[:3], table[:, 3:], rejected)


def invariance() -> tuple[float, float]:
    """Table 2: the largest difference from a Kalman filter, and between 5, 2.5 and 1.25 Hz."""
    journey = tunnel_journey(0)
    tracks = [follow(journey, period, mixed=False) for period in (200, 400, 800)]
    fast, medium, slow = (np.column_stack([track.speed, track.stddev]) for track in tracks)

    kalman, now, plain = KalmanFilter(*start(journey)), 0, []
    ticks = [Reading(round(t * 1000), "", 0.0, 0.0) for t in tracks[0].t]
    for ms, sensor, speed, stddev in sorted(journey.readings + ticks):
        kalman.predict(*motion(ms - now))
        now = ms
        if sensor:
            kalman.update(speed, SPEED, stddev**2)
        else:
            plain.append((kalman.estimate.x[0], kalman.estimate.P[0, 0] ** 0.5))
    between = max(np.abs(fast[1::2] - medium).max(), np.abs(fast[3::4] - slow).max())
    return np.abs(fast - plain).max(), between


def tunnel(runs: int) -> dict[str, float]:
    """Means over the runs."""
    outcomes = []
    for journey in map(tunnel_journey, range(runs)):
        linear, mixed = (follow(journey, 100, mixed=mixed) for mixed in (False, True))
        fixes = [reading for reading in journey.readings if reading.sensor == "gnss"]
        wrong = [fix for fix in fixes if abs(fix.speed - journey.truth(fix.ms / 1000)) > 3.0]
        after = [fix for fix in fixes if fix.ms / 1000 > TUNNEL[1]]
        outcomes.append(
            {
                "frozen rejected": np.mean([fix in mixed.rejected for fix in wrong]),
                "taken back": np.mean([fix not in mixed.rejected for fix in after]),
                "spike rejected": any(reading.ms == SPIKE for reading in mixed.rejected),
                "linear error": linear.error(journey),
                "mixed error": mixed.error(journey),
                "linear misleads": linear.misleads(journey),
                "mixed misleads": mixed.misleads(journey),
            }
        )
    return {name: float(np.mean([each[name] for each in outcomes])) for name in outcomes[0]}


def radars(runs: int, drift: float, period: int) -> float:
    """The share of runs in which the truth leaves the alert limits."""
    journeys = [radar_journey(seed, drift) for seed in range(runs)]
    return float(np.mean([follow(each, period, mixed=True).misleads(each) for each in journeys]))


def draw(axes: Axes, title: str, journey: Journey, track: Track) -> None:
    for sensor in sorted({reading.sensor for reading in journey.readings}):
        own = np.array([(r.ms / 1000, r.speed) for r in journey.readings if r.sensor == sensor])
        axes.plot(*own.T, ".", markersize=7 if sensor == "gnss" else 2, label=sensor)
    if track.rejected:
        crosses = np.array([(r.ms / 1000, r.speed) for r in track.rejected])
        axes.plot(*crosses.T, "x", color="C3", markersize=4, linewidth=0.5, label="rejected")
    axes.fill_between(track.t, *track.limits.T, color="0.85", label="alert limits")
    axes.plot(track.t, track.speed, "k", label="estimate")
    axes.plot(track.t, journey.truth(track.t), "k:", label="truth")
    axes.set(title=title, xlabel="s", ylabel="m/s")


def reproduce(figure: Figure) -> list[Row]:
    figure.set_figheight(6.0)
    top, bottom = figure.subplots(2, 2, sharey="row")
    journey = tunnel_journey(0)
    draw(top[0], "Tunnel: linear estimator", journey, follow(journey, 100, mixed=False))
    draw(top[1], "Tunnel: mixed estimator", journey, follow(journey, 100, mixed=True))
    journey = radar_journey(1, DRIFTS[1])  # one of the runs that end as the paper's did
    draw(bottom[0], "Three radars fail: 10 Hz", journey, follow(journey, 100, mixed=True))
    draw(bottom[1], "Three radars fail: 1.25 Hz", journey, follow(journey, 800, mixed=True))
    top[1].set_ylim(14.0, 46.0)
    bottom[1].set_ylim(-5.0, 30.0)
    for axes in (top[1], bottom[1]):
        axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), fontsize="small")

    from_kalman, between_rates = invariance()
    found = tunnel(runs=20)
    rows = [
        ("Largest difference from a Kalman filter", "none", f"{from_kalman:.0e}"),
        ("Table 2: between 5, 2.5 and 1.25 Hz", "none in 4 decimals", f"{between_rates:.0e}"),
        ("Fig. 1: frozen fixes over 3 m/s off", "rejected", "{frozen rejected:.0%} rejected"),
        ("Fig. 1: fixes after the tunnel", "used", "{taken back:.0%} used"),
        ("Fig. 1: the radar's spike", "rejected", "{spike rejected:.0%} rejected"),
        ("Fig. 1: worst error, linear / mixed", "-", "{linear error:.2f} / {mixed error:.2f} m/s"),
        (
            "Fig. 1: runs that leave the limits, linear / mixed",
            "-",
            "{linear misleads:.0%} / {mixed misleads:.0%}",
        ),
    ]
    rows = [(what, paper, ours.format_map(found)) for what, paper, ours in rows]
    for drift in DRIFTS:
        fast, slow = (radars(20, drift, period) for period in (100, 800))
        what = f"Fig. 2: the same at 10 / 1.25 Hz, drift {drift:g} m/s²"
        rows.append((what, "leaves / stays", f"{fast:.0%} / {slow:.0%}"))
    return rows
