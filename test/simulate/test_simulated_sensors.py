import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

from robust_estimation import simulate
from robust_estimation.config import from_parameters
from robust_estimation.simulate import Fault

STORE = get_typestore(Stores.ROS2_JAZZY)
CRUISE = simulate.along_line([0.0, 100.0], [10.0, 10.0])


def speeds(*faults):
    sensor = simulate.twist("radar", sigma=0.1, rate=50.0)
    return simulate.record(CRUISE, [sensor], faults).streams["radar"]


def test_the_seed_fixes_every_byte():
    first, again, other = (list(simulate.ground_drive(5.0, seed=s).messages()) for s in (1, 1, 2))
    assert first == again
    assert first != other
    assert [message.received for message in first] == sorted(m.received for m in first)


def test_gnss_error_is_slow_and_as_large_as_stated_unless_the_receiver_is_ideal():
    parked = simulate.drive(10_000.0, top_speed=0.0)
    sensors = [simulate.gnss("real"), simulate.gnss("ideal").ideal()]
    streams = simulate.record(parked, sensors).streams
    for name, correlation in (("real", 0.9), ("ideal", 0.0)):
        east = streams[name].values["pos_x"]
        assert east.std() == pytest.approx(1.5, rel=0.15)
        assert np.corrcoef(east[1:], east[:-1])[0, 1] == pytest.approx(correlation, abs=0.04)


@pytest.mark.parametrize(
    ("kind", "size", "mean", "spread"),
    [
        ("outliers", 5.0, 10.0, 5.0 * np.sqrt(0.1 * 13 / 12)),
        ("bursts", 5.0, 10.0, 5.0 * np.sqrt(0.2 * 13 / 12)),
        ("noise", 2.0, 10.0, 2.0),
        ("step", -3.0, 7.0, 0.1),
        ("drift", 6.0, 13.0, 6.0 / np.sqrt(12)),
        ("freeze", 0.0, 10.0, 0.0),
        ("noisy_freeze", 0.0, 10.0, 0.1),
        ("dead", 0.0, 0.0, 0.0),
        ("saturated", 4.0, 4.0, 0.0),
        ("scale", 1.5, 15.0, 0.15),
    ],
)
def test_a_fault_has_its_stated_size_and_leaves_the_rest_alone(kind, size, mean, spread):
    sound, faulty = speeds(), speeds(Fault("radar", kind, 20.0, 60.0, size))
    during = (sound.times >= 20) & (sound.times < 80)
    assert (faulty.values["vel_x"][~during] == sound.values["vel_x"][~during]).all()
    assert faulty.values["vel_x"][during].mean() == pytest.approx(mean, abs=0.3)
    assert faulty.values["vel_x"][during].std() == pytest.approx(spread, rel=0.15, abs=1e-9)


def test_a_dropout_removes_the_readings():
    assert np.diff(speeds(Fault("radar", "dropout", 20.0, 60.0)).times).max() > 60


def test_a_misspelt_fault_is_refused():
    with pytest.raises(ValueError, match="noisy_freeze"):
        Fault("radar", "frozen", 0.0, 1.0)


def test_rosbags_reads_back_what_the_arrays_hold():
    upside_down = (0.1, 0.0, 0.3, np.pi, 0.0, 0.0)
    sensors = [
        simulate.gnss(mount=(0.0,) * 6),
        simulate.wheels(),
        simulate.imu(orientation=True, mount=upside_down),
        simulate.twist("radar"),
        simulate.pose("slam"),
    ]
    recording = simulate.record(simulate.drive(20.0), sensors)
    last = {m.topic: STORE.deserialize_cdr(m.data, m.type) for m in recording.messages()}
    final = {
        name: {quantity: column[-1] for quantity, column in stream.values.items()}
        for name, stream in recording.streams.items()
    }

    fix = last["/gnss/fix"]
    assert (fix.latitude - 52.5) * 111_280 == pytest.approx(final["gnss"]["pos_y"], abs=0.05)
    assert (fix.position_covariance[0], fix.position_covariance_type) == (1.5**2, 2)
    assert fix.header.stamp.sec * 10**9 == simulate.EPOCH + 20 * 10**9
    assert last["/wheels/odom"].twist.twist.linear.x == final["wheels"]["vel_x"]
    assert last["/radar/speed"].twist.twist.linear.x == final["radar"]["vel_x"]
    assert last["/slam/pose"].pose.pose.position.y == final["slam"]["pos_y"]

    imu = last["/imu/data"]
    assert imu.angular_velocity.z == pytest.approx(-final["imu"]["yaw_rate"])
    assert imu.linear_acceleration.z == pytest.approx(-9.8, abs=0.3)
    q = imu.orientation
    assert Rotation.from_quat([q.x, q.y, q.z, q.w]).apply([0, 0, 1])[2] < -0.99
    (mount,) = last["/tf_static"].transforms
    assert (mount.child_frame_id, mount.transform.rotation.x) == (imu.header.frame_id, 1.0)


@pytest.mark.parametrize(
    "scenario", [simulate.demo_drive, simulate.looping_flight, simulate.rail_journey]
)
def test_a_scenario_comes_with_a_valid_configuration(scenario):
    recording = scenario()
    settings = from_parameters(recording.parameters()).settings
    assert [sensor.name for sensor in settings.sensors] == list(recording.streams)


@pytest.mark.parametrize(
    ("scenario", "total"),
    [
        (simulate.demo_drive, 879035.4443334071),
        (simulate.rail_journey, 528722.5803417608),
        (lambda: simulate.looping_flight(30.0, orientation=True), 65063.71619788965),
        (lambda: simulate.ground_drive(100.0, top_speed=0.3, seed=3), 3882.2161052872575),
    ],
)
def test_a_released_scenario_has_the_readings_that_it_had_in_0_1(scenario, total):
    columns = [each for stream in scenario().streams.values() for each in stream.values.values()]
    assert sum(np.abs(column).sum() for column in columns) == pytest.approx(total, rel=1e-9)
