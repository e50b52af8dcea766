"""Faults reported from the field that the estimator itself must ride out."""

from math import pi

import numpy as np
import pytest
from pipeline_rig import GNSS, Rig, at, between, car, edited, merged, message
from pytest import approx
from scipy.spatial.transform import Rotation
from sensors import ros_messages as ros

from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.simulate import Fault, along_line, gnss, gyro, pose, record, wheels

CONVICTED = {"biased", "isolated"}


def largest_jump(track, recording, times):
    """The most by which one step's length differs from the truth's."""
    truth = recording.motion.at(times)
    true_steps = np.hypot(np.diff(truth["pos_x"]), np.diff(truth["pos_y"]))
    return np.abs(np.hypot(*np.diff(track, axis=0).T) - true_steps).max()


UNKNOWN_LATENCY = pytest.mark.xfail(
    strict=True, reason="noisy wheels bias the latency that is learnt by 25 ms, which is 0.2 m here"
)


@pytest.mark.parametrize(
    "latency", [{"delay_stddev": 0.0}, pytest.param({}, marks=UNKNOWN_LATENCY)], ids=["none", "any"]
)
def test_rtk_claims_millimetres_and_changes_its_fix_type(latency):
    """Fixed, then float and a metre off, then fixed again."""
    rtk = gnss(sigma=0.01, latency=0.0, correlation_time=0.0, rate=10.0)
    recording = car(60.0, [Fault("gnss", "step", 25.0, 10.0, 1.0)], [rtk, wheels(), gyro()])

    def claim(stddev):
        return lambda fix: setattr(fix, "position_covariance", np.eye(3).ravel() * stddev**2)

    messages = edited(recording.messages(), GNSS, claim(0.001))
    parameters = recording.parameters()
    parameters["sensors"]["gnss"] |= latency
    rig = Rig(parameters).replay(edited(messages, GNSS, claim(0.7), 25.1, 35.1))
    assert rig.errors(recording, 15, 25).max() < 0.15
    assert rig.errors(recording, 25, 38).max() < 1.5
    assert rig.errors(recording, 38).max() < 0.15
    assert rig.column("pos_x", "stddev").min() > 0.002
    assert rig.sensor("gnss").state == "healthy"
    assert "isolated" not in rig.states("gnss")


def test_yaw_crosses_pi():
    readings = [
        message("/imu", ros.imu(at(t), (0, 0, np.cos(t)), angles=(0, 0, pi + np.sin(t))), at(t))
        for t in np.arange(750) / 50
    ]
    imu = {"topic": "/imu", "type": "imu", "fuse": ["yaw", "yaw_rate"]}
    rig = Rig({"sensors": {"imu": imu}}).replay(readings)
    error = np.angle(np.exp(1j * (rig.column("yaw") - pi - np.sin(rig.times))))
    assert np.abs(error).max() < 0.03
    assert np.abs(rig.column("yaw")).max() <= pi
    assert rig.states("imu") == ["healthy"]


@pytest.mark.parametrize("onset", [0.0, 20.0])
def test_two_absolute_sources_disagree_without_oscillation(onset):
    sensors = [pose("left"), pose("right", rate=7.0), wheels(), gyro()]
    recording = car(60.0, [Fault("right", "step", onset, 99.0, 4.0)], sensors)
    rig = Rig(recording.parameters()).replay(recording.messages())
    settled = rig.times > onset + 10
    assert largest_jump(rig.track[settled], recording, rig.times[settled]) < 0.3
    biased = [rig.sensor(name) for name in ("left", "right") if rig.sensor(name).state == "biased"]
    assert len(biased) == 1
    bias = biased[0].verdict.bias
    assert np.hypot(bias["pos_x"], bias["pos_y"]) == approx(4.0, abs=0.4)
    assert biased[0].name == "right" or onset == 0.0


@pytest.mark.parametrize("mode", ["differential", "relative"])
def test_visual_odometry_jumps_on_relocalising(mode):
    sensors = [pose("camera", sigma=0.01), wheels(), gyro()]
    recording = car(50.0, [Fault("camera", "step", 25.0, 99.0, 8.0)], sensors)
    rig = Rig(recording.parameters(), camera={mode: True}).replay(recording.messages())
    later = rig.times > 5
    assert largest_jump(rig.track[later], recording, rig.times[later]) < 0.3
    assert rig.sensor("camera").state in ("healthy", "biased")


@pytest.mark.parametrize("mode", ["differential", "relative"])
def test_visual_odometry_alone_is_still_followed_after_it_jumps(mode):
    recording = car(50.0, [Fault("camera", "step", 25.0, 99.0, 8.0)], [pose("camera", sigma=0.01)])
    rig = Rig(recording.parameters(), camera={mode: True}).replay(recording.messages())
    later = rig.times > 5
    assert largest_jump(rig.track[later], recording, rig.times[later]) < 0.5


