"""The console's lines on integrity, which must neither be missed nor flood."""

import logging
import math

import pytest

from robust_estimation.config.settings import AlertLimits, Settings
from robust_estimation.node.console import Console
from robust_estimation.results import Estimate, Pose, Status, Step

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


def test_a_level_that_stays_infinite_is_told_once_and_is_no_error(caplog):
    console = Console(logging.getLogger(), Settings(()))
    for second in range(60):
        estimate = Estimate(second * 10**9, (), (), b"", UPRIGHT, (1.0, math.nan, math.inf))
        step = Step(estimate, Pose((0.0, 0.0, 0.0), UPRIGHT), [], [], False)
        console.tell_integrity(step)
        console.tell_missing(second, Status((), (), {}), step)
    (record,) = caplog.records
    assert record.levelname == "WARNING"
    assert "no speed protection level" in record.message
