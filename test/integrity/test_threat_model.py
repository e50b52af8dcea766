"""What the user says of the threats reaches the monitor, and its risks add up."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robust_estimation import simulate
from robust_estimation.config import from_parameters
from robust_estimation.integrity.threats import threats_of
from robust_estimation.simulate import Fault, trial, twist


def speeds(model, *options, **parameters):
    sensors = {
        f"s{index:02}": {"topic": f"/s{index}", "type": "twist", "fuse": ["vel_x"], **each}
        for index, each in enumerate(options)
    }
    return from_parameters({"model": model, "sensors": sensors, **parameters}).settings


@given(
    model=st.sampled_from(["track", "planar"]),
    chances=st.lists(st.sampled_from([0.0, 1e-5, 1e-3, 0.02]), min_size=1, max_size=10),
    risk=st.sampled_from([1e-2, 1e-5, 1e-9]),
)
def test_the_risks_add_up_over_every_set_of_faulty_sensors(model, chances, risk):
    """A set is bounded by the best filter that leaves all of it out, and else not at all."""
    options = [{"threat_probability": chance} for chance in chances]
    threats, total = threats_of(speeds(model, *options, integrity_risk=risk)), 0.0
    for states in product([False, True], repeat=len(chances)):
        faulty = {index for index, state in enumerate(states) if state}
        chance = math.prod(p if state else 1 - p for p, state in zip(chances, states, strict=True))
        total += chance * min((t.risk for t in threats if faulty <= t.sensors), default=1.0)
    assert not threats or total <= risk * (1 + 1e-9)


@pytest.mark.parametrize("most", [1, 2, 3])
def test_any_max_faults_sensors_are_left_out_together(most):
    settings = speeds("planar", *[{}] * 12, threat={"max_faults": most}, integrity_risk=1e-3)
    threats = threats_of(settings)
    for faulty in combinations(range(12), most):
        assert any({*faulty} <= threat.sensors for threat in threats)


def test_sensors_that_fail_together_are_one_threat_and_a_trusted_one_is_none():
    options = {}, {"fails_with": "s00"}, {}, {"threat_probability": 0.0}
    left_out = {tuple(sorted(threat.sensors)) for threat in threats_of(speeds("planar", *options))}
    assert left_out == {(), (0, 1), (2,)}


def journey(faults=(), **changes):
    motion = simulate.along_line([0.0, 10.0, 60.0], [0.0, 10.0, 10.0])
    sensors = [twist(name, rate=2.0) for name in ("a", "b", "c")]
    recording = simulate.record(motion, sensors, faults, model="track")
    return trial.run(recording, rate=2.0, lag=0.0, **changes)


def test_a_cap_on_faults_that_uses_up_the_risk_leaves_no_protection_level():
    threat = {"probability": 0.01, "max_faults": 1}  # two at once: 3e-4
    capped, tolerant = journey(threat=threat), journey(threat=threat, integrity_risk=1e-3)
    assert np.isinf(capped.protection[:, [0, 2]]).all()
    assert "threat.max_faults" in capped.fuser.warnings()[0]
    assert np.isfinite(tolerant.protection[:, [0, 2]]).all()
    assert not tolerant.fuser.warnings()
    assert [each.values for each in capped.filtered] == [each.values for each in tolerant.filtered]


def test_a_fault_that_was_followed_stays_covered_for_the_horizon():
    """The plain filter takes the fault into its distance for good."""
    fault = Fault("a", "step", 12.0, 3.0, 50.0)
    short, long = (
        journey([fault], method="centralized", threat={"horizon": horizon}) for horizon in (5, 50)
    )
    assert (long.errors("pos_x") < long.protection[:, 0]).all()
    within = short.errors("pos_x") < short.protection[:, 0]
    assert within[short.times < fault.onset + 5].all() and not within[-1]


@pytest.mark.parametrize("seed", range(2))
def test_the_level_narrows_again_within_two_horizons_of_a_gyros_gross_fault(seed):
    """The filter without the receiver has turned right away, which no lying receiver explains."""
    fault, sensors = Fault("imu", "step", 30.0, 1.0, 2.0), [simulate.gnss(), simulate.wheels()]
    motion = simulate.drive(100.0, seed, stops=False)
    sound, faulty = (
        trial.run(
            simulate.record(motion, [*sensors, simulate.gyro()], faults, seed=seed),
            lag=0.0,
            threat={"horizon": 15.0},
        )
        for faults in ([], [fault])
    )
    assert (faulty.errors() <= faulty.protection[:, 0]).all()
    afterwards = sound.times > fault.end + 2 * 15.0
    assert faulty.protection[afterwards, 0].max() < 2 * sound.protection[afterwards, 0].max()