def test_consistent_far_off_fixes_after_an_outage_are_not_followed():
    faults = [Fault("gnss", "dropout", 40.0, 20.0), Fault("gnss", "step", 60.0, 15.0, 150.0)]
    recording = car(100.0, faults)
    rig = Rig(recording.parameters()).replay(recording.messages())
    assert rig.errors(recording, 60, 75).max() < 20
    assert CONVICTED & set(rig.states("gnss"))
    assert rig.errors(recording, 85).max() < 6
    assert rig.sensor("gnss").state == "healthy"


def test_a_wrong_first_acquisition_is_undone():
    recording = car(90.0, [Fault("gnss", "step", 0.0, 8.0, 150.0)])
    rig = Rig(recording.parameters()).replay(recording.messages())
    assert rig.errors(recording, 70).max() < 6


@pytest.mark.parametrize(
    "datum", [(52.5, 12.0, 80.0), (0.0, 30.0, 80.0), (-16.8, 180.0, 80.0)], ids=str
)
def test_nothing_happens_at_a_utm_zone_the_equator_or_the_date_line(datum):
    elsewhere, recording = car(), car(datum=datum)
    expected = Rig(elsewhere.parameters()).replay(elsewhere.messages())
    # The datum lies half-way along the drive, so that the line through it is crossed.
    middle = expected.track.mean(axis=0)
    recording.datum = Geodesy(datum).to_geodetic(*-middle, 0.0)
    rig = Rig(recording.parameters()).replay(recording.messages())
    latitude, longitude, _ = rig.pipeline.geodesy.to_geodetic(*rig.track.T, 0 * rig.times)
    assert latitude.min() < datum[0] < latitude.max()
    assert (longitude % 360).min() < datum[1] < (longitude % 360).max()
    np.testing.assert_allclose(rig.track, expected.track, atol=1e-3)


def test_no_precision_is_lost_100_km_from_the_datum():
    rtk = gnss(sigma=0.02, latency=0.0, correlation_time=0.0)
    recording = car(40.0, sensors=[rtk, wheels(), gyro()])
    near = Rig(recording.parameters()).replay(recording.messages())
    far = Rig(recording.parameters(datum=[53.1, 14.5, 0.0])).replay(recording.messages())
    assert np.hypot(*far.track[-1]) == approx(1e5, rel=0.01)
    place = far.pipeline.geodesy.to_geodetic(*far.track[-1], far.pipeline.height)
    assert near.pipeline.geodesy.to_map(*place)[:2] == approx(near.track[-1], abs=0.02)
    assert far.sensor("gnss").state == "healthy"


def test_set_pose_while_data_flows_is_atomic():
    slam = pose("slam", delay=0.5)
    recording = car(sensors=[slam, wheels(), gyro()])
    messages = [each for each in recording.messages() if each.topic != slam.topic]
    in_flight = [
        each for each in between(recording.messages(), 0, 15.5) if each.topic == slam.topic
    ]
    messages = merged(messages, in_flight)
    rig = Rig(recording.parameters()).play(between(messages, 0, 15))
    rig.advance(at(15))
    request = ros.pose(0, (500, -300, 0), (0, 0, 2.0), variance=0.0)
    assert rig.pipeline.set_pose(ros.serialize(request)) is None
    rig.replay(between(messages, 15, 99))

    assert rig.is_regular()
    assert rig.sensor("slam").dropped == {"late": 5}
    truth = recording.motion.at(np.array([15.0, 17.0]))
    travel = [np.diff(truth["pos_x"])[0], np.diff(truth["pos_y"])[0], 0.0]
    expected = Rotation.from_euler("z", 2.0 - truth["yaw"][0]).apply(travel)[:2] + np.array(
        [500, -300]
    )
    assert rig.track[rig.stamps == at(17)][0] == approx(expected, abs=1.0)
    local = np.array([step.local.position[:2] for step in rig.steps])
    assert np.hypot(*np.diff(local, axis=0).T).max() < 2.0


def test_a_vehicle_that_never_moves_has_output_at_once_and_no_creep():
    recording = record(along_line([0.0, 60.0], [0.0, 0.0]), [gnss(), wheels(), gyro()])
    rig = Rig(recording.parameters()).replay(recording.messages())
    assert rig.times[0] == approx(0.1)
    assert "heading is unknown" in rig.warnings
    assert np.abs(rig.column("vel_x")).max() < 0.02
    assert rig.errors(recording, 1).max() < 5
    local = np.array([step.local.position + step.local.orientation for step in rig.steps])
    assert np.abs(local[-1] - local[20]).max() < 0.02
