"""Whatever goes wrong, the cause is named in one line and nothing is lost."""

import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from robust_estimation import simulate
from robust_estimation.replay.playback import Playback


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def short_bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("bags") / "short"
    simulate.ground_drive(3.0).write_bag(path)
    return path


@pytest.fixture
def earlier(replay, drive, short_bag):
    """A folder of results with a file of the user's in it."""
    outcome = replay(short_bag, drive.parameters(), "--write-bag")
    assert outcome.code == 0
    (outcome.out / "notes.txt").write_text("mine")
    return outcome.out


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_earlier_results_whole(
    replay, drive, drive_bag, earlier, monkeypatch, interruption
):
    before, steps = contents(earlier), Playback.steps

    def interrupted(playback):
        for index, step in enumerate(steps(playback)):
            if index == 400:
                os.kill(os.getpid(), interruption)
            yield step

    monkeypatch.setattr(Playback, "steps", interrupted)
    outcome = replay(drive_bag, drive.parameters(), "--write-bag")
    assert (outcome.code, outcome.stderr) == (130, "robust-estimation: interrupted\n")
    assert contents(earlier) == before


@pytest.mark.parametrize("failing_move", [1, 5, 7])
def test_a_failure_during_the_swap_is_undone(
    replay, drive, drive_bag, earlier, monkeypatch, failing_move
):
    before, rename, moves = contents(earlier), Path.rename, iter(range(100))

    def unreliable(source, target):
        if next(moves) == failing_move:
            raise OSError(5, "Input/output error")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    assert "Input/output error" in replay(drive_bag, drive.parameters()).refusal
    assert contents(earlier) == before


def test_running_out_of_space_leaves_earlier_results_whole(drive_bag, earlier, tmp_path):
    before = contents(earlier)
    arguments = [
        "replay",
        drive_bag,
        "--config",
        tmp_path / "config.yaml",
        "--out",
        earlier,
        "--write-bag",
    ]
    done = subprocess.run(
        [sys.executable, "-B", "-m", "robust_estimation.cli", *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert done.stderr == "robust-estimation: File too large; earlier results are unchanged\n"
    assert contents(earlier) == before


def test_a_new_run_replaces_all_of_the_earlier_one_and_nothing_else(
    replay, drive, drive_bag, earlier
):
    (earlier / "report.html").write_text("<p>Someone else's report</p>")
    assert replay(drive_bag, drive.parameters()).summary["estimates"] > 590
    assert not (earlier / "bag").exists()
    assert (earlier / "notes.txt").read_text() == "mine"
    assert "Someone else's" in (earlier / "report.html").read_text()


def test_someone_elses_file_in_the_way_is_never_replaced(replay, drive, drive_bag, earlier):
    (earlier / "bag" / "labels.txt").write_text("mine")
    before = contents(earlier)
    assert (
        "bag is not an earlier result"
        in replay(drive_bag, drive.parameters(), "--write-bag").refusal
    )
    assert contents(earlier) == before


def test_the_bag_being_replayed_is_never_replaced(replay, earlier):
    again = {"sensors": {"odom": {"topic": "/odometry/local", "type": "odometry"}}}
    before = contents(earlier / "bag")
    assert "is an input of this run" in replay(earlier / "bag", again, "--write-bag").refusal
    assert replay(earlier / "bag", again).code == 0
    assert contents(earlier / "bag") == before


@pytest.mark.parametrize(
    ("sensor", "cause"),
    [
        ({"topic": "/imu/date", "type": "imu"}, "did you mean /imu/data"),
        ({"topic": "/gnss/fix", "type": "imu"}, "carries sensor_msgs/msg/NavSatFix"),
        ({"topic": "/imu/data", "type": "imu", "fuse": ["yaw"]}, "unmeasured"),
        ({"topic": "/imu/data", "type": "imu", "fuze": ["yaw"]}, "sensors.only.fuze"),
    ],
)
def test_a_configuration_that_fuses_nothing_is_refused_with_the_cause(
    replay, short_bag, sensor, cause
):
    outcome = replay(short_bag, {"sensors": {"only": sensor}}, out="new/folder")
    assert cause in outcome.refusal
    assert not outcome.out.parent.exists()


def test_one_missing_topic_is_told_and_the_rest_is_fused(replay, drive, short_bag):
    parameters = drive.parameters()
    parameters["sensors"]["imu"]["topic"] = "/imu/date"
    outcome = replay(short_bag, parameters)
    assert outcome.summary["sensors"]["wheels"]["fused"] == 61
    assert "imu was never used" in outcome.stdout
    assert "did you mean /imu/data" in outcome.stdout


def test_wrong_paths_and_arguments_are_refused_in_one_line(
    replay, command, drive, short_bag, tmp_path
):
    assert "does not exist" in replay(tmp_path / "no\nbag", drive.parameters()).refusal
    assert "cannot be read" in replay(short_bag, tmp_path / "none.yaml").refusal
    assert "is a file" in replay(short_bag, drive.parameters(), out="config.yaml").refusal
    assert "Not a directory" in replay(short_bag, drive.parameters(), out="config.yaml/x").refusal
    assert "--config" in command("replay", short_bag).refusal
    assert "replay" in command().refusal
