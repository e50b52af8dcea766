import math
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robust_estimation.replay.findings import MAX_EPISODES, Episodes
from robust_estimation.replay.playback import Playback
from robust_estimation.replay.report.thinning import Trace
from robust_estimation.results import Event, SensorState


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def told(*changes, end=100.0, limit=10):
    episodes = Episodes(["gnss"])
    for seconds, state, reason in [(0.0, "healthy", ""), *changes]:
        episodes.add(seconds, Event(0, "gnss", SensorState(state), reason))
    found = episodes.finish(end, {"gnss": "silent for 9 s"})
    return [finding.text for finding in episodes.findings(found, limit)]


def test_the_page_is_offline_leads_with_words_and_keeps_names_as_text(
    replay, drive, drive_bag, tmp_path
):
    name = "<b>bold & $x^$"
    bag = shutil.copytree(drive_bag, tmp_path / name)
    outcome = replay(bag, drive.parameters(), "--truth", "/gnss/fix", report=True)
    page = Page(outcome.out / "report.html")
    assert f"Replay of {name}" in page.text
    assert not {"b", "script", "link"} & set(page.tags)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    order = [
        "gnss position was off by",
        "Track",
        "Sensor health",
        "Errors against",
        "Innovations and biases",
    ]
    assert sorted(order, key=page.text.index) == order
    assert page.tags.count("svg") == 6

    again = replay(bag, drive.parameters(), "--truth", "/gnss/fix", out="again", report=True)
    assert (again.out / "report.html").read_bytes() == (outcome.out / "report.html").read_bytes()


def test_a_disabled_sensor_is_shown_but_is_no_finding(replay, drive, drive_bag):
    parameters = drive.parameters()
    parameters["sensors"]["gnss"]["enabled"] = False
    outcome = replay(drive_bag, parameters, report=True)
    summary = outcome.summary
    assert summary["sensors"]["gnss"]["state"] == "disabled"
    assert not any("gnss" in text for text in summary["findings"] + summary["warnings"])
    assert "disabled" in Page(outcome.out / "report.html").text


def test_a_replay_with_every_sensor_disabled_says_so(replay, drive, drive_bag):
    parameters = drive.parameters()
    for sensor in parameters["sensors"].values():
        sensor["enabled"] = False
    assert "enabled" in replay(drive_bag, parameters).refusal


@pytest.mark.parametrize("bounded_steps", [0, 100])
def test_an_infinite_protection_level_is_shown_as_no_bound(
    replay, drive, drive_bag, monkeypatch, bounded_steps
):
    def unbounded(playback, steps=Playback.steps):
        for index, step in enumerate(steps(playback)):
            if index >= bounded_steps:
                step.filtered.protection = (math.inf, math.nan, math.inf)
            yield step

    monkeypatch.setattr(Playback, "steps", unbounded)
    outcome = replay(drive_bag, drive.parameters(), "--truth", "/gnss/fix", report=True)
    assert outcome.rows("filtered.csv")[-1]["protection_level"] == "inf"
    assert outcome.summary["errors"]["filtered"]["horizontal"]["estimates"] > bounded_steps
    assert Page(outcome.out / "report.html").text.count("no bound") == 2  # figure and picture


@settings(max_examples=10)
@given(st.lists(st.integers(0, 39), min_size=1, max_size=4, unique=True), st.integers(0, 999))
def test_thinning_bounds_the_rows_and_keeps_every_peak(places, offset):
    values = np.random.default_rng(offset).standard_normal(40_000)
    peaks = np.array(places) * 1000 + offset
    values[peaks] = 50.0 * (-1) ** np.arange(len(peaks))
    times, trace = np.arange(len(values)) * 2.0, Trace(max_rows=1500)
    for batch in np.array_split(np.arange(len(values)), 20):
        trace.extend(times[batch], values[batch])
    kept_times, kept = trace.columns()
    assert len(kept) <= 1500
    assert (kept == values[(kept_times / 2).astype(int)]).all()
    assert (kept_times[0], kept_times[-1]) == (times[0], times[-1])
    for peak in peaks:
        assert (kept[np.abs(kept_times - times[peak]) < 1100] == values[peak]).any()


def test_a_suspicion_that_hardens_is_one_finding_with_the_verdict():
    assert told(
        (20.0, "suspect", "position has outliers; they are set aside"),
        (22.0, "biased", "position off by 31.2 m; the offset is removed"),
        (40.0, "healthy", ""),
        (41.0, "suspect", "position has outliers; they are set aside"),
        (42.0, "healthy", ""),
        (60.0, "isolated", "position frozen; not used"),
        (75.0, "biased", "position off by 4 m; the offset is removed"),
        (90.0, "stale", "silent for 1 s"),
    ) == [
        "gnss position was off by 31.2 m from 20 s to 42 s and was corrected",
        "gnss position was frozen from 60 s to 75 s and was not used",
        "gnss position was off by 4 m from 75 s to 90 s and was corrected",
        "gnss was silent from 90 s to the end",
    ]


def test_of_very_many_episodes_the_longest_are_told_and_the_rest_counted():
    changes = []
    for index in range(3 * MAX_EPISODES):
        length = 50.0 if index == 7 else 6.0
        changes += [
            (index * 100.0, "isolated", "position frozen; not used"),
            (index * 100.0 + length, "healthy", ""),
        ]
    longest, rest = told(*changes, end=1e6, limit=1)
    assert "from 700 s to 750 s" in longest
    assert re.match(rf"gnss had {3 * MAX_EPISODES - 1} shorter spells", rest)


def test_an_episode_is_told_by_the_reason_that_stood_longest():
    outliers, noise = "speed has outliers; they are set aside", "speed 9 times as noisy as stated"
    changes = (10, "suspect", noise), (40, "suspect", outliers), (42, "healthy", "")
    assert told(*changes) == ["gnss speed was 9 times as noisy as stated from 10 s to 42 s"]
