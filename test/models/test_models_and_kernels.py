"""The compiled arithmetic against NumPy and SciPy, and Jacobians against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from robust_estimation.models.inertial import Inertial
from robust_estimation.models.planar import Planar
from robust_estimation.quantities import MODEL_QUANTITIES, QUANTITIES

SEEDS = st.integers(0, 2**32 - 1).map(np.random.default_rng)
MODELS = {
    "planar": Planar(1.0, 1.0, False, False),
    "inertial": Inertial(1.0, 1.0, False, False, 9.81, False, False),
}
NONE = (0.0, 0.0, 0.0)


def random_state(name, random):
    mean = random.normal(size=MODELS[name].size)
    mean[-1] *= 0.2  # the lead, in seconds
    if name == "inertial":
        mean[3:6] = 0.0
    return mean, Rotation.from_quat(random.normal(size=4))


def finite_differences(function, size):
    steps = 1e-6 * np.eye(size)
    return np.transpose([(function(step) - function(-step)) / 2e-6 for step in steps])


def positive_definite(random, size):
    root = random.normal(size=(size, size + 2))
    return root @ root.T


@pytest.mark.parametrize("sensed", [False, True])
@pytest.mark.parametrize(("name", "tolerance"), [("planar", 1e-7), ("inertial", 2e-3)])
@given(random=SEEDS)
def test_the_transition_is_the_derivative_of_the_motion(probe, name, tolerance, sensed, random):
    """In 3D it is of first order in the turn during a slice."""
    model, (mean, attitude) = MODELS[name], random_state(name, random)
    mean[-1] *= 0.2

    def move(error):
        return probe.propagate(model, mean, attitude.as_quat(), error, 0.02, sensed)

    expected = finite_differences(lambda error: move(error)[0], model.size)
    jacobian = move(np.zeros(model.size))[1]
    np.testing.assert_allclose(jacobian / 0.02, expected / 0.02, atol=tolerance / 0.02 / 10)


@pytest.mark.parametrize(
    ("name", "quantity"), [(name, q) for name in MODELS for q in MODEL_QUANTITIES[name]]
)
def test_each_observation_has_the_right_jacobian(probe, name, quantity):
    for seed in range(20):
        random = np.random.default_rng(seed)
        model, (mean, attitude) = MODELS[name], random_state(name, random)
        age, lever = random.uniform(0, 0.05), random.normal(size=3)
        # An angle's Jacobian holds where the residual is small, as it is in use.
        then = attitude * Rotation.from_rotvec(-age * mean[9:12] if name == "inertial" else NONE)
        fixed = QUANTITIES.index(quantity), age, lever, then.as_euler("xyz"), NONE

        def see(error, model=model, mean=mean, attitude=attitude, fixed=fixed):
            return probe.observe(model, mean, attitude.as_quat(), error, *fixed)

        expected = finite_differences(lambda error: see(error)[0], model.size)
        tolerance = 5e-3 if name == "inertial" and quantity in ("roll", "pitch", "yaw") else 1e-7
        np.testing.assert_allclose(see(np.zeros(model.size))[1], expected, atol=tolerance)


@given(random=SEEDS)
def test_a_rangefinder_sees_the_ground_along_its_beam(probe, random):
    model, mean = MODELS["inertial"], random_state("inertial", random)[0]
    attitude, lever = Rotation.from_rotvec(random.uniform(-0.4, 0.4, 3)), random.normal(size=3)
    mean[2], down = 20.0, (0.0, 0.0, -1.0)

    def see(error):
        return probe.observe(model, mean, attitude.as_quat(), error, 2, 0.0, lever, NONE, down)

    distance, jacobian = see(np.zeros(model.size))
    assert 20.0 + attitude.apply(lever + distance * np.array(down))[2] == pytest.approx(0, abs=1e-9)
    expected = finite_differences(lambda error: see(error)[0], model.size)
    np.testing.assert_allclose(jacobian, expected, atol=1e-6)


@given(random=SEEDS, size=st.integers(1, 20))
def test_a_sparse_transition_equals_the_dense_one(probe, random, size):
    jacobian = np.eye(size) + random.normal(size=(size, size)) * (random.random((size, size)) < 0.3)
    covariance, (before, after) = positive_definite(random, size), random.random((2, size))
    expected = jacobian @ (covariance + np.diag(before)) @ jacobian.T + np.diag(after)
    result = probe.transition(jacobian, covariance, before, after)
    np.testing.assert_allclose(result, expected, atol=1e-10)
    assert (result == result.T).all()


@given(random=SEEDS, rows=st.integers(1, 14), size=st.integers(1, 14))
def test_products_and_solutions_equal_numpys(probe, random, rows, size):
    a, matrix = random.normal(size=(rows, size)), positive_definite(random, size)
    np.testing.assert_allclose(probe.congruent(a, matrix), a @ matrix @ a.T, atol=1e-10)
    solution, log_determinant = probe.solve(matrix, a.T.copy())
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, a.T), atol=1e-7)
    assert log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-8)


@given(random=SEEDS)
def test_a_state_known_exactly_does_not_upset_a_solution(probe, random):
    matrix = positive_definite(random, 6)
    matrix[2] = matrix[:, 2] = 0.0
    right = matrix @ random.normal(size=(6, 3))
    np.testing.assert_allclose(matrix @ probe.solve(matrix, right)[0], right, atol=1e-8)


@given(random=SEEDS, pitch=st.sampled_from([None, np.pi / 2, -np.pi / 2]))
def test_rotations_equal_scipys_even_with_the_nose_straight_up(probe, random, pitch):
    angles = random.uniform(-np.pi, np.pi, 3)
    angles[1] = pitch or angles[1] / 2
    rotation, other = Rotation.from_euler("xyz", angles), Rotation.from_quat(random.normal(size=4))
    assert (Rotation.from_quat(probe.from_euler(angles)) * rotation.inv()).magnitude() < 1e-12
    again = Rotation.from_euler("xyz", probe.to_euler(rotation.as_quat()))
    assert (again * rotation.inv()).magnitude() < 1e-12
    vector = probe.difference(rotation.as_quat(), other.as_quat())
    np.testing.assert_allclose(vector, (rotation * other.inv()).as_rotvec(), atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_horizontal_bound_holds_a_sampled_mixture_without_being_idle(probe, seed):
    random = np.random.default_rng(seed)
    weights, offsets = np.array([0.9, 0.09, 0.01]), random.normal(0, 4, (3, 2))
    covariances = np.array([positive_definite(random, 2) for _ in weights])
    samples = np.vstack(
        [
            random.multivariate_normal(offset, covariance, int(400_000 * weight))
            for weight, offset, covariance in zip(weights, offsets, covariances, strict=True)
        ]
    )
    exact = np.quantile(np.hypot(*samples.T), 1 - 1e-3)
    assert exact <= probe.radius(weights, offsets, covariances, 1e-3) <= 1.6 * exact
