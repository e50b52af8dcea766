"""The experiments of benchmarks/papers.py, with fewer runs."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from robust_estimation.results import SensorState

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "benchmarks"))

from experiments import (  # noqa: E402
    desynchronized,
    integrity,
    outliers,
    river,
    rms,
    robust_smoothing,
    sequential,
    stable_smoothing,
)


def test_the_train_estimate_is_a_kalman_filters_at_any_rate():
    assert max(desynchronized.invariance()) < 1e-9


def test_the_frozen_gnss_and_the_radar_spike_are_rejected():
    found = desynchronized.tunnel(runs=1)
    assert min(found["frozen rejected"], found["taken back"], found["spike rejected"]) > 0.85
    assert found["mixed error"] < found["linear error"] / 2
    assert (found["linear misleads"], found["mixed misleads"]) == (1.0, 0.0)


def test_three_failing_radars_mislead_less_often_at_the_lower_rate():
    fast, slow = (desynchronized.radars(4, drift=3.0, period=period) for period in (100, 800))
    assert slow < 0.5 < fast


def test_alert_limits_are_exceeded_as_often_as_stated():
    steps = 12_000
    beyond, consistency = integrity.exceedances(steps)
    fewest, most = binom.interval(0.99, steps, integrity.RISKS)
    # One wrong verdict can last a few steps, and only separate episodes are binomial.
    episodes = (beyond[1:] & ~beyond[:-1]).sum(axis=0)
    assert (fewest <= episodes).all() and (episodes <= most).all()
    assert beyond.sum() < 1.3 * episodes.sum()
    assert consistency == pytest.approx(1.0, abs=0.05)


def test_simulation_one_removes_the_bias_and_only_the_exact_form_is_consistent():
    centralized, first, second, exact = sequential.simulate(runs=12).values()
    assert np.abs(first.error - second.error).max() < 1e-9
    assert sequential.position_rmse(centralized) == pytest.approx(6.7, abs=0.2)
    assert sequential.position_rmse(exact) < sequential.position_rmse(first) < 1.0
    assert exact.bias[:, -1].mean() == pytest.approx(10.0, abs=0.3)
    assert centralized.alarm[:, 49].all() and exact.alarm[:, 49].all()
    assert sequential.overconfidence(exact) == pytest.approx(1.0, abs=0.25)
    assert sequential.overconfidence(first) > sequential.overconfidence(exact)


@pytest.mark.parametrize("method", sequential.METHODS)
def test_the_river_runs_through_the_linear_model(method):
    settings = river.configured(method)
    flood = river.flood(settings, seed=0)
    flows, (first, second) = river.through_fuser(settings, flood)
    assert rms((flows - flood.flows)[~river.FAULTY]) < 0.7
    after = rms((flows - flood.flows)[river.FAULTY])
    if method == "centralized":
        assert after > 3.0
    else:
        assert after < 0.8
        assert (first.state, second.state) == (SensorState.BIASED, SensorState.HEALTHY)
        assert list(first.bias.values()) == pytest.approx([8.0] * 3, abs=0.8)
    assert river.distance_from_api(method) < 1e-6


def test_outlier_policies_gain_what_the_paper_says():
    outcomes = outliers.simulate(runs=6)
    gain = {name: outliers.gains(outcomes, name)[1] for name in outliers.PAPER}
    for name in ("pseudo_bayesian", "adaptive", "shortened"):
        assert 25 < gain[name] < 55
    assert 12 < gain["selector"] < 55
    assert 1.5 < gain["linear"] < 3.0
    assert outcomes["adaptive"].rate[:, -1].mean() == pytest.approx(0.15, abs=0.03)


def test_robust_smoothing_example_one():
    plain, robust = (
        robust_smoothing.simulate(robust_smoothing.WALK, policy, runs=50)
        for policy in ("none", "pseudo_bayesian")
    )
    kalman, filtered = (robust_smoothing.settled_rmse(e.filtered) for e in (plain, robust))
    assert kalman / filtered == pytest.approx([2.4], abs=0.4)
    assert robust_smoothing.smoothing_gain(robust) == pytest.approx([0.3], abs=0.1)


def test_robust_smoothing_example_two_and_its_covariance():
    errors = robust_smoothing.simulate(robust_smoothing.RADAR, "pseudo_bayesian", runs=80)
    assert robust_smoothing.smoothing_gain(errors) == pytest.approx([0.5, 0.6, 0.33], abs=0.1)
    assert robust_smoothing.overconfidence(errors) == pytest.approx([1.0] * 3, abs=0.25)


def test_the_stable_smoother_stays_matched_while_the_textbook_one_blows_up():
    errors = stable_smoothing.over_time(lags=300)
    assert max(errors["ours"].max(), errors["(10-11)"].max()) < 1e-3
    assert errors["(8-9)"][:50].max() < 1e-3
    assert errors["(8-9)"][-1] > 1e6


def test_a_long_lag_defeats_the_printed_subtraction_but_not_ours():
    as_printed, ours = stable_smoothing.with_lag(300)
    assert ours < 1e-3 < 1.0 < as_printed
