"""Where like sensors outvote one of their own, no time is spent on trying the rest."""

from collections import Counter

import pytest

from robust_estimation import simulate
from robust_estimation.methods.hindsight import Hindsight
from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, gnss, gyro, trial, wheels

RECEIVERS = [f"gnss{index}" for index in range(5)]
ONSET, DURATION = 40.0, 20.0


def convicted_in(fault, seed):
    sensors = [*map(gnss, RECEIVERS), wheels(), gyro()]
    motion = simulate.drive(ONSET + DURATION, seed, stops=False)
    run = trial.run(simulate.record(motion, sensors, [fault], seed=seed), lag=0.0)
    convictions = SensorState.BIASED, SensorState.ISOLATED
    return {each.name for each in sensors if run.in_state(each.name, *convictions).any()}


@pytest.mark.parametrize("seed", range(3))
def test_a_receiver_that_drifts_among_five_is_tried_more_than_all_its_witnesses(seed, monkeypatch):
    tried, replayed = Counter(), Hindsight._replayed

    def counted(self, suspect, *rest):
        tried[suspect.sensor] += 1
        return replayed(self, suspect, *rest)

    monkeypatch.setattr(Hindsight, "_replayed", counted)
    assert convicted_in(Fault("gnss2", "drift", ONSET, DURATION, 30.0), seed) == {"gnss2"}
    of_witnesses = sum(count for sensor, count in tried.items() if sensor >= len(RECEIVERS))
    assert of_witnesses < tried[RECEIVERS.index("gnss2")]


@pytest.mark.parametrize("seed", range(3))
def test_a_drift_in_what_predicts_them_all_is_still_found(seed):
    assert convicted_in(Fault("imu", "drift", ONSET, DURATION, 0.2), seed) == {"imu"}
