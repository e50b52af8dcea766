"""Answers that share no code or recursion with the filters, and random problems to try them on."""

import numpy as np
from hypothesis import strategies as st
from scipy.linalg import block_diag

generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.integers(1, 4)


def positive(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T + 0.2 * np.eye(n)


def transition(rng, n):
    """F, Q, G and u."""
    F = 0.8 * np.eye(n) + rng.uniform(-0.2, 0.2, (n, n))
    return F, positive(rng, n), rng.normal(size=(n, 2)), rng.normal(size=2)


def reading(rng, n, m):
    """z, H and R."""
    return rng.normal(0.0, 3.0, m), rng.normal(size=(m, n)), positive(rng, m)


def assert_same(actual, expected, tolerance=1e-9):
    for ours, theirs in zip(actual, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


class LeastSquares:
    """One weighted least-squares problem whose unknowns are the states at all times."""

    def __init__(self, x, P):
        self.n, self.unknowns, self.equations = len(x), 0, []
        self.states = [self.unknown(x, P)]

    def unknown(self, mean, covariance, **terms):
        """Adds unknowns, and returns their columns."""
        columns = slice(self.unknowns, self.unknowns + len(mean))
        self.unknowns = columns.stop
        self.equations.append(([(columns, np.eye(len(mean))), *terms.values()], mean, covariance))
        return columns

    def predict(self, F, Q, G=None, u=None):
        drive = np.zeros(self.n) if G is None else G @ u
        self.states.append(self.unknown(drive, Q, previous=(self.states[-1], -F)))

    def update(self, z, H, R, bias=None):
        terms = [(self.states[-1], H)] + ([(bias, np.eye(len(z)))] if bias else [])
        self.equations.append((terms, z, R))

    def solve(self, columns=None):
        """The mean and covariance of some unknowns: by default, the latest state."""
        rows = []
        for terms, values, _ in self.equations:
            rows.append(np.zeros((len(values), self.unknowns)))
            for where, block in terms:
                rows[-1][:, where] = block
        A, b = np.vstack(rows), np.concatenate([values for _, values, _ in self.equations])
        weight = np.linalg.inv(block_diag(*[noise for _, _, noise in self.equations]))
        covariance = np.linalg.inv(A.T @ weight @ A)
        columns = columns or self.states[-1]
        return (covariance @ A.T @ weight @ b)[columns], covariance[columns, columns]
