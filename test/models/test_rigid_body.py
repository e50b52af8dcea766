"""The motion against a fine integration, and its Jacobian against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from model_rig import EVERYTHING, MODELS, SEEDS, finite_differences, random_point
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from robust_estimation.quantities import ACCELERATION, ANGULAR_RATE, POSITION, VELOCITY


@pytest.mark.parametrize(
    ("name", "tolerance"), [("track", 1e-8), ("planar", 1e-8), ("inertial", 2e-4)]
)
@given(random=SEEDS)
def test_the_transition_is_the_derivative_of_the_motion(probe, name, tolerance, random):
    """In 3D it is of first order in the turn during a step."""
    model, point = MODELS[name], random_point(name, random)

    def move(error):
        return probe.propagate(model, point, error, 0.02)

    expected = finite_differences(lambda error: move(error)[0], model.size)
    np.testing.assert_allclose(move(np.zeros(model.size))[1], expected, atol=tolerance)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seed", range(5))
def test_the_motion_solves_the_equations_of_a_rigid_body(probe, name, seed):
    model, point = MODELS[name], random_point(name, np.random.default_rng(seed), EVERYTHING)
    point.mean[model.outputs :] = 0.0
    rate, acceleration = point.of(model, ANGULAR_RATE), point.of(model, ACCELERATION)

    def attitude(time):
        return point.attitude * Rotation.from_rotvec(rate * time)

    def change(time, state):
        return np.r_[attitude(time).apply(state[3:]), acceleration - np.cross(rate, state[3:])]

    first = np.r_[point.of(model, POSITION), point.of(model, VELOCITY)]
    expected = solve_ivp(change, (0.0, 1.0), first, rtol=1e-9, atol=1e-9).y[:, -1]
    errors = []
    for steps in (100, 200):
        mean, quaternion = probe.moved(model, point, 1 / steps, steps)
        last = point._replace(mean=mean)
        found = np.r_[last.of(model, POSITION), last.of(model, VELOCITY)]
        errors.append(np.linalg.norm(found - expected))
        assert (Rotation.from_quat(quaternion) * attitude(1.0).inv()).magnitude() < 1e-9
    assert errors[1] < errors[0] / 3.9 + 1e-8  # the midpoint rule is of second order
