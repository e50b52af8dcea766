"""Small dense matrices, row-major. At these sizes a BLAS call costs more than the arithmetic."""

from __future__ import annotations

import cython
from cython.cimports.cpython.mem import PyMem_Malloc
from cython.cimports.libc.math import log
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_product, clear, dot

# A pivot this small beside its diagonal entry is round-off: the direction is exactly known.
SINGULAR = cython.declare(cython.double, 1e-13)


def allocate(count: int) -> Doubles:
    """Uninitialised memory, for the caller to give back with PyMem_Free."""
    block = cython.cast(cython.p_double, PyMem_Malloc((count + 1) * cython.sizeof(cython.double)))
    if block == cython.NULL:
        raise MemoryError
    return block


def identity(target: Doubles, size: int) -> None:
    clear(target, size * size)
    for i in range(size):
        target[i * size + i] = 1.0


def transpose(target: Doubles, source: Doubles, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            target[j * rows + i] = source[i * columns + j]


def symmetrize(matrix: Doubles, size: int) -> None:
    for i in range(size):
        for j in range(i):
            mean = 0.5 * (matrix[i * size + j] + matrix[j * size + i])
            matrix[i * size + j] = mean
            matrix[j * size + i] = mean


def multiply(
    target: Doubles,
    a: Doubles,
    b: Doubles,
    rows: int,
    inner: int,
    columns: int,
) -> None:
    clear(target, rows * columns)
    add_product(target, a, b, rows, inner, columns)


def add_congruent(
    target: Doubles,
    a: Doubles,
    middle: Doubles,
    rows: int,
    inner: int,
    work: Doubles,
) -> None:
    """target += a middle aᵀ for a symmetric middle. `work` holds 2 × rows × inner numbers."""
    turned = work + rows * inner
    multiply(work, a, middle, rows, inner, inner)
    transpose(turned, work, rows, inner)
    add_product(target, a, turned, rows, inner, rows)


def solve(matrix: Doubles, right: Doubles, size: int, columns: int) -> float:
    """Overwrite `right` with matrix⁻¹ right, and return the logarithm of the determinant.

    The matrix is symmetric and positive semi-definite, and is overwritten by its LDLᵀ factors. Its
    singular directions are left out, which gives a generalised inverse.
    """
    log_determinant = 0.0
    for i in range(size):
        row = matrix + i * size
        pivot = row[i]
        for j in range(i):
            row[j] -= dot(row, matrix + j * size, j)
        for j in range(i):
            scaled = row[j] * matrix[j * size + j]
            pivot -= scaled * row[j]
            row[j] = scaled
        if pivot > SINGULAR * row[i] and pivot > 0.0:
            log_determinant += log(pivot)
            row[i] = 1.0 / pivot
        else:
            row[i] = 0.0
    # The factors go in negated, so that each substitution is one product.
    for i in range(size):
        for j in range(i):
            matrix[i * size + j] = -matrix[i * size + j]
            matrix[j * size + i] = matrix[i * size + j]
        add_product(right + i * columns, matrix + i * size, right, 1, i, columns)
    for i in range(size - 1, -1, -1):
        row = right + i * columns
        for j in range(columns):
            row[j] *= matrix[i * size + i]
        add_product(row, matrix + i * size + i + 1, row + columns, 1, size - 1 - i, columns)
    return log_determinant
