"""What the tests of the six laws share.

Robots are drawn from consecutive seeds, so none is picked by hand. Set LAW_ROBOTS to a larger
number, such as 140, to search further.
"""

import os
from dataclasses import replace
from itertools import count, islice

import numpy as np
import pytest

from robust_estimation.results import SensorState
from robust_estimation.simulate import Fault, trial
from robust_estimation.simulate.robots import ROBOT_KINDS, main_quantity, random_robot
from robust_estimation.simulate.trial import assumed_stddev

DEFAULT = "hypothesis_bank"
METHODS = (DEFAULT, "sequential", "desynchronized", "centralized")
CONVICTED = SensorState.BIASED, SensorState.ISOLATED
# Few random robots have these, so each law has a test that seeks them out.
AIDS = ("gnss_velocity", "beacon", "barometer", "compass", "antennas")
for_each_aid = pytest.mark.parametrize("aid", AIDS)


def known_failure(reason):
    """Strict, so that the mark has to go once the law holds."""
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


def under(methods, **failing):
    """A test for each method. `failing` gives the reason for each that is known to fail."""
    marks = {method: [known_failure(reason)] for method, reason in failing.items()}
    cases = [pytest.param(method, marks=marks.get(method, [])) for method in methods]
    return pytest.mark.parametrize("method", cases)


def how_many(usual):
    return max(usual, int(os.environ.get("LAW_ROBOTS", 0)))


def robots(usual, wanted=lambda robot: True):
    """The first robots that a law applies to."""
    return list(islice(filter(wanted, map(random_robot, count())), how_many(usual)))


def of_each_kind(each):
    return robots(each * len(ROBOT_KINDS))


def fitted_with_aid(aid, usual=1):
    """The first robots that have a sensor of that name, each with that sensor."""

    def found(robot):
        return next((sensor for sensor in robot.sensors if sensor.name.startswith(aid)), None)

    return [(robot, found(robot)) for robot in robots(usual, found)]


def sensor_of(robot, kind, quantity):
    """Its first sensor of that type that measures the quantity, if any."""
    return next((s for s in robot.sensors if s.type == kind and quantity in s.stddev), None)


def with_sensors(robot, *sensors):
    return replace(robot, sensors=sensors)


def true_noise(sensor, quantity):
    return sensor.noise_factor * sensor.stddev[quantity]


def gross_step(sensor, onset, duration):
    main = main_quantity(sensor)
    size = 30 * max(true_noise(sensor, main), assumed_stddev(sensor, main))
    size = min(size, 1.0) if main in ("yaw", "mag_x") else size  # a radian, or the whole field
    return Fault(sensor.name, "step", onset, duration, size, (main,))


def run(recording, method=DEFAULT, **changes):
    return trial.run(recording, **{"method": method, "lag": 0.0, **changes})


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def convictions(outcome, *names):
    """Of those sensors or of any, in words."""
    return [
        f"{event.sensor} at {(event.stamp - outcome.filtered[0].stamp) / 1e9:.1f} s: {event.reason}"
        for event in outcome.events
        if event.state in CONVICTED and event.sensor in (names or [event.sensor])
    ]


def assert_none(breaches):
    """`breaches` maps each case to what went wrong in it. All are shown, and not only the first."""
    assert breaches, "no case was tried"
    found = [f"{case}: {what}" for case, what in breaches.items() if what]
    assert not found, f"{len(found)} of {len(breaches)} cases:\n" + "\n".join(found)
