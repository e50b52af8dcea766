"""The files that a replay writes, held against the simulation's truth and rosbags' decoder."""

import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from robust_estimation import simulate
from robust_estimation.config.render import render
from robust_estimation.replay.bags.writer import BagWriter
from robust_estimation.replay.tables import EventTable, seconds_text
from robust_estimation.results import Event, SensorState
from robust_estimation.simulate import EPOCH

STORE = get_typestore(Stores.ROS2_JAZZY)
CONFIGS = Path(__file__).parents[2] / "config"
PLANAR = ["pos_x", "pos_y", "yaw", "vel_x", "vel_y", "yaw_rate", "acc_x", "acc_y"]


def stamps(rows):
    return [int(row["t"].replace(".", "")) for row in rows]


def write_messages(path, messages):
    with BagWriter(path, written_by="a test") as writer:
        for message in messages:
            writer.write(*message)
    return path


def test_the_tables_have_a_row_for_each_estimation_time_and_follow_the_truth(
    replay, drive, drive_bag
):
    outcome = replay(drive_bag, drive.parameters())
    filtered, smoothed = outcome.rows("filtered.csv"), outcome.rows("smoothed.csv")
    stddevs = [f"{name}_std" for name in PLANAR]
    assert list(filtered[0]) == [
        "t",
        *PLANAR,
        *stddevs,
        "protection_level",
        "latitude",
        "longitude",
    ]
    assert set(np.diff(stamps(filtered))) == {10**8}
    assert stamps(filtered)[0] - EPOCH <= 10**8
    assert stamps(filtered)[-1] - EPOCH >= 60 * 10**9
    assert stamps(smoothed) == stamps(filtered)

    for name in ("filtered.csv", "smoothed.csv"):
        table, true = outcome.table(name)[20:], drive.truth(stamps(filtered)[20:])
        error = np.hypot(table["pos_x"] - true["pos_x"], table["pos_y"] - true["pos_y"])
        assert error.max() < 8.0
        assert (error < table["protection_level"]).all()

    last = outcome.table()[-1]
    bearing, _, distance = Geod(ellps="WGS84").inv(13.4, 52.5, last["longitude"], last["latitude"])
    east, north = distance * np.sin(np.radians(bearing)), distance * np.cos(np.radians(bearing))
    assert (east, north) == pytest.approx((last["pos_x"], last["pos_y"]), abs=0.02)


def test_the_fault_is_named_in_events_summary_and_terminal(replay, drive, drive_bag):
    outcome = replay(drive_bag, drive.parameters())
    convictions = [
        row for row in outcome.rows("events.csv") if row["state"] in ("biased", "isolated")
    ]
    assert {row["sensor"] for row in convictions} == {"gnss"}
    assert 30 <= float(convictions[0]["t"]) - EPOCH / 1e9 < 35

    summary = outcome.summary
    assert summary["format_version"] == 1
    for name, sensor in summary["sensors"].items():
        assert sensor["seen"] == len(drive.streams[name].times)
        assert sensor["fused"] + sum(sensor["dropped"].values()) == sensor["seen"]
        assert sum(sensor["seconds_in_state"].values()) == pytest.approx(60.0, abs=0.3)
    found = re.search(
        r"gnss position was off by ([\d.]+) m from (\d+) s to (\d+) s and was corrected",
        outcome.stdout,
    )
    assert [float(number) for number in found.groups()] == pytest.approx([30, 30, 45], abs=3)
    assert found[0] in summary["findings"]
    assert outcome.stderr == ""  # no progress bar off a terminal


def test_neither_the_container_nor_the_extra_outputs_change_a_byte(
    replay, drive, drive_bag, tmp_path
):
    drive.write_bag(tmp_path / "drive", "sqlite3")
    plain = replay(drive_bag, drive.parameters(), out="plain")
    full = replay(tmp_path / "drive", drive.parameters(), "--write-bag", out="full", report=True)
    for name in ("filtered.csv", "smoothed.csv", "events.csv", "summary.json"):
        assert (plain.out / name).read_bytes() == (full.out / name).read_bytes()


