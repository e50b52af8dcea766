"""The part of a covariance that lies off its diagonal."""

from collections.abc import Sequence
from itertools import combinations
from math import inf, isfinite, sqrt

import numpy as np

from robust_estimation.sensors.drops import Drop

Correlation = tuple[int, int, float]  # two places in a measurement, and their coefficient

ROUNDING = 1e-6  # of a covariance that was worked out in single precision
LEAST_CORRELATION = 0.01  # a smaller one changes nothing


def bounded(block: Sequence[float], axes: Sequence[int], least: float, huge: float) -> list[float]:
    """A 3×3 block, with the variance in every direction among `axes` from `least` to below `huge`.

    So a corridor that runs askew is still measured across, though every axis is unsure. Only the
    upper triangle is read. Raises `Drop` if the block is no covariance.
    """
    axes = [axis for axis in axes if 0.0 <= block[4 * axis] < inf]
    linked = {axis for i, j in combinations(axes, 2) if block[3 * i + j] for axis in (i, j)}
    result, axes = list(block), sorted(linked)
    if not axes:
        return result
    matrix = [[block[3 * min(i, j) + max(i, j)] for j in axes] for i in axes]
    if not all(isfinite(entry) for row in matrix for entry in row):
        raise Drop("bad_covariance", "an entry off the diagonal is not a number")
    variances, directions = np.linalg.eigh(matrix)
    if variances[0] < -ROUNDING * variances[-1]:
        raise Drop("bad_covariance", f"its variance in one direction is {variances[0]:.3g}")
    if variances[0] < huge and not least <= variances[0] <= variances[-1] < huge:
        least = max(least, -variances[0])
        matrix = ((directions * variances.clip(least, huge / 2)) @ directions.T).tolist()
    for i, row in zip(axes, matrix, strict=True):
        for j, entry in zip(axes, row, strict=True):
            result[3 * i + j] = entry
    return result


def correlations_along(
    rows: Sequence[tuple[int, float, float, float]],
    block: Sequence[float],
    variances: Sequence[float],
) -> list[Correlation]:
    """Each row is a slot, and the weights that give its value from the block's three axes."""
    found, largest = [], 0.0
    for (first, *left), (second, *right) in combinations(rows, 2):
        shared = 0.0
        for i, a in enumerate(left):
            for j, b in enumerate(right):
                entry = block[3 * min(i, j) + max(i, j)]
                if a and b and (i == j or entry * entry <= block[4 * i] * block[4 * j]):
                    shared += a * b * entry
        if shared and variances[first] < inf and variances[second] < inf:
            found.append((first, second, shared / sqrt(variances[first] * variances[second])))
            largest = max(largest, abs(found[-1][2]))
    return found if largest > LEAST_CORRELATION else []
