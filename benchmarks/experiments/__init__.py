"""One module an experiment. Each has `reproduce(figure)`, which draws and returns rows of a table.

The tests call the same simulations with fewer runs.
"""

import numpy as np

Row = tuple[str, str, str]  # what is measured, the paper's figure, ours


def rms(errors: np.ndarray, axis: int | tuple[int, ...] | None = None) -> np.ndarray:
    return np.sqrt(np.mean(np.square(errors), axis=axis))


def wander(
    rng: np.random.Generator, x: np.ndarray, F: np.ndarray, Q: np.ndarray, steps: int
) -> np.ndarray:
    """The states, (steps, n), that follow x under x <- F x + w."""
    noise = rng.multivariate_normal(np.zeros(len(x)), Q, steps)
    return np.array([x := F @ x + w for w in noise])
