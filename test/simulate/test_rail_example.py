"""config/rail.yaml on the journey that it is written for."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

from robust_estimation import simulate
from robust_estimation.results import SensorState
from robust_estimation.simulate import trial

EXAMPLE = Path(__file__).resolve().parents[2] / "config" / "rail.yaml"
CONVICTED = SensorState.BIASED, SensorState.ISOLATED
DISTANCE, SPEED = 0, 2  # places in `protection`

on_several_seeds = pytest.mark.parametrize("seed", range(3))


@cache
def journey(seed, method="hypothesis_bank"):
    parameters = yaml.safe_load(EXAMPLE.read_text())["/**"]["ros__parameters"]
    return trial.run(simulate.slippery_journey(seed), **parameters | {"lag": 0.0, "method": method})


def at(outcome, time):
    return np.searchsorted(outcome.times, time)


@on_several_seeds
def test_slip_of_every_axle_is_blamed_on_the_wheels_and_hardly_followed(seed):
    outcome = journey(seed)
    wheel = outcome.recording.streams["wheel"]
    slip = wheel.values["vel_x"] - outcome.recording.truth(wheel.stamps)["vel_x"]
    assert outcome.errors("vel_x").max() < np.abs(slip).max() / 3
    for fault in outcome.recording.faults:
        if fault.sensor.startswith("wheel"):
            middle = at(outcome, fault.onset + fault.duration / 2)
            assert outcome.in_state(fault.sensor, *CONVICTED)[middle], fault
    for sound in "gnss", "balise":
        assert not outcome.in_state(sound, *CONVICTED).any()


@on_several_seeds
def test_the_sizes_of_the_wheels_are_learnt(seed):
    outcome = journey(seed)
    for index, sensor in enumerate(outcome.settings.sensors):
        if sensor.name.startswith("wheel"):
            verdict, true = outcome.fuser.verdict(index), outcome.recording.streams[sensor.name]
            assert verdict.state is SensorState.HEALTHY
            assert verdict.scale["vel_x"] == pytest.approx(true.sensor.scale, abs=0.003)


@on_several_seeds
def test_a_balise_resets_the_level_of_the_distance(seed):
    outcome = journey(seed)
    levels, passed = outcome.protection[:, DISTANCE], outcome.recording.streams["balise"].times[1:]
    before, after = levels[at(outcome, passed)], levels[at(outcome, passed + 0.5)]
    assert len(passed) == 6
    assert (after < before).all()
    assert np.median(after / before) < 0.5
    assert outcome.errors("pos_x").max() < 10.0  # in 6.3 km, of which one is a tunnel


@pytest.mark.parametrize(
    ("seed", "method"),
    [(seed, "hypothesis_bank") for seed in range(3)] + [(0, "sequential"), (0, "desynchronized")],
)
def test_the_speed_and_the_distance_stay_within_their_levels(seed, method):
    outcome = journey(seed, method)
    assert (outcome.errors("vel_x") <= outcome.protection[:, SPEED]).all()
    assert (outcome.errors("pos_x") <= outcome.protection[:, DISTANCE]).all()
    limits = outcome.settings.alert_limit
    assert np.median(outcome.protection[:, SPEED]) < limits.speed
    assert np.median(outcome.protection[:, DISTANCE]) < limits.distance
