"""The `linear` model's parameters: shapes and definiteness of the user's own matrices."""

import numpy as np

from robust_estimation.config.settings import (
    MAX_CHANNELS,
    MAX_LINEAR_STATES,
    ControlSettings,
    LinearSettings,
    Matrix,
)
from robust_estimation.config.values import Parameters, below, refuse, require, sized

_RESERVED_COLUMNS = ("t", "protection_level")
_ROUNDING = 1e-9


def build_linear(values: Parameters) -> LinearSettings:
    states = require(values, "linear", "states", "the states' names, such as [level, flow]")
    size = len(states)
    if size > MAX_LINEAR_STATES:
        raise refuse("linear.states", f"has {size} states; the limit is {MAX_LINEAR_STATES}")
    for name in _RESERVED_COLUMNS:
        if name in states:
            raise refuse("linear.states", f"{name} is a column of the results; rename that state")

    def square(name: str) -> Matrix:
        given = require(values, "linear", name, f"a {size} by {size} matrix, row after row")
        return shaped(f"linear.{name}", given, size, size, "states by states")

    start = values.get("initial_state", (0.0,) * size)
    control = below(values, "control")
    return LinearSettings(
        states=states,
        transition=square("transition"),
        process_noise=_covariance("linear.process_noise", square("process_noise"), singular=True),
        initial_state=sized("linear.initial_state", start, size, "one for each state"),
        initial_covariance=_covariance("linear.initial_covariance", square("initial_covariance")),
        continuous=values.get("continuous", LinearSettings.continuous),
        control=_build_control(control, size) if control else None,
    )


def shaped(key: str, given: Matrix, rows: int, columns: int, meaning: str) -> Matrix:
    """A matrix from its rows, from a flat row-major list or, if it is square, from its diagonal."""
    if len(given) == rows and all(len(row) == columns for row in given):
        return given
    if any(len(row) != 1 for row in given):
        raise refuse(key, f"needs {rows} rows of {columns} numbers ({meaning})")
    flat = [row[0] for row in given]
    if len(flat) == rows * columns:
        return _as_matrix(np.reshape(flat, (rows, columns)))
    if len(flat) == rows == columns:
        return _as_matrix(np.diag(flat))
    diagonal = f", or the {rows} of its diagonal" if rows == columns > 1 else ""
    shape = f"{rows} by {columns} ({meaning})"
    raise refuse(
        key,
        f"must be {shape}: give {rows * columns} numbers row after row{diagonal}, not {len(flat)}",
    )


def _as_matrix(array: np.ndarray) -> Matrix:
    return tuple(tuple(row) for row in array.tolist())


def _covariance(key: str, matrix: Matrix, *, singular: bool = False) -> Matrix:
    kind = "positive semi-definite" if singular else "positive definite"
    array = np.array(matrix)
    variances = np.diag(array)
    for index, variance in enumerate(variances):
        if variance < 0.0 or (variance == 0.0 and not singular):
            raise refuse(key, f"must be {kind}, but variance {index + 1} is {variance:g}; raise it")

    # Judged as correlations, so that states in very different units are treated alike.
    stddev = np.sqrt(np.where(variances > 0.0, variances, 1e-60))
    correlation = array / np.outer(stddev, stddev)
    for row, column in np.argwhere(np.abs(correlation - correlation.T) > _ROUNDING) + 1:
        entries = f"row {row}, column {column} differs from row {column}, column {row}"
        raise refuse(key, f"must be symmetric, but {entries}")
    if np.linalg.eigvalsh(correlation)[0] <= (-_ROUNDING if singular else 1e-14):
        raise refuse(
            key, f"must be {kind}; its off-diagonal entries are too large for its diagonal"
        )
    return _as_matrix((array + array.T) / 2)


def _build_control(values: Parameters, states: int) -> ControlSettings:
    group = "linear.control"
    fields = values.get("field", ("data",))
    if len(fields) > MAX_CHANNELS:
        raise refuse(f"{group}.field", f"has {len(fields)} inputs; the limit is {MAX_CHANNELS}")
    matrix = require(values, group, "matrix", "the matrix through which the input acts")
    return ControlSettings(
        topic=require(values, group, "topic", "the topic that carries the input"),
        matrix=shaped(f"{group}.matrix", matrix, states, len(fields), "states by control fields"),
        field=fields,
        message_type=values.get("message_type"),
    )
