"""The command on a real scheduler: what it writes, and what a second run leaves alone."""

import os
import shutil
from urllib.parse import unquote

import pytest
from fleet_rig import PARAMETERS, contents, write_bag

from robust_estimation import cli, simulate
from robust_estimation.config.render import render
from robust_estimation.fleet import fingerprints
from robust_estimation.fleet.ledger import open_ledger
from robust_estimation.replay.bags.writer import BagWriter


@pytest.fixture
def bags(tmp_path):
    for seed, name in enumerate(["ada/monday", "ada/tuesday", "bob/friday"]):
        write_bag(tmp_path / "bags" / name, seed)
    return tmp_path / "bags"


@pytest.fixture
def replayed(config, tmp_path):
    def run(bag, *flags):
        out = tmp_path / "replayed"
        assert cli.main(["replay", str(bag), f"--config={config}", f"--out={out}", *flags]) == 0
        return contents(out)

    return run


def written(out):
    """Which files the results are, so that a rewritten one shows."""
    files = {path.parent.name: path.stat() for path in out.glob("*/filtered.csv")}
    return {name: (status.st_ino, status.st_mtime_ns) for name, status in files.items()}


def rewritten(before, out):
    return {name for name, mark in written(out).items() if before.get(name) != mark}


def test_each_bags_results_are_byte_for_byte_those_of_replay(on_cluster, bags, replayed):
    outcome = on_cluster(bags / "ada", report=True)
    assert outcome.code == 0
    for name in "monday", "tuesday":
        assert contents(outcome.out / name) == replayed(bags / "ada" / name)
    assert "./monday/report.html" in outcome.page.links


def test_the_table_has_a_row_for_each_bag_and_sensor(on_cluster, bags):
    rows = on_cluster(bags).rows
    assert [(row["robot"], row["bag"], row["sensor"]) for row in rows] == [
        (robot, bag, sensor)
        for robot, bag in [("ada", "monday"), ("ada", "tuesday"), ("bob", "friday")]
        for sensor in ("gnss", "imu", "wheels")
    ]
    wheels = rows[2]
    assert (wheels["status"], wheels["seen"], wheels["results"]) == ("ok", "81", "monday")
    assert wheels["start"] == "2023-11-14T22:13:20Z"
    assert float(wheels["duration"]) == pytest.approx(4.0, abs=0.11)


def test_a_ruined_bag_is_listed_with_its_cause_and_stops_nothing(on_cluster, bags):
    (bags / "ada" / "monday" / "monday.mcap").write_bytes(b"")
    (bags / "bob" / "junk.bag").write_text("not a bag")
    outcome = on_cluster(bags)
    assert outcome.code == 0
    assert {key: row["status"] for key, row in outcome.bags.items()} == {
        ("ada", "monday"): "failed",
        ("ada", "tuesday"): "ok",
        ("bob", "friday"): "ok",
        ("bob", "junk.bag"): "failed",
    }
    for text in outcome.bags["ada", "monday"]["cause"], outcome.page.text, outcome.stdout:
        assert "monday.mcap is empty" in text
    assert "0 new or changed" in on_cluster(bags).stdout


def test_with_no_result_at_all_the_status_says_so_and_the_bags_are_still_listed(
    on_cluster, tmp_path
):
    (tmp_path / "junk.mcap").write_text("not a bag")
    outcome = on_cluster(tmp_path / "junk.mcap")
    assert "no bag has results" in outcome.refusal
    assert [row["status"] for row in outcome.rows] == ["failed"]
    assert "No sensor needs attention" not in outcome.page.text


def test_a_second_run_does_only_what_is_new_or_changed(on_cluster, bags, config):
    out = on_cluster(bags).out
    before, overviews = written(out), contents(out)
    assert "0 new or changed, 3 as before" in on_cluster(bags).stdout
    assert (written(out), contents(out)) == (before, overviews)

    write_bag(bags / "bob" / "sunday")
    shutil.rmtree(bags / "ada" / "monday")
    write_bag(bags / "ada" / "monday", seed=9)
    (out / "tuesday" / "events.csv").unlink()
    config.write_text("# A comment changes nothing.\n" + config.read_text())
    assert len(on_cluster(bags).bags) == 4
    assert rewritten(before, out) == {"sunday", "monday", "tuesday"}

    before = written(out)
    config.write_text(render(PARAMETERS | {"lag": 2.0}))
    on_cluster(bags)
    assert rewritten(before, out) == set(before)


def test_whole_bag_smoothing_is_that_of_replay_and_is_work_of_its_own(on_cluster, bags, replayed):
    on_cluster(bags / "bob")
    outcome = on_cluster(bags / "bob", "--whole-bag")
    expected = replayed(bags / "bob" / "friday", "--no-report", "--whole-bag")
    assert contents(outcome.out / "friday") == expected
    assert "0 new or changed" in on_cluster(bags / "bob", "--whole-bag").stdout


def test_a_damaged_ledger_only_costs_a_replay(on_cluster, bags):
    out = on_cluster(bags).out
    before = written(out)
    (out / ".fleet" / "friday.json").write_text('{"sour')
    assert on_cluster(bags).code == 0
    assert rewritten(before, out) == {"friday"}


def test_bags_that_were_moved_keep_their_results(on_cluster, bags):
    out = on_cluster(bags).out
    before = written(out)
    assert len(on_cluster(bags.rename(bags.with_name("archive"))).bags) == 3
    assert written(out) == before


