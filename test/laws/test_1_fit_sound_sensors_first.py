"""Law 1: a sound sensor's habits are calibration, and fault handling costs a robot nothing."""

from dataclasses import replace
from functools import cache

import numpy as np
from law_rig import (
    CONVICTED,
    DEFAULT,
    METHODS,
    assert_none,
    convictions,
    fitted_with_aid,
    for_each_aid,
    known_failure,
    of_each_kind,
    rms,
    run,
    under,
)
from plain_ekf import tuned_error

from robust_estimation.results import SensorState
from robust_estimation.simulate.robots import random_robot

DURATION, SETTLING = 30.0, 10.0
# The papers' methods get fewer, to keep this quick.
ROBOTS = {
    method: of_each_kind(3 if method in (DEFAULT, "centralized") else 1) for method in METHODS
}
MISFIT = "a fault mode takes up what the nominal model lacks, such as a boat's leeway"


@cache
def sound(seed, method):
    return run(random_robot(seed).record(DURATION), method)


def error(outcome):
    scored = {"track": ["vel_x"], "inertial": ["pos_x", "pos_y", "pos_z"]}
    return rms(outcome.errors(*scored.get(outcome.settings.model, []))[outcome.times > SETTLING])


def share_of_time(method, *states):
    """For each sensor of each robot."""
    return {
        f"{robot}: {sensor.name}": sound(robot.seed, method).in_state(sensor.name, *states).mean()
        for robot in ROBOTS[method]
        for sensor in robot.sensors
    }


def worst(figures):
    ranked = sorted(figures.items(), key=lambda pair: -pair[1])
    return "\n".join(f"{figure:.3f} {case}" for case, figure in ranked[:8])


def test_the_plain_filter_matches_an_ekf_that_was_tuned_against_the_truth():
    ratios = {}
    for robot in ROBOTS["centralized"]:
        if robot.model == "planar" and robot.measures("pos_x"):
            punctual = tuple(replace(sensor, delay=0.0) for sensor in robot.sensors)
            recording = replace(robot, sensors=punctual).record(DURATION)
            peer = tuned_error(recording, robot.top_speed, SETTLING)
            ratios[str(robot)] = error(run(recording, "centralized")) / peer
    assert np.exp(np.mean(np.log([*ratios.values()]))) <= 1.2, worst(ratios)
    assert max(ratios.values()) <= 3.0, worst(ratios)


@under(METHODS[:3], hypothesis_bank=MISFIT)
def test_fault_handling_costs_a_sound_robot_no_accuracy(method):
    """The papers' tests set sound readings aside by design, so they may cost a little."""
    ratios = {
        str(robot): error(sound(robot.seed, method)) / error(sound(robot.seed, "centralized"))
        for robot in ROBOTS[method]
    }
    assert max(ratios.values()) <= (1.1 if method == DEFAULT else 1.5), worst(ratios)


@under(METHODS)
def test_sound_sensors_are_convicted_at_most_half_a_per_cent_of_the_time(method):
    shares = share_of_time(method, *CONVICTED)
    assert np.mean([*shares.values()]) <= 0.005, worst(shares)


@under(METHODS)
def test_sound_sensors_are_healthy_99_per_cent_of_the_time(method):
    shares = share_of_time(method, SensorState.SUSPECT, *CONVICTED)
    assert np.mean([*shares.values()]) <= 0.01, worst(shares)


@under(METHODS)
def test_a_sound_robot_stays_within_its_protection_levels(method):
    breaches = {}
    for robot in ROBOTS[method]:
        outcome = sound(robot.seed, method)
        beyond = outcome.errors("vel_x") > outcome.protection[:, 2]
        if robot.model != "track":
            beyond = outcome.errors() > outcome.protection[:, 0]
        breaches[str(robot)] = beyond.any() and f"beyond at {outcome.times[beyond].round(1)} s"
    assert_none(breaches)


def test_renaming_the_sensors_changes_nothing():
    breaches = {}
    for robot in of_each_kind(1):
        ordered = sorted(robot.sensors, key=lambda sensor: sensor.name, reverse=True)
        names = {sensor.name: f"s{place}" for place, sensor in enumerate(ordered)}
        recording = robot.record(SETTLING)
        first = run(recording)
        recording.streams = {
            names[sensor.name]: recording.streams[sensor.name] for sensor in ordered
        }
        renamed = run(recording)
        apart = np.abs(first.errors("pos_x") - renamed.errors("pos_x")).max()
        differs = apart > 1e-6 or len(convictions(first)) != len(convictions(renamed))
        breaches[str(robot)] = differs and f"{apart:.2g} m apart"
    assert_none(breaches)


@for_each_aid
@under(METHODS)
def test_a_sound_aid_convicts_nobody_and_keeps_the_level_true(aid, method, request):
    if (aid, method) == ("gnss_velocity", "sequential"):
        request.applymarker(known_failure("at a take-off it blames the IMU, and then the velocity"))
    breaches = {}
    for robot, _ in fitted_with_aid(aid, 2 if method == DEFAULT else 1):
        outcome = sound(robot.seed, method)
        beyond = np.mean(outcome.errors() > outcome.protection[:, 0])
        breaches[str(robot)] = convictions(outcome) or (beyond and f"{beyond:.1%} beyond")
    assert_none(breaches)
