"""Two antennas and a magnetometer, against plain geometry and finite differences."""

import numpy as np
import pytest
from model_rig import EVERYTHING, MODELS, finite_differences, random_point
from scipy.spatial.transform import Rotation

from robust_estimation.observations.baseline import Baseline
from robust_estimation.observations.magnetic_field import MagneticField
from robust_estimation.observations.magnetic_north import MagneticNorth
from robust_estimation.quantities import ANGULAR_RATE

pytestmark = [
    pytest.mark.parametrize("name", ["planar", "inertial"]),
    pytest.mark.parametrize("seed", range(5)),
]
NORTH = 0.2


def bearing(vector):
    return np.arctan2(vector[1], vector[0])


def assert_same_angle(first, second):
    assert np.exp(1j * first) == pytest.approx(np.exp(1j * second))


def with_compass(name, seed, sensed=None):
    """The two observations, a point that has their states, and its field in the body's axes."""
    model, random = MODELS[name], np.random.default_rng(seed)
    compass = MagneticField(model, range(model.axes))
    north = MagneticNorth(compass, NORTH, 0.1)
    compass.own, north.own = model.size, model.size + model.axes
    point, field = random_point(name, random, sensed), random.normal(size=model.axes)
    point = point._replace(mean=np.r_[point.mean, field, 0.05])
    return compass, north, point, np.r_[field, 0.0][:3]


def test_two_antennas_give_the_bearing_of_their_line_at_any_tilt(probe, name, seed):
    model, random = MODELS[name], np.random.default_rng(seed)
    tilt = random.uniform(-0.7, 0.7, 2) * (model.axes == 3)
    attitude = Rotation.from_euler("xyz", [*tilt, random.uniform(-3, 3)])
    point = random_point(name, random)._replace(attitude=attitude)
    line = Rotation.from_euler("z", random.uniform(-3, 3)).apply([1.0, 0.0, 0.0])
    exact = np.zeros(model.size)

    def see(error, age=0.0):
        return probe.observe(Baseline(model), point, error, 0, age, beam=line)

    yaw, jacobian, slope = see(exact)
    assert_same_angle(yaw + bearing(line), bearing(attitude.apply(line)))
    np.testing.assert_allclose(
        jacobian, finite_differences(lambda e: see(e)[0], model.size), atol=1e-7
    )
    assert slope == pytest.approx((see(exact, -1e-6)[0] - see(exact, 1e-6)[0]) / 2e-6, abs=1e-6)
    # It is of first order in the age.
    aged = finite_differences(lambda error: see(error, 0.02)[0], model.size)
    np.testing.assert_allclose(see(exact, 0.02)[1], aged, atol=2e-3)


def test_a_magnetometer_reads_the_field_of_a_moment_ago(probe, name, seed):
    compass, _, point, field = with_compass(name, seed)
    exact, age = 0 * point.mean, 0.01
    then = Rotation.from_rotvec(age * point.of(MODELS[name], ANGULAR_RATE)).apply(field)
    for axis in range(MODELS[name].axes):

        def see(error, age=age, axis=axis):
            return probe.observe(compass, point, error, axis, age)

        value, jacobian, slope = see(exact)
        assert value == pytest.approx(then[axis], abs=1e-3)
        expected = finite_differences(lambda error: see(error)[0], len(exact))
        np.testing.assert_allclose(jacobian, expected, atol=1e-7)
        assert slope == pytest.approx((see(exact, 0.0)[0] - value) / age)


def test_the_field_stays_put_in_the_world_as_the_body_turns(probe, name, seed):
    compass, _, point, field = with_compass(name, seed, EVERYTHING)
    model, dt = MODELS[name], 0.05
    own = slice(model.size, model.size + model.axes)
    after = np.r_[probe.carry(compass, point, 0 * point.mean, dt)[0][own], 0.0][:3]
    turn = Rotation.from_rotvec(dt * point.of(model, ANGULAR_RATE))
    np.testing.assert_allclose(turn.apply(after), field, atol=1e-12)

    _, _, point, _ = with_compass(name, seed)  # some rates now fade
    expected = finite_differences(lambda e: probe.carry(compass, point, e, dt)[0], len(point.mean))
    jacobian = probe.carry(compass, point, 0 * point.mean, dt)[1]
    np.testing.assert_allclose(jacobian[own], expected[own], atol=1e-4)  # by the midpoint rule


def test_north_is_where_the_level_part_of_the_field_points(probe, name, seed):
    _, north, point, field = with_compass(name, seed)

    def see(error):
        return probe.observe(north, point, error, 0)

    angle, jacobian, _ = see(0 * point.mean)
    assert_same_angle(angle, bearing(point.attitude.apply(field)) - np.pi / 2 - NORTH - 0.05)
    expected = finite_differences(lambda error: see(error)[0], len(point.mean))
    np.testing.assert_allclose(jacobian, expected, atol=1e-6)