def test_the_written_bag_holds_what_the_tables_do(replay, drive, drive_bag):
    outcome = replay(drive_bag, drive.parameters(), "--write-bag")
    topics = {}
    with AnyReader([outcome.out / "bag"]) as reader:
        for connection, _, data in reader.messages():
            topics.setdefault(connection.topic, []).append(
                reader.deserialize(data, connection.msgtype)
            )
    assert {"/odometry/local", "/gps/filtered", "/protection_level", "/tf"} < set(topics)
    assert 60 <= len(topics["/diagnostics"]) < 100
    for kind in ("filtered", "smoothed"):
        east = [message.pose.pose.position.x for message in topics[f"/odometry/{kind}"]]
        assert east == pytest.approx(outcome.table(f"{kind}.csv")["pos_x"], abs=1e-6)


def test_there_is_no_latitude_before_the_first_fix(replay, tmp_path):
    recording = simulate.ground_drive(10.0, [simulate.Fault("gnss", "dropout", 0.0, 6.0)])
    recording.write_bag(tmp_path / "bag")
    parameters = recording.parameters()
    del parameters["datum"]
    outcome = replay(tmp_path / "bag", parameters)
    table = outcome.table()
    assert table["t"][np.isfinite(table["latitude"])][0] - EPOCH / 1e9 == pytest.approx(
        6.1, abs=0.11
    )
    assert "gnss gave nothing usable from 0 s to 6 s" in outcome.stdout


def test_a_mount_recorded_late_holds_from_the_first_message(replay, tmp_path):
    sensors = [simulate.wheels(), simulate.gyro(mount=(0, 0, 0, np.pi, 0, 0))]
    recording = simulate.record(simulate.drive(30.0), sensors)
    transforms, *readings = recording.messages()
    late = transforms._replace(received=readings[-1].received)
    parameters = recording.parameters()
    del parameters["sensors"]["imu"]["mount"]
    outcome = replay(write_messages(tmp_path / "bag", [*readings, late]), parameters)
    true = recording.truth(stamps(outcome.rows("filtered.csv")))["yaw_rate"]
    assert np.abs(true).max() > 0.1
    assert np.abs(outcome.table()["yaw_rate"] - true).max() < 0.05


def test_a_looping_bag_is_replayed_twice_over(replay, tmp_path):
    recording = simulate.ground_drive(20.0)
    lap = list(recording.messages())
    again = [message._replace(received=message.received + 20_200_000_000) for message in lap]
    outcome = replay(
        write_messages(tmp_path / "bag", lap + again), recording.parameters(), report=True
    )
    assert (np.diff(outcome.table()["t"]) < 0).sum() == 1
    assert "the estimate was reset" in outcome.stdout
    assert float(re.search(r"Replayed ([\d.]+) s", outcome.stdout)[1]) == pytest.approx(40, abs=2)


def test_a_flight_has_a_vertical_level_and_an_altitude(replay, tmp_path):
    recording = simulate.looping_flight(30.0, orientation=True)
    recording.write_bag(tmp_path / "bag")
    outcome = replay(tmp_path / "bag", recording.parameters(), report=True)
    last = outcome.table()[-1]
    assert (
        abs(last["pos_z"] - recording.motion.at(30.0)["pos_z"][0])
        < last["vertical_protection_level"]
        < 100
    )
    assert last["altitude"] == pytest.approx(80.0 + last["pos_z"], abs=0.05)
    assert "vertical (m)" in (outcome.out / "report.html").read_text()


