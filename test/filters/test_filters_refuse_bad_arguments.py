import subprocess
import sys

import numpy as np
import pytest
from filter_references import assert_same

from robust_estimation.filters import (
    CentralizedFusion,
    ContinuousSmoother,
    DesynchronizedFilter,
    FixedLagSmoother,
    InputError,
    KalmanFilter,
    OutlierPolicy,
    SequentialFusion,
    discretize,
)

X, I2, ROW = [0.0, 0.0], np.eye(2), [1.0, 0.0]
FAULTS = {"a": (0.1, 10.0)}


def continuous(**changes):
    return ContinuousSmoother(X, I2, **{"F": -I2, "Q": I2, "H": I2, "dt": 0.1, "lag": 2} | changes)


REFUSALS = {
    r"x must have shape \(any,\), not \(2, 1\)": lambda: KalmanFilter([[0], [0]], I2),
    "x is empty": lambda: KalmanFilter([], I2),
    "x must be a rectangular array": lambda: KalmanFilter("north", I2),
    r"P must have shape \(2, 2\) or \(2,\), not \(3, 3\)": lambda: KalmanFilter(X, np.eye(3)),
    "P must be positive definite": lambda: KalmanFilter(X, [[1, 1], [1, 1]]),
    "P must be symmetric": lambda: KalmanFilter(X, [[1, 0.5], [0, 1]]),
    "F must be a rectangular array": lambda: KalmanFilter(X, I2).predict([[1, 0], [1]], I2),
    "Q must be positive semi-definite": lambda: KalmanFilter(X, I2).predict(I2, [1e9, -1e-12]),
    "G and u must be given together": lambda: KalmanFilter(X, I2).predict(I2, I2, u=1.0),
    r"G must have shape \(2, 1\)": lambda: KalmanFilter(X, I2).predict(I2, I2, I2, 1.0),
    "z must hold finite numbers": lambda: KalmanFilter(X, I2).update(np.nan, ROW, 1.0),
    r"none larger than 1e\+100": lambda: KalmanFilter(X, I2).update(1e200, ROW, 1.0),
    r"H must have shape \(1, 2\), not \(3,\)": lambda: KalmanFilter(X, I2).update(0, [1, 0, 0], 1),
    "R must be positive definite": lambda: KalmanFilter(X, I2).update(0.0, ROW, 0.0),
    "lag must be a whole number": lambda: FixedLagSmoother(X, I2, lag=2.5),
    "lag must be a whole number from 0": lambda: continuous(lag=-1),
    "name must be one of none, pseudo_bayesian": lambda: OutlierPolicy("huber"),
    "probability must be above 0 and below 1": lambda: OutlierPolicy(probability=0.0),
    "persistence must be above 0 and below 1": lambda: OutlierPolicy(persistence=1.0),
    "scale must be above 1": lambda: OutlierPolicy(scale=0.5),
    "form must be one of exact": lambda: SequentialFusion(X, I2, form="I"),
    "bias_stddev must be above 0": lambda: SequentialFusion(X, I2, bias_stddev=-1.0),
    "confidence must be above 0 and below 1": lambda: CentralizedFusion(X, I2, confidence=99.9),
    "readings is empty": lambda: CentralizedFusion(X, I2).update([]),
    r"readings must be \(z, H, R\)": lambda: CentralizedFusion(X, I2).update((0.0, ROW, 1.0)),
    r"faults\['a'\]'s width": lambda: DesynchronizedFilter(X, I2, faults={"a": (0.1, 0.0)}),
    "max_faults = 5 needs over 4096": lambda: DesynchronizedFilter(
        X, I2, faults=dict.fromkeys(range(40), (0.1, 1.0)), max_faults=5
    ),
    "sensor 'b' is not in faults": lambda: DesynchronizedFilter(X, I2, faults=FAULTS).observe(
        "b", 0.0, ROW, 1.0
    ),
    "J and u must be": lambda: DesynchronizedFilter(X, I2).observe("a", 0.0, ROW, 1.0, J=1.0),
    "R is over 1e.13 times": lambda: DesynchronizedFilter(X, I2).observe("a", 0.0, ROW, 1e-20),
    "risk must be above 0": lambda: DesynchronizedFilter(X, I2).update().mixture.alert_limits(0.0),
    "state must be a whole number from 0 to 1": lambda: (
        DesynchronizedFilter(X, I2).update().mixture.alert_limits(0.1, 2)
    ),
    r"F must have shape \(1, 1\), not \(2,\)": lambda: discretize(ROW, 1.0, 1.0),
    "dt must be zero or more": lambda: discretize(I2, I2, -1.0),
    "F grows too fast": lambda: discretize(I2, I2, 1e4),
    "dt must be above 0": lambda: continuous(dt=0.0),
    r"B must have shape \(2, any\)": lambda: continuous(B=ROW),
    "B and u must be given together": lambda: continuous().step(X, [1, 1], u=1.0),
    r"u must have shape \(2,\)": lambda: continuous(B=I2).step(X, [1, 1], u=1.0),
    "variances must be positive": lambda: continuous().step(X, [1.0, np.nan]),
    "z must hold finite": lambda: continuous().step([np.inf, 0.0], [1.0, 1.0]),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_bad_argument_is_named_in_one_line(message):
    with pytest.raises(InputError, match=message) as refusal:
        REFUSALS[message]()
    assert "\n" not in str(refusal.value)


def test_a_covariance_may_mix_very_different_units():
    assert KalmanFilter(X, [[1e12, 0.5], [0.5, 1e-12]]).estimate.P[1, 1] == 1e-12


def test_a_faulty_sensor_may_not_change_its_size():
    fusion = SequentialFusion(X, I2)
    fusion.update("a", [50.0, 50.0], I2, I2)
    with pytest.raises(InputError, match=r"z must have shape \(2,\), as sensor 'a'"):
        fusion.update("a", 50.0, ROW, 1.0)
    assert fusion.biases["a"].x.shape == (2,)


def test_a_full_step_refuses_more_and_loses_nothing():
    estimator = DesynchronizedFilter(0.0, 1.0, faults=dict.fromkeys(range(8), (1e-9, 1e3)))
    for _ in range(128):
        estimator.observe(0, 1.0, 1.0, 1.0)
    with pytest.raises(InputError, match="at most 128 values"):
        estimator.observe(0, 1.0, 1.0, 1.0)
    estimator.update()
    assert_same(estimator.estimate, ([128 / 129], [[1 / 129]]))


def test_importing_the_filters_loads_nothing_heavy():
    script = "import sys, robust_estimation.filters; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy.stats", "scipy.optimize", "rclpy", "robust_estimation.fusion"} & set(loaded)
