"""The truth must obey kinematics: each check integrates the sensors and compares the result."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robust_estimation import simulate
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    ORIENTATION,
    POSITION,
    STANDARD_GRAVITY,
    VELOCITY,
)


def table(columns, names):
    return np.column_stack([columns[name] for name in names])


def integral(values, step):
    return np.cumsum((values[1:] + values[:-1]) / 2, axis=0) * step


@pytest.mark.parametrize("top_speed", [0.5, 30.0])
def test_a_drive_stops_turns_and_keeps_to_its_speed(top_speed):
    truth = simulate.drive(600.0, seed=2, top_speed=top_speed).at(np.arange(0, 600, 0.05))
    assert 0.8 * top_speed < truth["vel_x"].max() <= top_speed
    assert (truth["vel_x"][1000:] < 1e-6).any()
    assert np.ptp(np.unwrap(truth["yaw"])) > 0.5
    assert np.abs(truth["vel_y"]).max() < 1e-3
    assert np.abs(truth["acc_y"]).max() < 2.6


@pytest.mark.parametrize(
    "motion", [simulate.flight(60.0), simulate.drive(60.0, slope=0.2)], ids=["flight", "hills"]
)
def test_a_perfect_imu_on_a_lever_integrates_to_the_true_path(motion):
    lever, step = (0.5, -0.3, 0.2), 0.01
    sensor = simulate.imu(mount=(*lever, 0, 0, 0), noise_factor=0.0, bias={})
    readings = simulate.record(motion, [sensor]).streams["imu"]
    truth = motion.at(readings.times, lever)
    attitude = Rotation.from_euler("xyz", table(truth, ORIENTATION))

    rates = table(readings.values, ANGULAR_RATE)
    turns = (attitude[:-1].inv() * attitude[1:]).as_rotvec()
    assert np.abs(turns / step - (rates[1:] + rates[:-1]) / 2).max() < 1e-4

    acceleration = attitude.apply(table(readings.values, ACCELERATION)) - [0, 0, STANDARD_GRAVITY]
    velocity = attitude.apply(table(truth, VELOCITY))
    assert np.abs(velocity[0] + integral(acceleration, step) - velocity[1:]).max() < 0.005
    position = table(truth, POSITION)
    assert np.abs(position[0] + integral(velocity, step) - position[1:]).max() < 0.005


def test_the_flight_points_straight_up_and_straight_down():
    pitch = simulate.flight(60.0).at(np.arange(0, 60, 0.01))["pitch"]
    assert np.degrees([pitch.min(), pitch.max()]) == pytest.approx([-90, 90], abs=0.5)
