"""The Monte Carlo experiment of benchmarks/protection.py, with fewer runs."""

import sys
from pathlib import Path

import pytest
from scipy.stats import norm

from robust_estimation.config.settings import METHODS
from robust_estimation.simulate import trial

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "benchmarks"))

from protection import RISKS, measure


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "runs", "rate"), [("track", 8, 2.0), ("planar", 2, 10.0)])
def test_the_error_passes_the_level_no_more_often_than_stated(model, runs, rate, method, risk):
    first = runs * RISKS.index(risk)  # other faults at each risk, for the same cost
    seeds = range(first, first + runs)
    for name, tally in measure(model, seeds, method=method, integrity_risk=risk, rate=rate).items():
        assert tally.share <= risk, name
        assert max(tally.levels) < float("inf"), name


def test_the_same_faults_defeat_a_level_that_trusts_the_estimates_own_covariance(monkeypatch):
    def with_gaussian_levels(*arguments, run=trial.run, **options):
        result = run(*arguments, **options)
        for each in result.filtered + result.smoothed:
            each.protection = tuple(norm.isf(1e-4 / 2) * each.stddev[i] for i in (0, 0, 1))
        return result

    monkeypatch.setattr(trial, "run", with_gaussian_levels)
    for tally in measure("track", range(8), method="centralized", rate=2.0).values():
        assert tally.share > 1e-4 and tally.beyond[1:].all()
