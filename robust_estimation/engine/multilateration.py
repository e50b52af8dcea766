"""The places that fit a set of ranges, with no first guess needed."""

from typing import NamedTuple

import numpy as np

from robust_estimation.kernels.quantiles import chi_squared
from robust_estimation.priors import PRIORS

GATE = chi_squared(PRIORS.false_alarm, 1)
MOST_ROUNDS = 30
IN_A_LINE = 1e-6  # breadth over length of beacons that span no plane
NEAREST = 1e-150  # a distance that can still be squared and divided by
CONVERGED = 1e-4  # a step's square over a range's variance


class Sighting(NamedTuple):
    """A beacon's latest range."""

    source: int
    distance: float
    variance: float
    blur: float  # the variance that the tag's lever and its travel since then add
    height: float  # of the tag above the base


class Place(NamedTuple):
    point: np.ndarray
    variances: np.ndarray
    log_likelihood: float


def places(
    beacons: np.ndarray,
    distances: np.ndarray,
    variances: np.ndarray,
    guess: np.ndarray,
    free: list[int],
) -> list[Place]:
    """One place, or two where the beacons are too nearly in a line or a plane to tell a point from
    its mirror image. The axes that are not `free` are taken from `guess`."""
    centre = beacons.mean(axis=0)
    centre[[axis for axis in range(3) if axis not in free]] = np.delete(guess, free)
    spread = (beacons - centre)[:, free]
    # |x − b|² = r² is linear in x along the beacons' own directions, once its mean is taken off.
    squares = distances**2 - ((beacons - centre) ** 2).sum(axis=1)
    *directions, normal = np.linalg.svd(spread)[2]
    flat = np.reshape(directions, (len(free) - 1, len(free)))
    along = (
        np.linalg.lstsq(-2 * spread @ flat.T, squares - squares.mean(), rcond=IN_A_LINE)[0] @ flat
    )
    across = np.sqrt(max(squares.mean() - along @ along, variances.min()))

    found = []
    for side in (1.0, -1.0):
        start = centre.copy()
        start[free] += along + side * across * normal
        found.append(_refined(beacons, distances, variances, start, free))
    best, other = sorted(found, key=lambda place: -place.log_likelihood)
    same = ((best.point - other.point) ** 2 <= best.variances).all()
    hopeless = other.log_likelihood < best.log_likelihood - GATE
    return [best] if same or hopeless else [best, other]


def _refined(
    beacons: np.ndarray,
    distances: np.ndarray,
    variances: np.ndarray,
    point: np.ndarray,
    free: list[int],
) -> Place:
    """Gauss–Newton on Student's t, with the heavier tail on the long side."""
    # Along a direction that no range shows, it takes this far for the ranges' curvature to.
    damping = np.eye(len(free)) / (
        2 * np.sqrt(variances).mean() * distances.mean() + variances.min()
    )
    for _ in range(MOST_ROUNDS):
        away = point - beacons
        lengths = np.linalg.norm(away, axis=1)
        jacobian = away[:, free] / np.maximum(lengths, NEAREST)[:, None]
        misses = distances - lengths
        tails = np.where(misses > 0, 1.0, GATE)
        misfits = misses**2 / (tails * variances)
        weights = 1 / (variances * (1 + misfits))
        covariance = np.linalg.inv(jacobian.T * weights @ jacobian + damping)
        step = covariance @ (jacobian.T * weights @ misses)
        point[free] += step
        if step @ step < CONVERGED * variances.min():
            break
    spread = np.zeros(3)
    spread[free] = covariance.diagonal()
    return Place(point, spread, float(-((tails + 1) / 2 * np.log1p(misfits)).sum()))
