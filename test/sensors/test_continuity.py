"""Breaks in a stream of poses, on random journeys, rates, noises and outages."""

import contextlib

import numpy as np
import pytest

from robust_estimation.config.settings import Settings
from robust_estimation.sensors.continuity import Continuity
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geometry import IDENTITY, from_pose
from robust_estimation.sensors.sensor import World
from robust_estimation.simulate import drive


def journey(seed):
    """Stamps and poses. The origin is passed in motion, and a stretch of the way is not heard."""
    random = np.random.default_rng(seed)
    rate, speed = random.choice([2, 10, 30]), random.choice([0.3, 2.0, 20.0])
    times = np.arange(30 * rate) / rate
    truth = drive(30.0, seed, top_speed=speed).at(times)
    origin = random.integers(5 * rate, len(times))
    place = truth["pos_x"] + 1j * truth["pos_y"]
    yaw = np.unwrap(truth["yaw"])
    place, yaw = (place - place[origin]) * np.exp(-1j * yaw[origin]), yaw - yaw[origin]
    rows = np.c_[place.real, place.imag, np.zeros((len(times), 3)), yaw]
    rows += (
        random.choice([1e-4, 0.01, 0.05]) * random.normal(size=rows.shape) * (1, 1, 0, 0, 0, 0.2)
    )
    heard = random.random(len(times)) > 0.1
    heard[origin - random.integers(0, 3 * rate) : origin] = False
    stamps = (times + random.uniform(-0.45, 0.45, len(times)) / rate + 1) * 1e9
    return stamps[heard].astype(int).tolist(), [from_pose(row) for row in rows[heard].tolist()]


def follow(stamps, poses, relative, mount=IDENTITY):
    continuity = Continuity(World(Settings(())), relative, turns=True)
    continuity.mount = mount
    for stamp, pose in zip(stamps, poses, strict=True):
        with contextlib.suppress(Drop):
            continuity.take(stamp, pose)
    return continuity.shift


@pytest.mark.parametrize("relative", [False, True])
def test_no_sound_journey_is_ever_moved(relative):
    assert [seed for seed in range(200) if follow(*journey(seed), relative) != IDENTITY] == []


def test_a_restart_at_rest_is_undone_exactly_in_three_dimensions():
    before = from_pose((3.0, -4.0, 1.0, 0.2, -0.3, 2.5))
    mount = from_pose((0.4, 0.1, 0.3, 3.0, 0.2, 1.0))
    shift = follow(range(0, 10**9, 10**8), [before] * 5 + [IDENTITY] * 5, False, mount)
    assert shift.position == pytest.approx(before.position)
    assert abs(np.dot(shift.rotation, before.rotation)) == pytest.approx(1.0)
