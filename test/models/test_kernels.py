"""The compiled arithmetic against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_rig import SEEDS
from scipy.spatial.transform import Rotation
from scipy.stats import chi2, norm

from robust_estimation.kernels import quantiles


def positive_definite(random, size):
    root = random.normal(size=(size, size + 2))
    return root @ root.T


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


@given(random=SEEDS, rows=st.integers(1, 14), inner=st.integers(1, 9), columns=st.integers(1, 19))
def test_a_product_is_summed_in_one_order_on_any_processor(probe, random, rows, inner, columns):
    a, b = random.normal(size=(rows, inner)), random.normal(size=(inner, columns))
    expected = sum(np.outer(a[:, k], b[k]) for k in range(inner))
    assert (probe.product(a, b) == expected).all()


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


def test_quantiles_equal_scipys():
    for tail in (1e-2, 1e-5, 1e-11):
        assert quantiles.normal(tail) == pytest.approx(norm.isf(tail / 2), rel=1e-9)
    for freedom in range(1, 7):
        expected = chi2.isf(1e-3, freedom)
        assert quantiles.chi_squared(1e-3, freedom) == pytest.approx(expected, rel=0.04)
