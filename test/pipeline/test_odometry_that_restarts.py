"""A pose goes on from where it was when its source restarts; real motion is never a restart."""

import numpy as np
import pytest
from pipeline_rig import Rig, at, merged, message
from sensors import ros_messages as ros

from robust_estimation.simulate.motion import wrap

RATE = 20
TIMES = np.arange(20 * RATE) / RATE
POSE = ["pos_x", "pos_y", "yaw"]


def path(speed, turn):
    """Places as complex numbers, and headings."""
    yaw = np.cumsum(np.r_[0.0, np.broadcast_to(turn, TIMES.shape)[1:]]) / RATE
    return np.cumsum(np.r_[0.0, (speed * np.exp(1j * yaw))[1:]]) / RATE, yaw


def restarted(place, yaw, time):
    place, yaw, first = place.copy(), yaw.copy(), round(time * RATE)
    place[first:] = (place[first:] - place[first]) * np.exp(-1j * yaw[first])
    yaw[first:] -= yaw[first]
    return place, yaw


def replayed(place, yaw, silent=(0, 0), frame="odom", turn=None, **options):
    """Given the rate of `turn`, there is a gyro too."""
    sensors = {"odom": {"topic": "/odom", "type": "odometry", "fuse": POSE, **options}}
    streams = [[], []]
    for t, here, heading in zip(TIMES, place, yaw, strict=True):
        pose = {"position": (here.real, here.imag, 0), "angles": (0, 0, heading)}
        if not silent[0] <= t < silent[1]:
            odometry = ros.odometry(at(t), **pose, variance=1e-4, frame=frame)
            streams[0].append(message("/odom", odometry, at(t)))
        if turn is not None:
            sensors["imu"] = {"topic": "/imu", "type": "imu"}
            streams[1].append(message("/imu", ros.imu(at(t), (0, 0, turn(t))), at(t)))
    parameters = {"sensors": sensors, "rate": 10.0, "lag": 0.0, "frames": {"world": "odom"}}
    if frame == "map":
        del parameters["frames"]
    return Rig(parameters).replay(merged(*streams))


def misses(rig, place, yaw, start=2.0):
    """The worst, in metres and radians."""
    later = (rig.times >= start) & (rig.times <= TIMES[-1])
    rows = np.round(rig.times[later] * RATE).astype(int)
    miss = np.abs(rig.track[later] @ (1, 1j) - place[rows])
    return miss.max(), np.abs(wrap(rig.column("yaw")[later] - yaw[rows])).max()


ARC = path(0.8, 0.15)


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize(
    "silent", [(0, 0), (9.0, 10.0), (9.5, 10.3)], ids=["at_once", "after_a_gap", "heard_late"]
)
def test_a_restart_in_motion_is_bridged(relative, silent):
    rig = replayed(*restarted(*ARC, 10.0), silent, relative=relative)
    metres, radians = misses(rig, *ARC)
    unseen = 0.15 * (silent[1] - silent[0])  # rad; the estimator foresees most of that turn
    assert radians < 0.01 + unseen / 2 and metres < 8.0 * (0.01 + unseen / 2)
    assert rig.sensor("odom").dropped == {"jump": 1}
    assert "restarted" in rig.advice("odom")


def test_restart_follows_restart():
    rig = replayed(*restarted(*restarted(*ARC, 7.0), 14.0))
    assert misses(rig, *ARC)[0] < 0.15


def test_a_turn_that_only_the_gyro_saw_is_kept():
    def turn(t):
        return 0.6 * ((t > 9.0) & (t <= 10.0))

    truth = path(0.5, turn(TIMES))
    rig = replayed(*restarted(*truth, 10.0), (9.0, 10.0), turn=turn)
    metres, radians = misses(rig, *truth, 10.5)
    assert metres < 0.4 and radians < 0.08


def test_a_restart_after_turning_on_the_spot_keeps_the_heading():
    truth = path(0.0, 0.3 * (TIMES < 6))
    assert misses(replayed(*restarted(*truth, 10.0)), *truth, 8.0)[1] < 0.03


@pytest.mark.parametrize("samples", [1, 2 * RATE])
def test_zeros_for_a_while_leave_no_offset(samples):
    place, yaw = (each.copy() for each in ARC)
    place[200 : 200 + samples] = yaw[200 : 200 + samples] = 0.0
    assert misses(replayed(place, yaw), *ARC, 19.0)[0] < 0.2


def test_an_odometry_in_the_map_is_never_moved_to_another_frame():
    own = restarted(*ARC, 10.0)
    rig = replayed(*own, frame="map")
    assert misses(rig, *own, 18.0)[0] < 0.1 and not rig.sensor("odom").dropped


@pytest.mark.parametrize(("relative", "followed"), [(True, 0.0), (False, 8.0)])
def test_only_a_relative_pose_does_not_follow_a_jump_elsewhere(relative, followed):
    jump = TIMES >= 5.0
    rig = replayed(ARC[0] + 8.0j * jump, ARC[1], relative=relative)
    assert misses(rig, ARC[0] + 1j * followed, ARC[1], 19.0)[0] < 0.2


def test_after_a_reset_the_pose_is_the_odometrys_own_again():
    rig = replayed(*restarted(*ARC, 10.0))
    rig.pipeline.reset()
    again = [ros.odometry(at(t), position=(3, 4, 0)) for t in 20.5 + TIMES[:20]]
    rig.replay(message("/odom", each, at(20.5 + i / RATE)) for i, each in enumerate(again))
    assert np.hypot(*(rig.track[-1] - (3, 4))) < 0.05


def held(values, samples):
    return np.repeat(values[::samples], samples)


CIRCLE = path(2.0, 2 * np.pi / 8.01)
OUT_AND_BACK = path(np.select([TIMES < 6, TIMES < 8, TIMES < 14.01], [1.0, 0.0, -1.0]), 0.001)
REAL = {
    "laps through the origin": (CIRCLE, (0, 0)),
    "a lap that ends in a silence": (CIRCLE, (5.0, 8.0)),
    "docks at the origin unheard": (OUT_AND_BACK, (7.0, 15.0)),
    "leaps to full speed": (path(8.0 * (TIMES > 5), 0.0), (0, 0)),
    "sets off unheard": (path(1.0 * (TIMES > 5), 0.2 * (TIMES > 5)), (4.0, 9.0)),
    "is updated once a second": (tuple(held(each, RATE) for each in CIRCLE), (0, 0)),
}


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("case", REAL)
def test_real_motion_is_no_restart(case, relative):
    (place, yaw), silent = REAL[case]
    rig = replayed(place, yaw, silent, relative=relative, stddev=[0.01])
    seen = []
    rig.pipeline.on_position = lambda _sensor, _stamp, x, y: seen.append(complex(x, y))
    last = ros.odometry(
        at(20.0), position=(place[-1].real, place[-1].imag, 0), angles=(0, 0, yaw[-1])
    )
    rig.feed(message("/odom", last, at(20.0)))
    assert seen == [pytest.approx(place[-1], abs=1e-9)]
    assert sum(rig.sensor("odom").dropped.values()) <= 1
