import numpy as np
import pytest

from robust_estimation import simulate
from robust_estimation.config import from_parameters
from robust_estimation.replay.bags.reader import Bag
from robust_estimation.replay.truth import read_truth

START = simulate.EPOCH / 1e9
CLEAN = "t,pos_x,pos_y\n10.5,1.25,-2\n11.5,3,4\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        b"sep=;\nT;Pos_X;Pos_Y\n10,5;1,25;-2\n11,5;3;4\n;;\n",
        b"# from the total station\n# time x y\n10.5   1.25 -2 \n# a remark\n\n11.5 3 4\n",
        b'"t (s)", "x [m]", "y [m]", note\n"11.5", 3, 4, caf\xe9\n10.5, 1.25, -2, "a, b"\n12,,\n',
        b",label,t,pos_x,pos_y\n,a,10.5,1.25,-2\n,b,11.5,3,4\n,c,11.5,9,9\n,d,12,nan,1",
    ],
)
def test_a_csv_reads_the_same_however_it_was_saved(drive, drive_bag, tmp_path, content):
    (tmp_path / "truth.csv").write_bytes(content)
    with Bag(drive_bag) as bag:
        truth = read_truth(
            str(tmp_path / "truth.csv"), bag, from_parameters(drive.parameters()).settings
        )
    columns = {name: list(column) for name, column in truth.columns.items()}
    assert (list(truth.times), columns) == ([10.5, 11.5], {"pos_x": [1.25, 3], "pos_y": [-2, 4]})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "needs numbers for t"),
        (b"1,2,3\n4,5,6\n", "needs numbers for t"),
        (b"t,pos_x\n1,2\n2,3\n", "pos_x and pos_y"),
        (b"t,pos_x,pos_y\n1,2,3\n", "fewer than two rows"),
        (b"t,pos_x,pos_y\n1,2,3\n2,3,four\n", "'four'"),
    ],
)
def test_a_useless_csv_is_refused_before_the_replay(
    replay, drive, drive_bag, tmp_path, content, cause
):
    (tmp_path / "truth.csv").write_bytes(content)
    outcome = replay(drive_bag, drive.parameters(), "--truth", tmp_path / "truth.csv")
    assert cause in outcome.refusal
    assert not outcome.out.exists()


def test_errors_are_those_of_the_table_and_skip_gaps_in_the_truth(
    replay, drive, drive_bag, tmp_path
):
    times = np.r_[0:20:0.02, 40:61:0.02]
    true = drive.motion.at(times)
    columns = np.c_[START + times, true["pos_x"], true["pos_y"]]
    np.savetxt(tmp_path / "truth.csv", columns, "%.6f", ",", header="t,pos_x,pos_y")
    outcome = replay(drive_bag, drive.parameters(), "--truth", tmp_path / "truth.csv")
    for kind in ("filtered", "smoothed"):
        table = outcome.table(f"{kind}.csv")
        table = table[np.abs(table["t"] - START - 29.95) > 10]
        true = drive.motion.at(table["t"] - START)
        error = np.hypot(table["pos_x"] - true["pos_x"], table["pos_y"] - true["pos_y"])
        reported = outcome.summary["errors"][kind]["horizontal"]
        assert reported["estimates"] == len(table)
        assert (reported["rms"], reported["max"]) == pytest.approx(
            (np.sqrt(np.mean(error**2)), error.max()), abs=1e-3
        )


def test_fixes_and_poses_in_the_bag_serve_as_the_same_truth(replay, tmp_path):
    exact = {"noise_factor": 0.0, "rate": 10.0}
    references = [
        simulate.pose("mocap", **exact),
        simulate.gnss("rtk", mount=(0,) * 6, latency=0.0, **exact),
    ]
    recording = simulate.record(
        simulate.drive(20.0), [simulate.gnss(), simulate.wheels(), *references]
    )
    recording.write_bag(tmp_path / "bag")
    parameters = recording.parameters()
    del parameters["sensors"]["mocap"], parameters["sensors"]["rtk"]
    by_pose, by_fix = (
        replay(tmp_path / "bag", parameters, "--truth", topic).summary["errors"]["filtered"]
        for topic in ("/mocap/pose", "/rtk/fix")
    )
    assert by_fix["horizontal"] == pytest.approx(by_pose["horizontal"], abs=1e-3)
    assert 0.1 < by_pose["horizontal"]["rms"] < 5
    assert (
        "did you mean /rtk/fix"
        in replay(tmp_path / "bag", parameters, "--truth", "/rtk/fx").refusal
    )


def test_a_truth_on_another_clock_costs_only_the_errors(replay, drive, drive_bag, tmp_path):
    (tmp_path / "truth.csv").write_text(CLEAN)
    outcome = replay(drive_bag, drive.parameters(), "--truth", tmp_path / "truth.csv")
    assert "errors" not in outcome.summary
    assert "the truth (t = 10.5 to 11.5) does not cover" in outcome.stdout


def test_a_track_has_a_level_for_its_speed_and_one_for_its_distance(replay, tmp_path):
    motion = simulate.along_line([0.0, 10.0, 20.0], [0.0, 10.0, 10.0])
    sensors = [simulate.twist(name, sigma=0.5) for name in ("wheel", "radar")]
    recording, times = simulate.record(motion, sensors, model="track"), np.r_[0:20:0.1]
    recording.write_bag(tmp_path / "bag")
    true = motion.at(times)
    columns = np.c_[START + times, true["pos_x"] + 1000 * (times > 14.95), true["vel_x"]]
    np.savetxt(tmp_path / "truth.csv", columns, "%.6f", ",", header="t,pos_x,vel_x")
    parameters = recording.parameters(alert_limit={"distance": 100.0})
    outcome = replay(tmp_path / "bag", parameters, "--truth", tmp_path / "truth.csv", report=True)
    for kind in ("filtered", "smoothed"):
        table, errors = outcome.table(f"{kind}.csv"), outcome.summary["errors"][kind]
        assert (table["protection_level"] > 3 * table["vel_x_std"]).all()
        assert (table["distance_protection_level"] > 3 * table["pos_x_std"]).all()
        assert table["distance_protection_level"][-1] > 2 * table["distance_protection_level"][20]
        assert errors["vel_x"]["beyond_protection_level"] == 0
        assert errors["pos_x"]["beyond_protection_level"] == pytest.approx(50, abs=1)
    page = (outcome.out / "report.html").read_text(encoding="utf-8")
    assert "Distance protection level" in page and "distance (m)" in page
    assert "alert limit" in page