def test_bags_of_one_name_do_not_collide_in_one_run_or_across_runs(on_cluster, bags, replayed):
    first = on_cluster(bags / "ada").out / "monday"
    kept = contents(first)
    for seed, name in enumerate(["bob/monday", "bob/2026-01-05/monday", "cy/Monday"], start=5):
        write_bag(bags / name, seed)
    shutil.rmtree(bags / "ada")  # its results are now all that is left of it
    outcome = on_cluster(bags)
    folders = {row["path"]: row["results"] for row in outcome.rows}
    assert len({folder.lower() for folder in folders.values()} - {"monday"}) == 4
    assert contents(first) == kept
    for path, folder in folders.items():
        assert contents(outcome.out / folder) == replayed(path, "--no-report")


def test_results_beside_the_bags_never_go_into_one(on_cluster, bags):
    write_bag(bags / "ada" / "fleet.csv")
    before = contents(bags / "ada" / "monday")
    outcome = on_cluster(bags / "bob", bags / "ada" / "monday", out=bags / "bob")
    assert {row["results"] for row in outcome.rows} == {"bob_friday", "monday"}
    assert contents(bags / "ada" / "monday") == before
    assert on_cluster(bags / "ada" / "fleet.csv").rows[0]["results"] == "ada_fleet.csv"


def test_names_stay_text(on_cluster, tmp_path):
    robot, name = "<img src=x> & $a^$", '=HYPERLINK("x"), #1?\n`<script>`'
    write_bag(tmp_path / "plain").rename(tmp_path / name)
    (tmp_path / "bags" / robot).mkdir(parents=True)
    shutil.move(tmp_path / name, tmp_path / "bags" / robot)
    (tmp_path / "bags" / "@bob").mkdir()
    (tmp_path / "bags" / "@bob" / os.fsdecode(b"<u>caf\xe9.bag")).write_text("ruined")
    outcome = on_cluster(tmp_path / "bags")
    shown = name.replace("\n", "\\n")
    assert outcome.bags.keys() == {(robot, f"'{shown}"), ("'@bob", "<u>caf\\udce9.bag")}
    page = outcome.page
    assert robot in page.text
    assert shown in page.text
    assert not {"img", "script", "u", "link"} & set(page.tags)
    (link,) = {link for link in page.links if not link.startswith("#")}
    assert (outcome.out / unquote(link)).is_file()


def test_each_robots_own_namespace_is_found(on_cluster, config, tmp_path):
    config.write_text(config.read_text().replace("topic: /", "topic: "))
    for robot in "ada", "bob":
        (tmp_path / "bags" / robot).mkdir(parents=True)
        with BagWriter(tmp_path / "bags" / robot / "run", written_by="test") as writer:
            for message in simulate.ground_drive(2.0).messages():
                writer.write(*message._replace(topic=f"/{robot}{message.topic}"))
    topics = {row["topic"] for row in on_cluster(tmp_path / "bags").rows if row["sensor"] == "imu"}
    assert topics == {"/ada/imu/data", "/bob/imu/data"}


def test_a_worker_with_another_version_does_not_replay(on_cluster, bags, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(fingerprints, "program", lambda: "another")
        assert "another version of robust_estimation" in on_cluster(bags).refusal
    assert on_cluster(bags).code == 0


def test_a_cluster_that_lacks_the_package_says_so(on_cluster, bags, monkeypatch):
    # Like the package on such a cluster, this module can be imported here and not there.
    monkeypatch.setattr("robust_estimation.fleet.cluster.run_job", written)
    refusal = on_cluster(bags).refusal
    assert "No module named" in refusal
    assert "each worker need this version" in refusal


def test_someone_elses_files_are_never_replaced(on_cluster, bags, tmp_path):
    theirs = tmp_path / "out" / "monday" / "events.csv"
    theirs.parent.mkdir(parents=True)
    theirs.write_text("mine")
    assert "is not an earlier result" in on_cluster(bags).bags["ada", "monday"]["cause"]
    theirs.replace(tmp_path / "out" / "fleet.csv")
    assert "fleet.csv is not an earlier result" in on_cluster(bags).refusal
    (tmp_path / "out" / "fleet.csv").unlink()
    assert on_cluster(bags).bags["ada", "monday"]["status"] == "ok"


def test_two_runs_cannot_share_a_folder(on_cluster, bags, tmp_path):
    with open_ledger(tmp_path / "out"):
        assert "another fleet run" in on_cluster(bags).refusal


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--workers", "0"], "must be from 1 to"),
        (["--workers", "2", "--scheduler", "127.0.0.1:1"], "not allowed with"),
        (["--scheduler", ""], "must be like tcp://"),
        (["--scheduler", "ftp://127.0.0.1:1"], "unknown address scheme"),
        (["no_such_folder"], "no_such_folder does not exist"),
    ],
)
def test_bad_arguments_are_refused_in_one_line(fleet, bags, arguments, cause):
    assert cause in fleet(bags, *arguments).refusal


def test_without_dask_the_error_says_what_to_install(fleet, bags, monkeypatch):
    monkeypatch.setattr("robust_estimation.fleet.run.find_spec", lambda _: None)
    assert "pip install" in fleet(bags).refusal
