"""Messages of beacons, barometers, magnetometers, antennas and receivers, good and bad."""

from math import inf, nan, pi

import numpy as np
import pytest
from pytest import approx
from sensors import ros_messages as ros
from sensors.ros_messages import EPOCH
from sensors.test_measurements import Probe, turn

from robust_estimation.config import from_parameters
from robust_estimation.errors import ConfigError
from robust_estimation.quantities import FIELD, POSITION, RANGE, VELOCITY

ANCHOR = {"topic": "/ranges", "type": "beacon", "frame_id": "a", "position": [1.0, 2.0, 0.0]}


def distance(metres, frame="a", **fields):
    return ros.build(ros.RANGE, EPOCH, frame, range=metres, **fields)


def pressure(pascals, variance=0.0):
    return ros.build(ros.PRESSURE, EPOCH, fluid_pressure=pascals, variance=variance)


def field(vector, variance=0.0):
    covariance = ros.covariance(variance, 3)
    return ros.build(ros.FIELD, EPOCH, magnetic_field=vector, magnetic_field_covariance=covariance)


@pytest.mark.parametrize(
    ("sensors", "model", "complaint"),
    [
        ([{"topic": "/ranges", "type": "beacon"}], "planar", "position"),
        ([ANCHOR | {"position": [1.0, 2.0]}], "planar", "x y z"),
        ([ANCHOR | {"position": [nan, 2.0, 0.0]}], "planar", "position"),
        ([ANCHOR, ANCHOR], "planar", "each beacon needs its own"),
        (
            [ANCHOR, {"topic": "/ranges", "type": "beacon", "position": [0.0] * 3}],
            "planar",
            "frame_id",
        ),
        ([ANCHOR], "track", "cannot use a beacon"),
        ([{"topic": "/p", "type": "barometer"}], "planar", "use model: inertial"),
        ([{"topic": "/m", "type": "magnetometer", "fuse": ["yaw"]}], "planar", "fuse"),
        ([{"topic": "/v", "type": "twist", "velocity_frame": "ecef"}], "planar", "enu"),
        ([{"topic": "/v", "type": "twist", "velocity_frame": "enu"}], "track", "no compass"),
    ],
)
def test_a_configuration_that_cannot_work_is_refused_with_the_cause(sensors, model, complaint):
    with pytest.raises(ConfigError, match=complaint):
        from_parameters({"model": model, "sensors": {f"s{i}": s for i, s in enumerate(sensors)}})


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (distance(-1.0), "absurd"),
        (distance(nan), "not_a_number"),
        (distance(0.0), "out_of_range"),
        (distance(inf), "out_of_range"),
        (distance(9.0, max_range=8.0), "out_of_range"),
        (distance(2.0, variance=-1.0), "bad_covariance"),
        (distance(2.0, "b"), "unknown_beacon"),
    ],
)
def test_a_bad_range_is_dropped(message, cause):
    probe = Probe("beacon", RANGE, frame_id="a", position=(0.0, 0.0, 0.0))
    assert probe.cause(message) == cause
    measurement = probe(distance(2.5, variance=0.25))
    assert (measurement.values, measurement.variances) == ((2.5,), (0.25,))


def test_a_pressure_is_a_height_by_the_standard_atmosphere():
    probe = Probe("barometer", ["pos_z"])
    assert probe(pressure(101_325.0)).values == (0.0,)
    measurement = probe(pressure(89_874.6, variance=100.0))  # ISO 2533 at 1000 m, 1.1116 kg/m³
    assert measurement.values == approx((1000.0,), abs=0.1)
    assert measurement.variances == approx((100.0 / (1.1116 * 9.80665) ** 2,), rel=1e-3)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (pressure(0.0), "absurd"),
        (pressure(1013.25), "absurd"),
        (pressure(nan), "not_a_number"),
        (pressure(9e4, -1.0), "bad_covariance"),
    ],
)
def test_a_bad_pressure_is_dropped_and_is_not_the_reference(message, cause):
    probe = Probe("barometer", ["pos_z"])
    assert probe.cause(message) == cause
    assert probe(pressure(1e5)).values == (0.0,)


@pytest.mark.parametrize("unit", [1e-6, 1e-2, 1.0, 1e3])
def test_a_field_is_the_same_in_any_unit(unit):
    mount, given = (0.3, -0.2, 2.0), np.array([20.0, -10.0, -40.0])
    probe, strength = Probe("magnetometer", FIELD, mount=(0, 0, 0, *mount)), np.linalg.norm(given)
    assert probe.cause(field((0, 0, 0))) == "absurd"
    assert probe.cause(field((nan, 1, 1))) == "not_a_number"
    probe(field(1e3 * unit * given))  # one wild sample does not become the unit
    *_, measurement = (probe(field(unit * given, (2 * unit) ** 2)) for _ in range(4))
    assert measurement.values == approx(turn(mount).apply(given) / strength)
    assert measurement.variances == approx([(2 / strength) ** 2] * 3)


def test_a_twist_in_the_worlds_axes_ignores_how_its_antenna_is_turned():
    probe = Probe("twist", VELOCITY, velocity_frame="ned", mount=(1, 0, 0, 0.3, 0.2, 1.0))
    measurement = probe(ros.twist(velocity=(1, 2, 3), variance=(0.1, 0.2, 0.3)))
    assert measurement.values == approx((2, 1, -3))
    assert measurement.variances == approx((0.2, 0.1, 0.3))
    assert measurement.lever == (1, 0, 0)
    assert probe.cause(ros.twist(velocity=(nan, nan, 0))) == "no_course"
    assert probe(ros.twist(velocity=(1, 2, nan))).variances == approx((0.01, 0.01, inf))
    assert probe(ros.twist(velocity=(1, 2, 3))).variances == approx((0.01,) * 3)


@pytest.mark.parametrize("as_imu", [True, False])
@pytest.mark.parametrize("baseline", [0.0, pi / 2, -2.5])
def test_two_antennas_give_the_bases_yaw_whichever_way_their_line_runs(as_imu, baseline):
    probe = Probe("imu", ["yaw"], mount=(0, 0, 0, 0, 0, baseline))
    angles = 0.0, 0.2, 0.5 + baseline
    bare = ros.build(ros.QUATERNION, EPOCH, quaternion=ros.quaternion(angles))
    measurement = probe(ros.imu(angles=angles) if as_imu else bare)
    assert measurement.values == approx((0.5,))
    assert measurement.beam == approx((np.cos(baseline), np.sin(baseline), 0.0))


def test_a_covariance_that_is_not_positive_is_dropped():
    probe, covariance = Probe("pose", POSITION[:2]), np.eye(6)
    covariance[0, 1] = covariance[1, 0] = 1.5
    assert probe.cause(ros.pose(variance=covariance)) == "bad_covariance"
    covariance[0, 1] = covariance[1, 0] = nan
    assert probe.cause(ros.pose(variance=covariance)) == "bad_covariance"
    assert probe(ros.pose(variance=1.0)).variances == (1.0, 1.0)
