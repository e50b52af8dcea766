"""Each observation's prediction against plain geometry, and its Jacobian by finite differences.

A new observation needs a row in `OBSERVATIONS`.
"""

import numpy as np
import pytest
from hypothesis import given
from model_rig import EVERYTHING, MODELS, SEEDS, Point, finite_differences, random_point
from scipy.spatial.transform import Rotation

from robust_estimation.models.linear import Linear
from robust_estimation.observations.angular_rate import AngularRate
from robust_estimation.observations.attitude import Attitude
from robust_estimation.observations.beacon_range import BeaconRange
from robust_estimation.observations.body_velocity import BodyVelocity
from robust_estimation.observations.force import Force
from robust_estimation.observations.matrix import Matrix
from robust_estimation.observations.position import Position
from robust_estimation.observations.pressure_height import PressureHeight
from robust_estimation.observations.world_velocity import WorldVelocity
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    MODEL_QUANTITIES,
    ORIENTATION,
    POSITION,
    QUANTITIES,
    VELOCITY,
)

GRAVITY = 9.81
BEACON = (3.0, -4.0, 2.0)
# How each is made from a model and its axes, and the quantities that the model needs for them.
OBSERVATIONS = {
    "position": (Position, POSITION),
    "attitude": (Attitude, ORIENTATION),
    "body velocity": (BodyVelocity, VELOCITY),
    "world velocity": (WorldVelocity, VELOCITY),
    "angular rate": (AngularRate, ANGULAR_RATE),
    "range": (lambda model, _: BeaconRange(model, BEACON), ("pos_y", "", "")),
    "pressure height": (lambda model, _: PressureHeight(model), ("pos_z", "", "")),
    "force": (lambda model, axes: Force(model, axes, GRAVITY, False), ACCELERATION),
}
CASES = [
    (name, kind, axis)
    for name in MODELS
    for kind, (_, group) in OBSERVATIONS.items()
    for axis in range(3)
    if group[axis] in MODEL_QUANTITIES[name]
]


def scenes(probe, name, kind, axis):
    """Yields functions from a state's error and an age to what `probe.observe` gives."""
    model = MODELS[name]
    observation = OBSERVATIONS[kind][0](model, [axis])
    for seed in range(20):
        random = np.random.default_rng(seed)
        point, age, lever = (
            random_point(name, random),
            random.uniform(0, 0.05),
            random.normal(size=3),
        )
        # An angle's Jacobian holds where the residual is small, as it is in use.
        then = point.attitude * Rotation.from_rotvec(-age * point.of(model, ANGULAR_RATE))
        angles = then.as_euler("xyz")

        def see(error, older=0.0, point=point, age=age, lever=lever, angles=angles):
            return probe.observe(observation, point, error, 0, age + older, lever, angles)

        yield see


@pytest.mark.parametrize(("name", "kind", "axis"), CASES)
def test_the_jacobian_is_the_derivative_of_the_prediction(probe, name, kind, axis):
    size, tolerance = MODELS[name].size, 5e-3 if (name, kind) == ("inertial", "attitude") else 1e-7
    for see in scenes(probe, name, kind, axis):
        expected = finite_differences(lambda error, see=see: see(error)[0], size)
        np.testing.assert_allclose(see(np.zeros(size))[1], expected, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "kind", "axis"), [case for case in CASES if case[1] not in ("angular rate", "force")]
)
def test_the_slope_is_the_derivative_by_a_delay(probe, name, kind, axis):
    exact = np.zeros(MODELS[name].size)
    for see in scenes(probe, name, kind, axis):
        expected = (see(exact, -1e-6)[0] - see(exact, 1e-6)[0]) / 2e-6
        assert see(exact)[2] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("name", ["planar", "inertial"])
@given(random=SEEDS)
def test_beside_wheels_a_world_velocity_lags_by_their_acceleration(probe, name, random):
    model, unfelt = MODELS[name], EVERYTHING & ~(1 << QUANTITIES.index("acc_x"))
    point = random_point(name, random, int(random.integers(EVERYTHING)) & unfelt)
    age, lever, push = random.uniform(0, 0.6), random.normal(size=3), random.normal()
    exact, forward = np.zeros(model.size), model.state_of[QUANTITIES.index("acc_x")]
    as_told = point._replace(mean=point.mean.copy())
    as_told.mean[forward] = push
    for axis in range(model.axes):
        observation = WorldVelocity(model, [axis])

        def see(error, older=0.0, observation=observation):
            return probe.observe(observation, point, error, 0, age + older, lever, push=push)

        value, jacobian, slope = see(exact)
        assert value == pytest.approx(probe.observe(observation, as_told, exact, 0, age, lever)[0])
        expected = finite_differences(lambda error, see=see: see(error)[0], model.size)
        np.testing.assert_allclose(jacobian, expected, atol=1e-7)
        by_delay = (see(exact, -1e-6)[0] - see(exact, 1e-6)[0]) / 2e-6
        assert slope == pytest.approx(by_delay, abs=1e-6)


