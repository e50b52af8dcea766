"""Readings whose channels err together, such as a scan matcher's in a corridor that runs askew."""

from __future__ import annotations

import cython
from cython.cimports.libc.math import INFINITY, fabs, fmax, fmin, sqrt
from cython.cimports.robust_estimation.engine.source import Source
from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS
from cython.cimports.robust_estimation.kernels.linalg import Doubles, dot, identity
from cython.cimports.robust_estimation.observations.measurement import Measurement
from cython.cimports.robust_estimation.observations.reading import Reading

from robust_estimation.kernels import guards

LEAST_PIVOT = cython.declare(cython.double, 1e-12)  # so that R stays positive whatever is stated
LEAST_KEPT = cython.declare(cython.double, guards.LEAST_KEPT)


def alike_samples(source: Source, samples: list[Measurement]) -> list[Measurement]:
    """A mean that weighs each channel apart would mix the unsure direction into the sure one. So of
    correlated samples, only those that state the same as the last are averaged."""
    last, sample = cython.cast(Measurement, samples[len(samples) - 1]), cython.declare(Measurement)
    if source.follows or len(samples) == 1:
        return samples
    kept = []
    for sample in samples:
        alike = sample.correlations == last.correlations
        for channel in range(source.width if last.correlations else 0):
            alike &= sample.variance[source.slot[channel]] == last.variance[source.slot[channel]]
        if alike:
            kept.append(sample)
    return kept


def correlate(source: Source, sample: Measurement, reading: Reading) -> None:
    """Give an averaged reading its sample's correlations."""
    first, second = cython.declare(cython.int), cython.declare(cython.int)
    coefficient = cython.declare(cython.double)
    if not sample.correlations:
        return
    identity(reading.correlation, MAX_CHANNELS)
    for first, second, coefficient in sample.correlations:
        for i in range(source.width):
            for j in range(source.width):
                if source.slot[i] != first or source.slot[j] != second or i == j:
                    continue
                known = sample.variance[first] < INFINITY and sample.variance[second] < INFINITY
                if known and fabs(coefficient) < INFINITY:
                    reading.correlation[i * MAX_CHANNELS + j] = coefficient
                    reading.correlation[j * MAX_CHANNELS + i] = coefficient
                    reading.correlated = True
    if not reading.correlated:
        return
    factorize(reading, source.width)
    # Noise that was learnt for each channel apart would turn the ellipse.
    white = 0.0
    for i in range(source.width):
        if reading.measured >> i & 1:
            white = fmax(white, reading.noise[i] / reading.stated[i])
    for i in range(source.width):
        reading.noise[i] = white * reading.stated[i]


def factorize(reading: Reading, width: int) -> None:
    """Cholesky's factor, with rows of unit length; and the correlations that it stands for."""
    root = cython.cast(Doubles, reading.root)
    for i in range(width):
        row, left = root + i * MAX_CHANNELS, 1.0
        for j in range(i):
            above = root + j * MAX_CHANNELS
            entry = (reading.correlation[i * MAX_CHANNELS + j] - dot(row, above, j)) / above[j]
            most = sqrt(fmax(left - LEAST_PIVOT, 0.0))
            row[j] = fmax(fmin(entry, most), -most)
            left -= row[j] * row[j]
            reading.correlation[i * MAX_CHANNELS + j] = dot(row, above, j + 1)
            reading.correlation[j * MAX_CHANNELS + i] = reading.correlation[i * MAX_CHANNELS + j]
        row[i] = sqrt(fmax(left, LEAST_PIVOT))


def off_diagonal(target: Doubles, reading: Reading, channels: cython.p_int, rows: int) -> None:
    """R for those channels, less its diagonal."""
    for row in range(rows):
        for other in range(rows):
            i, j = channels[row], channels[other]
            size = sqrt(reading.noise[i] * reading.noise[j]) * (i != j)
            target[row * rows + other] = size * reading.correlation[i * MAX_CHANNELS + j]


def kept_by_shape(source: Source, reading: Reading, before: Doubles) -> float:
    """The share of a slow error that outlasts a turn of the ellipse. Updates `before`."""
    change = 0.0
    for i in range(source.width):
        now = 0.0
        if reading.correlated:
            now = reading.correlation[i * MAX_CHANNELS + (i + 1) % source.width]
        change, before[i] = fmax(change, fabs(now - before[i])), now
    return fmax(1 - change, LEAST_KEPT) if reading.gap > 0.0 else 1.0
