"""A wrong verdict must end, and a sound sensor's habits must not begin one."""

import numpy as np
import pytest

from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, record, trial
from robust_estimation.simulate.motion import drive, errands, sortie, voyage
from robust_estimation.simulate.sensors import (
    barometer,
    dual_antenna,
    gnss,
    gnss_velocity,
    gyro,
    imu,
    pose,
    wheels,
)

CONVICTED = SensorState.BIASED, SensorState.ISOLATED
seeds = pytest.mark.parametrize("seed", range(3))


def run(motion, sensors, faults, seed, model="planar", **changes):
    recording = record(motion, sensors, faults, seed=seed, model=model)
    return trial.run(recording, **{"lag": 0.0, "rate": 10.0} | changes)


def convicted(outcome, since=0.0):
    return [
        name
        for name in outcome.recording.streams
        if outcome.in_state(name, *CONVICTED)[outcome.times > since].any()
    ]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@seeds
def test_an_imu_that_comes_back_after_a_silence_is_levelled_and_not_blamed(seed):
    sensors, silence = [gnss(sigma=0.05, vertical=True), imu()], Fault("imu", "dropout", 20.0, 25.0)
    outcome = run(voyage(65.0, seed), sensors, [silence], seed, "inertial")
    assert outcome.errors("roll", "pitch")[outcome.times > 55].max() < 0.1
    assert "imu" not in convicted(outcome, 55.0)


@seeds
def test_a_precise_receiver_that_began_wrongly_is_believed_in_the_end(seed):
    sensors = [gnss(sigma=1.0), gnss("rtk", sigma=0.05), wheels(), gyro()]
    start = Fault("rtk", "step", 0.0, 12.0, 5.0)
    outcome = run(drive(90.0, seed), sensors, [start], seed, fault_duration=10.0)
    assert rms(outcome.errors()[outcome.times > 80]) < 1.0
    assert not convicted(outcome, 80.0)


@seeds
def test_a_heading_that_drifted_and_snapped_back_is_believed_in_the_end(seed):
    """The gyro is too coarse to show the drift, and nothing else gives a heading."""
    sensors = [wheels(), gyro(sigma=0.05), dual_antenna(rate=1.0)]
    drift = Fault("antennas", "drift", 15.0, 20.0, 0.4, ("yaw",))
    outcome = run(errands(110.0, seed), sensors, [drift], seed, fault_duration=10.0)
    assert outcome.errors("yaw")[outcome.times > 100].max() < 0.1
    assert not convicted(outcome, 100.0)


@seeds
def test_a_lone_receivers_unknown_latency_is_within_the_level(seed):
    receiver = gnss(sigma=0.03, rate=10.0, latency=0.25, correlation_time=0.0)
    outcome = run(drive(40.0, seed), [receiver], [], seed)
    assert outcome.errors().max() > 20 * 0.03
    assert (outcome.errors() <= outcome.protection[:, 0]).all()


@seeds
def test_a_receiver_whose_fix_and_velocity_run_away_does_not_convict_the_imu(seed):
    sensors = [gnss(vertical=True), gnss_velocity(vertical=True, sigma=0.3), imu(), barometer()]
    glitch = [
        Fault("gnss", "step", 40.0, 15.0, 50.0, ramp=3.0),
        Fault("gnss_velocity", "step", 40.0, 4.0, 25.0, ramp=2.0),
    ]
    outcome = run(sortie(60.0, seed), sensors, glitch, seed, "inertial")
    assert "imu" not in convicted(outcome)
    assert outcome.errors("vel_x", "vel_y", "vel_z")[outcome.times > 30].max() < 25.0 / 2


@seeds
def test_a_velocity_that_lags_half_a_second_does_no_harm(seed):
    sensors = [gnss(), wheels(), gyro()]
    plain = run(drive(60.0, seed), sensors, [], seed)
    lagging = run(drive(60.0, seed), [*sensors, gnss_velocity(latency=0.5)], [], seed)
    settled = plain.times > 10
    assert rms(lagging.errors()[settled]) < 1.1 * rms(plain.errors()[settled])
    assert not convicted(lagging)


@seeds
def test_the_point_that_a_skid_steer_turns_about_is_learnt(seed):
    """Its wheels are mounted 0.3 m ahead of that point, and report no sideways speed."""
    skidding = wheels(yaw_rate=0.05, mount=(0.3, 0, 0, 0, 0, 0), constants={"vel_y": 0.0})
    sensors = [skidding, gyro(), pose("localiser", sigma=0.03)]
    outage = Fault("localiser", "dropout", 50.0, 10.0)
    outcome = run(errands(60.0, seed), sensors, [outage], seed)
    assert np.ptp(outcome.recording.truth(np.array([e.stamp for e in outcome.filtered]))["yaw"]) > 1
    assert outcome.errors()[outcome.times > 10].max() < 0.3 / 2
    assert not convicted(outcome)


@seeds
def test_the_smoothed_track_does_not_jump_while_explanations_take_turns(seed):
    """A drift this slow is never decided, so lineages that part over a lag ago swap the lead."""
    drift = Fault("gnss", "drift", 30.0, 50.0, 25.0)
    outcome = run(drive(80.0, seed), [gnss(), wheels(), gyro()], [drift], seed, lag=4.0)
    errors = outcome.errors(smoothed=True)[200:-40]
    assert errors.max() > 1.5
    assert np.abs(np.diff(errors)).max() < 1.5 / 2
