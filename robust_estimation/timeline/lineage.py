"""A lineage's numbers as plain values, which can be stored and worked on outside compiled code."""

from __future__ import annotations

from typing import Any

import cython
from cython.cimports.cpython.bytes import PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cython.cimports.robust_estimation.engine.hypothesis import Hypothesis
from cython.cimports.robust_estimation.kernels.gaussian import Gaussian
from cython.cimports.robust_estimation.kernels.linalg import copy
from cython.cimports.robust_estimation.models.model import Body, Model
from cython.cimports.robust_estimation.timeline.smoother import Smoother


def moments(state: Gaussian, size: int) -> tuple[bytes, int]:
    """The attitude, mean and covariance of the first `size` states; and what is sensed."""
    packed = PyBytes_FromStringAndSize(
        cython.NULL, (4 + size + size * size) * cython.sizeof(cython.double)
    )
    numbers = cython.cast(cython.p_double, PyBytes_AS_STRING(packed))
    copy(numbers, state.attitude, 4)
    copy(numbers + 4, state.mean, size)
    for i in range(size):
        copy(numbers + 4 + size * (i + 1), state.covariance + i * state.size, size)
    return packed, state.sensed


def gaussian(model: Model, packed: tuple[bytes, int], correction: Any, change: Any) -> Gaussian:
    """The model's states from their `moments`, with arrays added to the mean and covariance."""
    state, size = cython.cast(Gaussian, Gaussian.__new__(Gaussian)), model.size
    numbers = cython.cast(cython.p_double, PyBytes_AS_STRING(packed[0]))
    state.reserve(size, 0)
    state.sensed = packed[1]
    copy(state.attitude, numbers, 4)
    copy(state.mean, numbers + 4, size + size * size)
    model.retract(state, cython.address(correction[0]))
    for i in range(size):
        for j in range(size):
            state.covariance[i * size + j] += change[i, j]
    return state


def link_of(smoother: Smoother, node: Hypothesis) -> bytes:
    """G, δ and ΔP in a row."""
    link = smoother.link(node)
    return PyBytes_FromStringAndSize(
        cython.cast(cython.p_char, link.gain),
        (link.rows + 1 + link.columns) * link.columns * cython.sizeof(cython.double),
    )


def is_edit(node: Hypothesis) -> bool:
    return node.inherited is not None


def difference(model: Model, a: Gaussian, b: Gaussian) -> list[float]:
    """The correction to the model's states that takes b to a."""
    apart = cython.cast(Gaussian, Gaussian.__new__(Gaussian))
    apart.reserve(model.size, 0)
    model.difference(apart.mean, a, b, model.size)
    return [apart.mean[i] for i in range(model.size)]


def body_axes(model: Model, state: Gaussian) -> list[float]:
    """The matrix from the body's axes to the world's, row by row."""
    body = cython.declare(Body)
    model.view(state, cython.address(body))
    return [body.matrix[i] for i in range(9)]
