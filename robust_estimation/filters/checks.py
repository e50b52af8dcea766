"""Turns a caller's arguments into float arrays, or refuses them by name."""

from collections.abc import Collection
from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from robust_estimation.errors import InputError

LARGEST = 1e100  # so that a squared innovation cannot overflow
ROUNDING = 1e-9  # how far from symmetric or semi-definite a correlation matrix may be


def numbers(name: str, value: ArrayLike, *, finite: bool = True) -> np.ndarray:
    """A copy, so that the caller may reuse the array."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.size == 0:
        raise InputError(f"{name} is empty")
    if finite and not np.abs(array).max() <= LARGEST:
        raise InputError(f"{name} must hold finite numbers, none larger than {LARGEST:g}")
    return array


def vector(
    name: str, value: ArrayLike, size: int | None = None, *, finite: bool = True
) -> np.ndarray:
    """Shape (size,); a number is a vector of one."""
    array = np.atleast_1d(numbers(name, value, finite=finite))
    if array.ndim != 1 or size not in (None, len(array)):
        raise InputError(f"{name} must have shape ({size or 'any'},), not {array.shape}")
    return array


def matrix(name: str, value: ArrayLike, rows: int | None, columns: int | None) -> np.ndarray:
    """Shape (rows, columns); a vector is one row."""
    given = numbers(name, value)
    array = np.atleast_2d(given)
    if array.ndim != 2 or rows not in (None, len(array)) or columns not in (None, array.shape[1]):
        wanted = f"({rows or 'any'}, {columns or 'any'})"
        raise InputError(f"{name} must have shape {wanted}, not {given.shape}")
    return array


def covariance(name: str, value: ArrayLike, size: int, *, definite: bool = True) -> np.ndarray:
    """Shape (size, size), symmetric and positive; a vector is its diagonal."""
    given = numbers(name, value)
    array = np.diag(np.atleast_1d(given)) if given.ndim < 2 else given
    if array.shape != (size, size):
        raise InputError(f"{name} must have shape ({size}, {size}) or ({size},), not {given.shape}")
    if lack := _lack(array.tobytes(), size, definite):
        raise InputError(f"{name} must be {lack}")
    return array


@lru_cache(maxsize=128)  # a filter is handed the same Q and R at every step
def _lack(packed: bytes, size: int, definite: bool) -> str | None:
    array = np.frombuffer(packed).reshape(size, size)
    # Judged as correlations, so that states in very different units do not hide each other.
    scale = np.sqrt(np.abs(np.diag(array)))
    scale[scale == 0.0] = 1.0
    correlation = array / np.outer(scale, scale)
    if np.abs(correlation - correlation.T).max() > ROUNDING:
        return "symmetric"
    least = np.linalg.eigvalsh(correlation)[0]
    if definite and least <= size * np.finfo(float).eps:
        return "positive definite"
    return "positive semi-definite" if least < -ROUNDING else None


def reading(
    z: ArrayLike, H: ArrayLike, R: ArrayLike, states: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The three parts of z = H x + v, v ~ N(0, R)."""
    z = vector("z", z)
    return z, matrix("H", H, len(z), states), covariance("R", R, len(z))


def known_input(name: str, gain: ArrayLike | None, u: ArrayLike | None, rows: int) -> np.ndarray:
    """The product of a matrix called `name` and the input u; zero if neither is given."""
    if gain is None and u is None:
        return np.zeros(rows)
    if gain is None or u is None:
        raise InputError(f"{name} and u must be given together")
    u = vector("u", u)
    return matrix(name, gain, rows, len(u)) @ u


def number(name: str, value: float) -> float:
    return float(vector(name, value, 1)[0])


def above(name: str, value: float, limit: float) -> float:
    if (value := number(name, value)) <= limit:
        raise InputError(f"{name} must be above {limit:g}, not {value:g}")
    return value


def probability(name: str, value: float, *, zero: bool = False) -> float:
    value = number(name, value)
    if not (0.0 < value < 1.0 or (zero and value == 0.0)):
        least = "at least" if zero else "above"
        raise InputError(f"{name} must be {least} 0 and below 1, not {value:g}")
    return value


def count(name: str, value: int, most: int) -> int:
    if not isinstance(value, Integral) or not 0 <= value <= most:
        raise InputError(f"{name} must be a whole number from 0 to {most}, not {value!r}")
    return int(value)


def choice(name: str, value: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value
