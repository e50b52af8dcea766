"""The monitor renews its filters in turn, but keeps one that may predate a fault."""

import pytest

from robust_estimation import simulate
from robust_estimation.engine.hypothesis import Fault
from robust_estimation.faults.drift import DRIFT
from robust_estimation.integrity.monitor import Watch
from robust_estimation.priors import PRIORS
from robust_estimation.quantities import NANOSECONDS
from robust_estimation.simulate import trial

HORIZON = 10 * NANOSECONDS


class Rig:
    """The filters without the receiver, at the end of a sound drive."""

    def __init__(self):
        sensors = [simulate.gnss(), simulate.wheels(), simulate.gyro()]
        recording = simulate.record(simulate.drive(30.0, 1, stops=False), sensors)
        fuser = trial.run(recording, lag=0.0, threat={"horizon": HORIZON / NANOSECONDS}).fuser
        self.monitor, self.belief = fuser._estimator.monitor, fuser._judged.belief.copied()
        self.belief.hypotheses = [self.belief.leader]
        (self.subset,) = (each for each in self.monitor._subsets if each.coasts)
        self.spread = self.belief.leader.variance(0) + self.belief.leader.variance(1)

    def filter(self, away=0.0, vague=0.0):
        """In metres from the estimate, and with so many times its spread added."""
        seed = self.monitor._seed(self.belief.leader, self.subset)
        seed.shift(0, away)
        seed.add_variance(0, vague * self.spread)
        return seed

    def renewed(self, youngest, oldest, ages, **flags):
        """The ages are in horizons."""
        stamps = (self.belief.leader.stamp - round(age * HORIZON) for age in ages)
        watch = Watch([youngest, oldest], *stamps, **flags)
        return self.monitor._renewed(watch, self.subset, self.belief, self.spread)


@pytest.fixture
def rig():
    return Rig()


def test_filters_that_agree_take_turns(rig):
    young, old = rig.filter(), rig.filter()
    assert rig.renewed(young, old, (0.9, 1.9)).filters == [young, old]
    assert rig.renewed(young, old, (1.0, 2.0)).filters[1] is young


def test_one_that_contradicts_the_estimate_is_kept_but_not_for_ever(rig):
    young, old = rig.filter(), rig.filter(away=50.0)
    kept = rig.renewed(young, old, (1.0, 2.0))
    assert kept.filters[1] is old and kept.held and kept.alarmed
    assert rig.renewed(young, old, (1.0, PRIORS.reach)).filters[1] is young


def test_one_that_was_alarmed_stays_for_the_horizon_though_it_has_grown_vague(rig):
    young, old = rig.filter(), rig.filter(vague=1e3)
    assert rig.renewed(young, old, (0.3, 0.6)).filters[1] is young
    assert rig.renewed(young, old, (0.3, 0.6), alarmed=True).filters[1] is old
    assert rig.renewed(young, old, (0.3, 1.1), alarmed=True).filters[1] is young


def test_one_that_is_held_does_not_hurry_the_younger(rig):
    young, old = rig.filter(), rig.filter(vague=1e3)
    assert rig.renewed(young, old, (0.3, 1.3), held=True).filters == [young, old]


@pytest.mark.parametrize(("began", "kept"), [(0.5, False), (1.5, True), (2.5, False)])
def test_the_only_one_from_before_a_suspected_drift_is_kept(rig, began, kept):
    young, old, leader = rig.filter(), rig.filter(), rig.belief.leader
    drift = Fault(rig.subset.faults[0].source, DRIFT, leader.stamp - round(began * HORIZON))
    drift.levels = drift.slopes = 2
    rig.belief.hypotheses = [leader, leader.with_fault(drift.source, drift)]
    assert rig.renewed(young, old, (1.0, 2.0)).filters[1] is (old if kept else young)
