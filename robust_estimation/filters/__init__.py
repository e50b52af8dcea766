"""Five papers' estimators on plain NumPy arrays, one step at a time. See docs/python-api.md.

Symbols: x and P are the state's mean and covariance, F and Q its transition and process noise, and
z = H x + v with v ~ N(0, R) a reading. A number does for a vector of one, a vector for a matrix of
one row, and a vector of variances for a diagonal covariance. A refused call raises `InputError`,
naming the argument, and leaves the filter as it was.
"""

from robust_estimation.errors import InputError
from robust_estimation.filters.continuous import ContinuousSmoother
from robust_estimation.filters.desynchronized import DesynchronizedFilter
from robust_estimation.filters.discretization import discretize
from robust_estimation.filters.gaussian import Gaussian
from robust_estimation.filters.kalman import FixedLagSmoother, KalmanFilter
from robust_estimation.filters.kalman_bucy import KalmanBucyFilter
from robust_estimation.filters.outliers import OutlierPolicy
from robust_estimation.filters.sequential import CentralizedFusion, SequentialFusion

__all__ = [
    "CentralizedFusion",
    "ContinuousSmoother",
    "DesynchronizedFilter",
    "FixedLagSmoother",
    "Gaussian",
    "InputError",
    "KalmanBucyFilter",
    "KalmanFilter",
    "OutlierPolicy",
    "SequentialFusion",
    "discretize",
]
