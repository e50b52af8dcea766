"""The Monte Carlo experiment of benchmarks/protection.py, with fewer runs."""

import sys
from pathlib import Path

import pytest

from robust_estimation.config.settings import METHODS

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


def test_it_passes_it_too_often_if_every_sensor_is_trusted():
    trusting = {"method": "centralized", "threat": {"probability": 0.0}, "integrity_risk": 1e-4}
    for tally in measure("track", range(8), rate=2.0, **trusting).values():
        assert tally.share > 1e-3
