"""What worked with 0.1 still works. Formats are held fixed here; estimates may change."""

import csv
import inspect
import json
import re
import shutil
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from robust_estimation import cli, filters, simulate
from robust_estimation.config import load_file
from robust_estimation.config.render import render
from robust_estimation.replay.bags.reader import Bag

RELEASE = Path(__file__).with_name("0.1")
MODELS = ("planar", "inertial", "track", "linear")
MEANINGS, TOPICS, ARGUMENTS = (
    json.loads((RELEASE / f"{name}.json").read_text())
    for name in ("meanings", "topics", "arguments")
)
*FILTER_EXAMPLES, SIMULATE_EXAMPLE = re.findall(
    "```python\n(.*?)```", (RELEASE / "examples.md").read_text(), re.DOTALL
)
STATES = {"waiting", "healthy", "suspect", "biased", "isolated", "stale"}
FAULT_KINDS = "outliers bursts noise step drift freeze noisy_freeze dead saturated scale dropout"

# Which keys these hold, and which sentences, is the estimator's finding and not the format's.
OPEN_ENDED = {"bias", "scale", "dropped", "findings", "warnings", "advice"}


def replay(bag, config, out, *flags):
    return cli.main(["replay", *map(str, (bag, "--config", config, "--out", out, *flags))])


def rows(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


def setting(settings, key):
    parts = key.split(".")
    if parts[0] == "sensors":
        settings, parts = next(s for s in settings.sensors if s.name == parts[1]), parts[2:]
    return json.loads(json.dumps(reduce(getattr, parts, settings)))


def assert_same_form(old, new, key="summary"):
    if isinstance(old, int | float):
        assert isinstance(new, int | float), key
    elif old is not None:
        assert type(new) is type(old), key
    if isinstance(old, dict) and key not in OPEN_ENDED:
        assert old.keys() <= new.keys(), key
        for name in old:
            assert_same_form(old[name], new[name], name)


@pytest.fixture(scope="module", params=MODELS)
def results(request, tmp_path_factory):
    """The released results, and a copy of them that today's replay has been run over."""
    old, new = RELEASE / "results" / request.param, tmp_path_factory.mktemp("new") / "results"
    shutil.copytree(old, new)
    flags = ["--write-bag"] + ["--truth", RELEASE / "truth.csv"] * (request.param != "linear")
    flags += ["--no-report"] * (request.param != "planar")
    assert replay(RELEASE / "bag", old / "config.yaml", new, *flags) == 0
    return old, new


@pytest.mark.parametrize("name", MEANINGS)
def test_a_configuration_means_what_it_meant(name):
    settings = load_file(RELEASE / "configurations" / name).settings
    assert {key: setting(settings, key) for key in MEANINGS[name]} == MEANINGS[name]
    assert len(settings.sensors) == sum(key.endswith(".type") for key in MEANINGS[name])


@pytest.mark.parametrize(
    "name", ["every_vehicle_parameter", "every_linear_parameter", "written_by_init"]
)
def test_the_estimator_runs_with_every_parameter(name, tmp_path):
    config = RELEASE / "configurations" / f"{name}.yaml"
    assert replay(RELEASE / "bag", config, tmp_path, "--no-report") == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    heard = [sensor for sensor in summary["sensors"].values() if sensor["seen"]]
    assert heard
    assert not any("internal_error" in sensor["dropped"] for sensor in heard)


@pytest.mark.parametrize("name", ["filtered.csv", "smoothed.csv"])
def test_the_tables_keep_their_columns_in_place_and_their_times(results, name):
    (old_header, *old), (header, *new) = (rows(folder / name) for folder in results)
    assert header[: len(old_header)] == old_header
    assert [row[0] for row in new] == [row[0] for row in old]
    for column, before, now in zip(old_header, old[-1], new[-1], strict=False):
        assert bool(now) == bool(before), column
        assert not np.isnan(float(now or 0)), column


def test_the_events_keep_their_columns_and_states(results):
    (old_header, *old), (header, *new) = (rows(folder / "events.csv") for folder in results)
    assert header == old_header
    assert {sensor for _, sensor, _, _ in new} == {sensor for _, sensor, _, _ in old}
    assert {state for _, _, state, _ in new} <= STATES


def test_the_summary_keeps_its_keys_and_their_types(results):
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in results)
    old["estimator"] = {key: old["estimator"][key] for key in ("resets", "clock_offset")}
    assert_same_form(old, new)
    for key in "format_version", "generator", "bag", "model", "method", "start", "end", "estimates":
        assert new[key] == old[key], key


def test_the_written_bag_keeps_its_topics_and_types(results):
    old, new = results
    with Bag(new / "bag") as bag:
        assert {n: topic.type for n, topic in bag.topics.items()}.items() >= TOPICS[
            old.name
        ].items()


@pytest.mark.parametrize("example", FILTER_EXAMPLES, ids=range(len(FILTER_EXAMPLES)))
def test_the_filters_examples_print_what_the_manual_said(example, capsys):
    exec(example, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", example)


def test_the_filters_keep_their_arguments_in_order():
    for name, released in ARGUMENTS.items():
        signature = inspect.signature(reduce(getattr, name.split("."), filters))
        given = [each for each in signature.parameters.values() if each.name != "self"]
        assert [each.name for each in given[: len(released)]] == released, name
        assert all(each.default is not each.empty for each in given[len(released) :]), name


def test_the_simulate_example_writes_a_bag_that_replays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(SIMULATE_EXAMPLE, {})
    assert replay("slip", "slip.yaml", "out", "--no-report") == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["sensors"].keys() == {"gnss", "imu", "wheels"}
    assert summary["end"] - summary["start"] == pytest.approx(120.0, abs=0.2)


def test_the_documented_faults_and_recordings_are_still_made(tmp_path):
    sound = simulate.ground_drive(20.0).streams["wheels"].values["vel_x"]
    for kind in FAULT_KINDS.split():
        faulty = simulate.ground_drive(20.0, [simulate.Fault("wheels", kind, 5.0, 14.0, 0.3)])
        assert not np.array_equal(faulty.streams["wheels"].values["vel_x"], sound), kind
    for model, make in ("track", simulate.rail_journey), ("inertial", simulate.looping_flight):
        (tmp_path / "made.yaml").write_text(render(make().parameters()))
        assert load_file(tmp_path / "made.yaml").settings.model == model
