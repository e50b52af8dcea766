"""Quantiles without SciPy, whose import alone would double the node's start-up time and memory."""

from statistics import NormalDist


def normal(tail: float) -> float:
    """The number of standard deviations that is passed, on either side, with that probability."""
    return -NormalDist().inv_cdf(tail / 2)


def chi_squared(tail: float, freedom: int) -> float:
    """Wilson and Hilferty's approximation, which is within 4 % at a tail of 1e-3."""
    spread = 2 / (9 * freedom)
    return float(freedom * (1 - spread - NormalDist().inv_cdf(tail) * spread**0.5) ** 3)