def test_the_train_keeps_its_speed_through_slip_slide_and_a_tunnel(replay, tmp_path):
    journey = simulate.rail_journey()
    journey.write_bag(tmp_path / "bag")
    released = CONFIGS.parent / "test/released/0.1/configurations/rail.yaml"
    outcome = replay(tmp_path / "bag", released, report=True)
    table, true = outcome.table(), journey.truth(stamps(outcome.rows("filtered.csv")))
    error = np.abs(table["vel_x"] - true["vel_x"])
    assert error.max() < 3.0  # the wheel is up to 9 m/s off, and the receiver 20
    assert (error < table["protection_level"]).all()
    assert "latitude" not in table.dtype.names
    assert re.search("gnss speed .* and was not used", outcome.stdout)
    assert "radar was silent from 161 s to 180 s" in outcome.stdout


def test_a_linear_model_reads_any_message_and_has_no_protection_level(replay, tmp_path):
    kind = "std_msgs/msg/Float64"
    levels = 5.0 + 0.1 * np.random.default_rng(0).standard_normal(100)
    messages = [
        (
            "/gauge",
            kind,
            EPOCH + index * 10**8,
            bytes(STORE.serialize_cdr(STORE.types[kind](level), kind)),
        )
        for index, level in enumerate(levels)
    ]
    model = {
        "states": ["level"],
        "transition": [1.0],
        "process_noise": [1e-8],
        "initial_state": [0.0],
        "initial_covariance": [1e4],
    }
    gauge = {"topic": "/gauge", "type": "scalar", "fuse": ["level"], "stddev": [0.1]}
    parameters = {"model": "linear", "linear": model, "sensors": {"gauge": gauge}}
    outcome = replay(write_messages(tmp_path / "bag", messages), parameters, report=True)
    last = outcome.rows("filtered.csv")[-1]
    assert list(last) == ["t", "level", "level_std", "protection_level"]
    assert float(last["level"]) == pytest.approx(levels.mean(), abs=0.01)
    assert last["protection_level"] == ""


def test_a_replay_without_the_report_loads_no_heavy_library(drive, drive_bag, tmp_path):
    (tmp_path / "config.yaml").write_text(render(drive.parameters()))
    script = (
        "import sys; from robust_estimation.cli import main; code = main(sys.argv[1:]); "
        "print(code, sorted({'matplotlib', 'scipy', 'tqdm', 'rclpy'} & set(sys.modules)))"
    )
    arguments = [
        "replay",
        drive_bag,
        "--config",
        tmp_path / "config.yaml",
        "--out",
        tmp_path,
        "--no-report",
    ]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1] == "0 []"


def test_times_are_exact():
    assert seconds_text(1_700_000_000_000_000_001) == "1700000000.000000001"
    assert seconds_text(-100_000_000) == "-0.100000000"


def test_text_stays_text_in_a_spreadsheet():
    file = io.StringIO()
    EventTable(file).write([Event(0, "gnss", SensorState.STALE, '=1+1, "quoted"')])
    assert file.getvalue().splitlines()[1] == '0.000000000,gnss,stale,"\'=1+1, ""quoted"""'


def diverging(growth):
    model = {"states": ["x"], "continuous": True, "transition": [growth]}
    model |= {"process_noise": [1.0], "initial_state": [1.0], "initial_covariance": [1.0]}
    meter = {"topic": "/gnss/fix", "type": "scalar", "field": ["altitude"], "fuse": ["x"]}
    sensors = {"meter": meter | {"stddev": [1.0]}}
    return {"model": "linear", "rate": 1.0, "linear": model, "sensors": sensors}


@pytest.mark.parametrize("growth", [400.0, 1e5])
def test_a_diverging_linear_model_gives_results_and_a_warning(replay, drive_bag, growth):
    outcome = replay(drive_bag, diverging(growth))
    assert any("diverge" in warning for warning in outcome.summary["warnings"])
    assert np.isfinite(outcome.table()["x"]).all() and len(outcome.table()) >= 60


def test_the_continuous_smoother_refuses_such_a_model_in_one_line(replay, drive_bag):
    outcome = replay(drive_bag, diverging(400.0) | {"smoother": "continuous"})
    assert "grows too fast" in outcome.refusal
