"""The outlier policies of Volovyk and others.

Each sets a comparison's pull and shrink and the source's doubt, and returns the log-likelihood.
"""

from __future__ import annotations

import cython
from cython.cimports.libc.math import exp, fabs, log, log1p
from cython.cimports.robust_estimation.engine.arrays import ChannelMatrix, PerChannel
from cython.cimports.robust_estimation.engine.comparison import Comparison
from cython.cimports.robust_estimation.engine.hypothesis import Standing
from cython.cimports.robust_estimation.kernels.limits import MAX_CHANNELS, MAX_SQUARE
from cython.cimports.robust_estimation.kernels.linalg import Doubles, add_scaled, clear

# χ² values that hold as much as the paper's two standard deviations do, for 1 to 6 channels.
SELECTOR_WIDTH = cython.declare(PerChannel, [4.0, 6.180, 8.025, 9.716, 11.314, 12.849])


def believe(comparison: Comparison, standing: Standing) -> float:
    standing.doubt = 0.0
    return comparison.log_peak - 0.5 * comparison.surprise


def inflate(comparison: Comparison, standing: Standing, prior: float, scale: float) -> float:
    """The linear robust filter: R is the mixture's variance."""
    comparison.log_peak = comparison.whiten(
        1 + prior * (scale * scale - 1),
        comparison.shrink,
        comparison.pull,
        cython.address(comparison.surprise),
    )
    return believe(comparison, standing)


def select(comparison: Comparison, standing: Standing) -> float:
    width = SELECTOR_WIDTH[comparison.rows - 1]
    if comparison.surprise <= width:
        return believe(comparison, standing)
    clear(comparison.pull, MAX_CHANNELS)
    clear(comparison.shrink, MAX_SQUARE)
    standing.doubt = 1.0
    return comparison.log_peak - 0.5 * width


def weigh(
    comparison: Comparison,
    standing: Standing,
    prior: float,
    scale: float,
    heavy_tails: bool,
    shortened: bool,
) -> float:
    """The pseudo-Bayesian update. If it is `shortened`, an outlier is taken to say nothing."""
    wide = cython.declare(ChannelMatrix)
    weak = cython.declare(PerChannel)
    surprise = cython.declare(cython.double)
    rows, sound = comparison.rows, comparison.log_peak - 0.5 * comparison.surprise
    clear(wide, rows * rows)
    clear(weak, rows)
    if heavy_tails:
        outlying, factor = comparison.vague_likelihood(scale), comparison.vagueness(scale)
        add_scaled(wide, comparison.shrink, 1 / factor, rows * rows)
        add_scaled(weak, comparison.pull, 1 / factor, rows)
    else:
        outlying = comparison.whiten(scale * scale, wide, weak, cython.address(surprise))
        outlying -= 0.5 * surprise
    if shortened:
        clear(wide, rows * rows)
        clear(weak, rows)

    standing.log_ratio = outlying - sound
    odds = standing.log_ratio + log(prior / (1 - prior))
    smaller = exp(-fabs(odds))
    standing.doubt = (1.0 if odds > 0 else smaller) / (1 + smaller)
    blend(comparison, standing.doubt, wide, weak)
    return (outlying + log(prior) if odds > 0 else sound + log1p(-prior)) + log1p(smaller)


def blend(comparison: Comparison, doubt: float, wide: Doubles, weak: Doubles) -> None:
    """Match the moments of the sound update and the outlier's."""
    rows = comparison.rows
    pull, shrink = cython.cast(Doubles, comparison.pull), cython.cast(Doubles, comparison.shrink)
    for i in range(rows):
        for j in range(rows):
            shrink[i * rows + j] += doubt * (wide[i * rows + j] - shrink[i * rows + j])
            shrink[i * rows + j] -= doubt * (1 - doubt) * (pull[i] - weak[i]) * (pull[j] - weak[j])
    for i in range(rows):
        pull[i] = (1 - doubt) * pull[i] + doubt * weak[i]
