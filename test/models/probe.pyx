# cython: language_level=3
"""Opens the compiled models and kernels to Python, for the tests alone."""

import numpy as np

from libc.string cimport memset

from robust_estimation.fusion.integrity cimport Bound
from robust_estimation.kernels cimport linalg, rotation
from robust_estimation.models.gaussian cimport Gaussian, Transition
from robust_estimation.models.model cimport Conditions, Model, Reading


cdef double* data(array):
    return <double*><size_t>array.ctypes.data


cdef Gaussian perturbed(Model model, mean, attitude, error):
    cdef Gaussian state = Gaussian()
    state.reserve(model.size, 0)
    linalg.copy(state.mean, data(mean), model.size)
    linalg.copy(state.attitude, data(attitude), 4)
    linalg.clear(state.covariance, model.size * model.size)
    model.retract(state, data(error))
    return state


def propagate(Model model, mean, attitude, error, double dt, bint sensed):
    """How the error has changed after dt, and the model's own F."""
    cdef Conditions conditions
    cdef Transition transition = Transition()
    memset(&conditions, 0, sizeof(Conditions))
    conditions.dt = dt
    conditions.sensed[0] = conditions.sensed[1] = sensed
    cdef Gaussian moved = perturbed(model, mean, attitude, error)
    cdef Gaussian state = perturbed(model, mean, attitude, 0 * error)
    transition.reset(model.size)
    model.propagate(moved, &conditions, transition)
    transition.reset(model.size)
    model.propagate(state, &conditions, transition)
    after, unit, jacobian = np.zeros(model.size), np.eye(model.size), np.eye(model.size)
    model.difference(data(after), moved, state, model.size)
    transition.multiply(data(jacobian), data(unit), model.size)
    return after, jacobian


def observe(Model model, mean, attitude, error, int quantity, double age, lever, angles, beam):
    """The predicted value and the model's own H."""
    cdef Conditions conditions
    cdef Reading reading
    cdef double slope
    memset(&reading, 0, sizeof(Reading))
    reading.quantity[0], reading.gravity = quantity, True
    reading.lever, reading.angles, reading.beam = lever, angles, beam
    jacobian = np.zeros(model.size)
    state = perturbed(model, mean, attitude, error)
    return model.observe(state, &reading, 0, age, &conditions, data(jacobian), &slope), jacobian


def transition(jacobian, covariance, before, after):
    cdef Transition transition = Transition()
    size = len(jacobian)
    transition.reset(size)
    for i in range(size):
        transition.noise_before[i], transition.noise_after[i] = before[i], after[i]
        for j in range(size):
            transition.add(i, j, jacobian[i, j] - (i == j))
    result = np.empty((size, size))
    transition.apply(data(result), data(covariance), size)
    return result


def congruent(a, middle):
    result, work = np.zeros((len(a), len(a))), np.empty(2 * a.size)
    linalg.add_congruent(data(result), data(a), data(middle), a.shape[0], a.shape[1], data(work))
    return result


def solve(matrix, right):
    matrix, right = matrix.copy(), right.copy()
    return right, linalg.solve(data(matrix), data(right), right.shape[0], right.shape[1])


def from_euler(angles):
    quaternion = np.empty(4)
    rotation.from_euler(data(quaternion), data(angles))
    return quaternion


def to_euler(quaternion):
    angles = np.empty(3)
    rotation.to_euler(data(angles), data(quaternion))
    return angles


def difference(a, b):
    vector = np.empty(3)
    rotation.difference(data(vector), data(a), data(b))
    return vector


def radius(weights, offsets, covariances, double risk):
    cdef Bound bound = Bound()
    bound.begin(offsets.shape[1], len(weights))
    for weight, offset, covariance in zip(weights, offsets, covariances):
        bound.add(weight, data(offset), data(covariance), len(offset), 0.0)
    return bound.radius(risk)
