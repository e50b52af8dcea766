"""What is picked out of a fleet's records, and how the page shows it."""

from pathlib import Path

import numpy as np
import pytest
from fleet_rig import Page

from robust_estimation.fleet import page
from robust_estimation.fleet.attention import concerns
from robust_estimation.fleet.history import histories
from robust_estimation.fleet.records import BagRecord, SensorRecord

DAY = 86_400.0
SCALE, BIAS = ("scale", "vel_x"), ("bias", "yaw_rate")


def sensor(learnt=None, fused=100, **seconds):
    seconds["healthy"] = 100.0 - sum(seconds.values())
    return SensorRecord("/topic", "healthy", {"fused": fused}, seconds, learnt or {}, ())


def robot(name, days=10, scale=0.0, bias=0.0, gnss=None, seed=0):
    """`scale` and `bias` are added to a sound robot's; `gnss` is its record by day."""
    random = np.random.default_rng([seed, *name.encode()])
    scales = 1.0 + random.normal(0, 0.003) + random.normal(0, 0.002, days) + scale
    biases = random.normal(0, 0.0005) + random.normal(0, 0.0005, days) + bias
    return [
        BagRecord(
            Path(name, f"day{day}"),
            name,
            f"{name}_day{day}",
            1.7e9 + day * DAY,
            sensors={
                "gnss": (gnss or {}).get(day, sensor({("bias", "pos_x"): 3.0 * day})),
                "imu": sensor({BIAS: biases[day]}),
                "wheels": sensor({SCALE: scales[day]}),
            },
        )
        for day in range(days)
    ]


def with_sound_robots(*robots, count=8, **options):
    sound = [robot(f"sound{index}", **options) for index in range(count)]
    return histories([bag for own in (*sound, *robots) for bag in own])


def picked(fleet):
    return [(concern.robot, concern.sensor, concern.kind) for concern in concerns(fleet)]


@pytest.mark.parametrize("days", [1, 4, 30])
@pytest.mark.parametrize("seed", range(3))
def test_forty_sound_robots_need_no_attention(days, seed):
    assert picked(with_sound_robots(count=40, days=days, seed=seed)) == []


@pytest.mark.parametrize("others", [0, 8])
@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"scale": np.linspace(0, 0.04, 10)}, "wheels"),
        ({"scale": -0.03 * (np.arange(10) >= 7)}, "wheels"),
        ({"bias": np.linspace(0, -0.01, 10)}, "imu"),
        ({"days": 4, "scale": np.linspace(0, 0.09, 4)}, "wheels"),
    ],
)
def test_a_calibration_that_creeps_or_steps_stands_out(changes, name, others):
    fleet = with_sound_robots(robot("worn", **changes), count=others)
    assert picked(fleet) == [("worn", name, "creeping")]


@pytest.mark.parametrize("day", [0, 5, 9])
def test_one_odd_bag_is_no_trend(day):
    assert picked(with_sound_robots(robot("odd", scale=0.3 * (np.arange(10) == day)))) == []


def test_a_calibration_far_from_the_fleets_stands_out_although_it_is_steady():
    assert picked(with_sound_robots(robot("odd", scale=0.06))) == [("odd", "wheels", "unusual")]


def test_what_is_wrong_now_comes_before_what_was_wrong_once():
    fleet = with_sound_robots(
        robot("a_once", gnss={2: sensor(stale=90.0)}),
        robot("b_blips", gnss={9: sensor(isolated=1.0, suspect=2.0, waiting=3.0)}),
        robot("c_lately", gnss=dict.fromkeys([7, 8, 9], sensor(isolated=20.0))),
        robot("d_never", gnss=dict.fromkeys(range(10), sensor(fused=0, waiting=100.0))),
        robot("e_off", gnss=dict.fromkeys(range(10), sensor(fused=0, disabled=100.0))),
    )
    assert picked(fleet) == [
        ("d_never", "gnss", "waiting"),
        ("c_lately", "gnss", "isolated"),
        ("a_once", "gnss", "stale"),
    ]
    assert concerns(fleet)[2].text.endswith("90% of 1 of its 10 bags, but not in the last 7")


def test_the_page_leads_with_what_needs_attention_and_draws_each_robot():
    fleet = with_sound_robots(robot("worn", scale=np.linspace(0, 0.05, 10)), count=2)
    html = page.render(fleet, concerns(fleet))
    shown = Page(html)
    order = ["Needs attention", "worn wheels vel_x scale went from", "Robots that", "sound0"]
    assert sorted(order, key=shown.text.index) == order
    assert shown.tags.count("svg") == 3
    for title in "faults", "wheels: vel_x scale", "imu: yaw_rate bias (rad/s)":
        assert shown.text.count(title) == 3
    assert html == page.render(fleet, concerns(fleet))


def test_robots_beyond_the_limit_are_listed_without_pictures(monkeypatch):
    monkeypatch.setattr(page, "MAX_ROBOTS_DRAWN", 1)
    shown = Page(page.render(with_sound_robots(count=3), []))
    assert (shown.tags.count("svg"), shown.text.count("day9")) == (1, 3)