@pytest.mark.parametrize("name", ["planar", "inertial"])
@given(random=SEEDS)
def test_wheels_that_turn_about_another_point_slide_sideways(probe, name, random):
    model, point, pivot = MODELS[name], random_point(name, random), random.normal()
    point, exact = point._replace(mean=np.append(point.mean, pivot)), np.zeros(model.size + 1)
    age, lever = random.uniform(0, 0.05), random.normal(size=3)
    plain, skidding = BodyVelocity(model, [0, 1]), BodyVelocity(model, [0, 1])
    skidding.pivot, skidding.own = 1.0, model.size
    for channel, slide in enumerate([0.0, pivot * point.of(model, ANGULAR_RATE)[2]]):

        def see(error, observation=skidding, channel=channel):
            return probe.observe(observation, point, error, channel, age, lever)

        value, jacobian, _ = see(exact)
        assert value == pytest.approx(see(exact, plain)[0] + slide)
        expected = finite_differences(lambda error, see=see: see(error)[0], len(exact))
        np.testing.assert_allclose(jacobian, expected, atol=1e-7)


@given(random=SEEDS)
def test_the_predictions_are_those_of_a_point_on_a_rigid_body(probe, random):
    model, point = MODELS["inertial"], random_point("inertial", random, EVERYTHING)
    lever, rate = random.normal(size=3), point.of(model, ANGULAR_RATE)
    velocity = point.of(model, VELOCITY) + np.cross(rate, lever)
    swung = point.of(model, ACCELERATION) + np.cross(rate, np.cross(rate, lever))
    expected = {
        "position": point.of(model, POSITION) + point.attitude.apply(lever),
        "body velocity": velocity,
        "world velocity": point.attitude.apply(velocity),
        "angular rate": rate,
        "force": swung + point.attitude.inv().apply([0.0, 0.0, GRAVITY]),
    }
    for kind, values in expected.items():
        observation, exact = OBSERVATIONS[kind][0](model, [0, 1, 2]), np.zeros(model.size)
        found = [probe.observe(observation, point, exact, i, lever=lever)[0] for i in range(3)]
        np.testing.assert_allclose(found, values, atol=1e-12, err_msg=kind)
    distance = probe.observe(BeaconRange(model, BEACON), point, exact, 0, lever=lever)[0]
    assert distance == pytest.approx(np.linalg.norm(expected["position"] - BEACON))


@given(random=SEEDS)
def test_a_rangefinder_sees_the_ground_along_its_beam(probe, random):
    model, lever, down = MODELS["inertial"], random.normal(size=3), np.array([0.0, 0.0, -1.0])
    attitude = Rotation.from_rotvec(random.uniform(-0.4, 0.4, 3))
    point = random_point("inertial", random)._replace(attitude=attitude)
    point.mean[2] = 20.0

    def see(error):
        return probe.observe(Position(model, [2]), point, error, 0, lever=lever, beam=down)

    distance, jacobian, _ = see(np.zeros(model.size))
    assert 20.0 + attitude.apply(lever + distance * down)[2] == pytest.approx(0, abs=1e-9)
    expected = finite_differences(lambda error: see(error)[0], model.size)
    np.testing.assert_allclose(jacobian, expected, atol=1e-6)


@given(random=SEEDS)
def test_a_linear_models_sensor_reads_the_state_of_a_moment_ago(probe, random):
    A, H, D = random.normal(size=(4, 4)), random.normal(size=(2, 4)), random.normal(size=(2, 3))
    x, u, age = random.normal(size=4), random.normal(size=3), 0.03
    observation = Matrix(Linear(A, np.eye(4), np.zeros((4, 3)), True), np.c_[H, D], H @ A)
    point, past = Point(x, Rotation.identity(), 0), H @ (np.eye(4) - age * A)
    for row in range(2):
        value, jacobian, slope = probe.observe(observation, point, 0 * x, row, age, control=u)
        assert value == pytest.approx(past[row] @ x + D[row] @ u)
        assert slope == pytest.approx(H[row] @ A @ x)
        np.testing.assert_allclose(jacobian, past[row], atol=1e-12)
