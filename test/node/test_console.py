"""The console's lines on integrity, which must neither be missed nor flood."""

import logging

import pytest

from robust_estimation.config.settings import AlertLimits, Settings
from robust_estimation.node.console import Console
from robust_estimation.results import Estimate, Pose, Step

UPRIGHT = 0.0, 0.0, 0.0, 1.0


@pytest.mark.parametrize(
    ("levels", "located", "lines"),
    [
        ([1, 9, 1, 1], True, ["ERROR"]),
        ([9, 1] * 50 + [1] * 10, True, ["ERROR", "INFO"]),
        ([9] * 20, False, []),
        ([9] * 100, False, ["ERROR"]),
    ],
    ids=["one step", "hovering", "before the first fix", "with no fix for long"],
)
def test_a_passed_limit_is_told_once(caplog, levels, located, lines):
    caplog.set_level(logging.INFO)
    console = Console(logging.getLogger(), Settings((), alert_limit=AlertLimits(horizontal=5.0)))
    for tenths, level in enumerate(levels):
        estimate = Estimate(tenths * 10**8, (), (), b"", UPRIGHT, (level, 0.0, 0.0))
        step = Step(estimate, Pose((0.0, 0.0, 0.0), UPRIGHT), [], [], level < 5, located)
        console.tell_integrity(step)
    assert [record.levelname for record in caplog.records] == lines
