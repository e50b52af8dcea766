"""`replay --whole-bag`: what it changes in the results, and what it leaves alone."""

import errno
import resource
import subprocess
import sys

import numpy as np
import pytest
from rosbags.highlevel import AnyReader

from robust_estimation import simulate
from robust_estimation.config.render import render
from robust_estimation.replay.bags.writer import BagWriter
from robust_estimation.simulate import EPOCH
from robust_estimation.timeline.spool import END, Spool

SECOND = 10**9


def errors(recording, table):
    truth = recording.motion.at(table["t"] - EPOCH / SECOND)
    return np.hypot(table["pos_x"] - truth["pos_x"], table["pos_y"] - truth["pos_y"])


def assert_only_the_smoothing_differs(whole, plain):
    assert whole.summary["whole_bag"] and not plain.summary["whole_bag"]
    for name in "filtered.csv", "events.csv":
        assert (whole.out / name).read_bytes() == (plain.out / name).read_bytes()
    for key in "sensors", "findings", "warnings", "estimator":
        assert whole.summary[key] == plain.summary[key]
    times = [[row["t"] for row in whole.rows(f"{kind}.csv")] for kind in ("filtered", "smoothed")]
    assert times[0] == times[1]


def test_the_truth_the_report_and_the_written_bag_have_the_whole_bags_track(
    replay, drive, drive_bag, tmp_path
):
    times = np.arange(0.0, 60.0, 0.05)
    truth = drive.motion.at(times)
    table = np.column_stack([times + EPOCH / SECOND, truth["pos_x"], truth["pos_y"]])
    np.savetxt(tmp_path / "truth.csv", table, "%.4f", ",", header="t,pos_x,pos_y", comments="")
    parameters = drive.parameters(lag=0.0)
    flags = "--whole-bag", "--write-bag", "--truth", tmp_path / "truth.csv"
    whole = replay(drive_bag, parameters, *flags, report=True)
    assert_only_the_smoothing_differs(whole, replay(drive_bag, parameters, out="plain"))
    names = {path.name for path in whole.out.iterdir()}
    assert names == {
        "filtered.csv",
        "smoothed.csv",
        "events.csv",
        "summary.json",
        "report.html",
        "bag",
    }

    smoothed, found = whole.table("smoothed.csv"), whole.summary["errors"]
    rms = np.sqrt(np.mean(errors(drive, smoothed) ** 2))
    assert found["smoothed"]["horizontal"]["rms"] == pytest.approx(rms, rel=0.003)
    assert found["smoothed"]["horizontal"]["beyond_protection_level"] == 0
    assert "smoothed with the whole bag" in (whole.out / "report.html").read_text()

    with AnyReader([whole.out / "bag"]) as reader:
        records = list(reader.messages())
        track = [
            (time / SECOND, reader.deserialize(data, connection.msgtype).pose.pose.position.x)
            for connection, time, data in records
            if connection.topic == "/odometry/smoothed"
        ]
    assert (np.diff([time for _, time, _ in records]) >= 0).all()
    expected = np.column_stack([smoothed["t"], smoothed["pos_x"]])
    np.testing.assert_allclose(track, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("received", "stamped"),
    [(20.2, 0.0), (500.0, 500.0), (20.2, 9000.0)],
    ids=["the bag loops", "a long gap", "the sensors' clock is set"],
)
def test_each_side_of_a_jump_of_the_clock_is_smoothed(replay, tmp_path, received, stamped):
    first = simulate.ground_drive(20.0)
    streams = {
        name: simulate.Stream(stream.sensor, stream.times + stamped, stream.values)
        for name, stream in first.streams.items()
    }
    with BagWriter(tmp_path / "bag", written_by="a test") as writer:
        for message in first.messages():
            writer.write(*message)
        for message in simulate.Recording(first.motion, streams, ()).messages():
            if message.topic != "/tf_static":
                late = round((received - stamped) * SECOND)
                writer.write(*message._replace(received=message.received + late))
    whole = replay(tmp_path / "bag", first.parameters(), "--whole-bag")
    assert_only_the_smoothing_differs(
        whole, replay(tmp_path / "bag", first.parameters(), out="plain")
    )
    filtered, smoothed = whole.table(), whole.table("smoothed.csv")
    (jump,) = np.flatnonzero(abs(np.diff(smoothed["t"])) > 1.0) + 1
    assert errors(first, smoothed[:190]).max() < 4.0
    for rows in slice(5, 100), slice(jump + 5, jump + 100):
        assert smoothed["pos_x_std"][rows].mean() < 0.99 * filtered["pos_x_std"][rows].mean()


def test_the_rows_before_the_datum_get_their_latitude(replay, tmp_path):
    recording = simulate.ground_drive(30.0, [simulate.Fault("gnss", "dropout", 0.0, 10.0)])
    recording.write_bag(tmp_path / "bag")
    parameters = recording.parameters()
    stated = replay(tmp_path / "bag", parameters, "--whole-bag", out="stated").table("smoothed.csv")
    del parameters["datum"]
    found = replay(tmp_path / "bag", parameters, "--whole-bag").table("smoothed.csv")
    assert errors(recording, stated).max() < 5.0
    for name in "latitude", "longitude":
        assert found[name] == pytest.approx(stated[name], abs=1e-5)


def test_a_full_disk_is_named_and_leaves_the_earlier_results(replay, drive, drive_bag, tmp_path):
    simulate.ground_drive(2.0).write_bag(tmp_path / "short")
    out = replay(tmp_path / "short", drive.parameters()).out
    before = {path: path.read_bytes() for path in out.iterdir()}
    (tmp_path / "drive.yaml").write_text(render(drive.parameters()))
    arguments = (
        "replay",
        drive_bag,
        "--config",
        tmp_path / "drive.yaml",
        "--out",
        out,
        "--whole-bag",
    )
    done = subprocess.run(
        [sys.executable, "-B", "-m", "robust_estimation.cli", *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "whole-bag smoothing" in line
    assert line.endswith("File too large; earlier results are unchanged")
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_failed_write_is_not_forgotten_when_there_is_room_again(tmp_path):
    spool, limits = Spool(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    place = spool.push("first", END)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, limits[1]))
    try:
        with pytest.raises(OSError):
            spool.push(bytes(2 * 10**7), place)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with pytest.raises(OSError) as failure:
        next(spool.items(place))
    assert failure.value.errno == errno.EFBIG
    spool.close()
