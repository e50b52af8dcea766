"""One bag with faults, played with /clock to the node in another process."""

from types import SimpleNamespace

import numpy as np
import pytest
from dds_harness import OK, SECOND, Domain, stamp_of
from rosbags.highlevel import AnyReader
from scipy.spatial.transform import Rotation

from robust_estimation.cli import main
from robust_estimation.simulate import EPOCH, Fault, Message, ground_drive

JUMP = Fault("gnss", "step", onset=25.0, duration=10.0, size=30.0)
DROPOUT = Fault("imu", "dropout", onset=45.0, duration=4.0)
LAG = 3
BLAMED = ("suspect", "biased", "isolated")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bag")
    recording = ground_drive(60.0, [JUMP, DROPOUT], seed=1)
    recording.write_bag(folder / "bag")
    with AnyReader([folder / "bag"]) as bag:
        messages = [Message(c.topic, c.msgtype, t, bytes(data)) for c, t, data in bag.messages()]

    with Domain(folder) as ros:
        heard = {name: ros.listen(f"odometry/{name}") for name in ("filtered", "local", "smoothed")}
        heard |= {
            "tf": ros.listen("/tf", "tf2_msgs/msg/TFMessage"),
            "fixes": ros.listen("gps/filtered", "sensor_msgs/msg/NavSatFix"),
            "protection": ros.listen("protection_level", "geometry_msgs/msg/Vector3Stamped"),
            "integrity": ros.listen("integrity_ok", "std_msgs/msg/Bool"),
        }
        ros.advertise_all(messages)
        node = ros.start_fuser(recording.parameters(lag=float(LAG)))
        ros.connect()
        ros.play(messages, heard["filtered"])
        ros.fresh_diagnostics()
        ros.fresh_diagnostics()
        final = {name: ros.status(name) for name in ("estimator", *recording.streams)}
        code = node.stop()
    return SimpleNamespace(
        **heard,
        recording=recording,
        folder=folder,
        diagnostics=ros.diagnostics,
        final=final,
        code=code,
        log=node.output,
    )


def track(messages):
    stamps = np.array([stamp_of(message) for message in messages])
    places = [message.pose.pose.position for message in messages]
    return stamps, np.array([(place.x, place.y) for place in places])


def errors(run, messages):
    stamps, places = track(messages)
    truth = run.recording.truth(stamps)
    return np.hypot(places[:, 0] - truth["pos_x"], places[:, 1] - truth["pos_y"])


def matrix(position, quaternion):
    result = np.eye(4)
    rotation = Rotation.from_quat([quaternion.x, quaternion.y, quaternion.z, quaternion.w])
    result[:3, :3], result[:3, 3] = rotation.as_matrix(), (position.x, position.y, position.z)
    return result


def states(run, sensor):
    """(seconds, state) from the diagnostics."""
    return [
        ((stamp_of(array) - EPOCH) / SECOND, {p.key: p.value for p in entry.values}["state"])
        for array in run.diagnostics
        for entry in array.status
        if entry.name == f"fuser: {sensor}"
    ]


def test_the_estimate_comes_at_every_estimation_time_and_ignores_the_jump(run):
    stamps, _ = track(run.filtered)
    assert len(stamps) > 590 and set(np.diff(stamps)) == {SECOND // 10}
    assert errors(run, run.filtered)[stamps > EPOCH + 15 * SECOND].max() < JUMP.size / 4
    assert {(m.header.frame_id, m.child_frame_id) for m in run.filtered} == {("map", "base_link")}


def test_the_smoothed_estimate_trails_by_the_lag(run):
    stamps, _ = track(run.smoothed)
    assert set(np.diff(stamps)) == {SECOND // 10}
    assert stamp_of(run.filtered[-1]) - stamps[-1] == LAG * SECOND
    assert errors(run, run.smoothed)[stamps > EPOCH + 15 * SECOND].max() < JUMP.size / 4


def test_local_odometry_never_jumps(run):
    stamps, places = track(run.local)
    travel = np.abs(run.recording.truth(stamps[1:])["vel_x"]) * 0.1
    assert np.all(np.linalg.norm(np.diff(places, axis=0), axis=1) < travel + 0.1)


def test_the_transforms_lead_to_the_local_and_filtered_poses(run):
    assert len(run.tf) == len(run.filtered)
    for message, filtered, local in zip(run.tf, run.filtered, run.local, strict=True):
        links = {
            (link.header.frame_id, link.child_frame_id, stamp_of(link)): matrix(
                link.transform.translation, link.transform.rotation
            )
            for link in message.transforms
        }
        stamp = stamp_of(filtered)
        to_odom, to_base = links["map", "odom", stamp], links["odom", "base_link", stamp]
        for chain, pose in (to_base, local.pose.pose), (to_odom @ to_base, filtered.pose.pose):
            np.testing.assert_allclose(chain, matrix(pose.position, pose.orientation), atol=1e-6)


def test_the_protection_level_holds_the_error(run):
    levels = np.array([message.vector.x for message in run.protection])
    assert np.all(errors(run, run.filtered) < levels)
    assert all(message.data for message in run.integrity)
    assert run.fixes[-1].latitude == pytest.approx(run.recording.datum[0], abs=0.01)


def test_diagnostics_name_each_fault_and_each_recovery(run):
    blamed = [time for time, state in states(run, "gnss") if state in BLAMED]
    assert blamed and min(blamed) >= JUMP.onset and min(blamed) < JUMP.end
    silent = [time for time, state in states(run, "imu") if state == "stale"]
    assert silent and min(silent) > DROPOUT.onset
    assert {state for _, state in states(run, "wheels")}.isdisjoint({"biased", "isolated", "stale"})
    for name, stream in run.recording.streams.items():
        final = run.final[name]
        assert (final["state"], final["level"]) == ("healthy", OK)
        assert int(final["seen"]) == len(stream.times)
        assert float(final["rate (Hz)"]) == pytest.approx(stream.sensor.rate, rel=0.1)
        assert float(final["delay (s)"]) == pytest.approx(stream.sensor.delay, abs=0.02)
    assert "imu is stale" in run.log


def test_the_node_agrees_with_replay(run):
    bag, config, out = (str(run.folder / name) for name in ("bag", "fuser.yaml", "out"))
    assert not main(["replay", bag, "--config", config, "--out", out, "--no-report"])
    for name, messages in ("filtered", run.filtered), ("smoothed", run.smoothed):
        table = np.genfromtxt(run.folder / "out" / f"{name}.csv", delimiter=",", names=True)
        stamps, places = track(messages)
        rows = table[: len(stamps)]
        np.testing.assert_allclose(rows["t"], stamps / SECOND, rtol=0, atol=1e-3)
        np.testing.assert_allclose(
            np.column_stack([rows["pos_x"], rows["pos_y"]]), places, atol=1e-5
        )


def test_it_ends_cleanly(run):
    assert run.code == 0 and "Traceback" not in run.log
