# cython: language_level=3
"""Opens the compiled models and kernels to Python, for the tests alone."""

import numpy as np

from libc.string cimport memset

from robust_estimation.kernels cimport linalg, rotation
from robust_estimation.kernels.gaussian cimport Gaussian, Transition
from robust_estimation.models.model cimport Conditions, Model
from robust_estimation.observations.observation cimport Observation, View
from robust_estimation.observations.reading cimport Reading


cdef double* data(array):
    return <double*><size_t>array.ctypes.data


cdef Gaussian perturbed(Model model, point, error):
    """`point` has a mean, an attitude, and a bit for each quantity that is sensed."""
    cdef Gaussian state = Gaussian()
    state.reserve(len(point.mean), 0)
    linalg.copy(state.mean, data(point.mean), state.size)
    state.attitude, state.sensed = point.attitude.as_quat(), point.sensed
    linalg.clear(state.covariance, state.size * state.size)
    model.retract(state, data(error))
    return state


cdef Transition move(Model model, Gaussian state, double dt):
    cdef Conditions conditions
    cdef Transition transition = Transition(model.size, 4 * model.size * model.size)
    memset(&conditions, 0, sizeof(Conditions))
    conditions.dt, conditions.manoeuvre_time = dt, 2.0
    transition.reset(model.size)
    model.propagate(state, &conditions, transition)
    return transition


cdef dense(Transition transition, int size):
    matrix = np.eye(size)
    transition.sort(size)
    transition.multiply(data(matrix), size)
    return matrix


def propagate(Model model, point, error, double dt):
    """How the error has changed after dt, and the model's own F."""
    cdef Gaussian moved = perturbed(model, point, error)
    cdef Gaussian state = perturbed(model, point, 0 * error)
    move(model, moved, dt)
    after, jacobian = np.zeros(model.size), dense(move(model, state, dt), model.size)
    model.difference(data(after), moved, state, model.size)
    return after, jacobian


def moved(Model model, point, double dt, int steps):
    """The mean and the quaternion after some steps."""
    cdef Gaussian state = perturbed(model, point, np.zeros(model.size))
    for _ in range(steps):
        move(model, state, dt)
    return np.array([state.mean[i] for i in range(model.size)]), np.array(state.attitude)


def observe(
    Observation observation,
    point,
    error,
    int channel,
    double age=0.0,
    lever=(0, 0, 0),
    angles=(0, 0, 0),
    beam=(0, 0, 0),
    control=(0.0,),
    push=None,
):
    """The predicted value, the observation's own H, and its rate of change. `push` is the forward
    acceleration that wheels show."""
    cdef View view
    cdef Reading reading = Reading()
    cdef Gaussian state = perturbed(observation.model, point, error)
    reading.lever, reading.angles, reading.beam = lever, angles, beam
    if push is not None:
        reading.push, reading.push_noise = push, 1e-12
    jacobian, inputs = np.zeros(state.size), np.array(control, float)
    observation.model.view(state, &view.body)
    view.age, view.control = age, data(inputs)
    value = observation.predict(state, &view, reading, channel, data(jacobian))
    return value, jacobian, observation.slope


def carry(Observation observation, point, error, double dt):
    """Every state after dt, and the F of the model and of the observation's own states."""
    cdef Conditions conditions
    cdef Gaussian state = perturbed(observation.model, point, error)
    cdef Transition transition = Transition(state.size, 4 * state.size * state.size)
    memset(&conditions, 0, sizeof(Conditions))
    conditions.dt, conditions.manoeuvre_time = dt, 2.0
    transition.reset(state.size)
    observation.model.propagate(state, &conditions, transition)
    observation.propagate(state, &conditions, transition)
    return np.array([state.mean[i] for i in range(state.size)]), dense(transition, state.size)


def transition(jacobian, covariance, before, after):
    size = len(jacobian)
    cdef Transition transition = Transition(size, size * size)
    transition.reset(size)
    for i in range(size):
        transition.noise_before[i], transition.noise_after[i] = before[i], after[i]
        for j in range(size):
            transition.add(i, j, jacobian[i, j] - (i == j))
    result = np.empty((size, size))
    transition.apply(data(result), data(covariance), size)
    return result


def product(a, b):
    result = np.empty((len(a), b.shape[1]))
    linalg.multiply(data(result), data(a), data(b), a.shape[0], a.shape[1], b.shape[1])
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
