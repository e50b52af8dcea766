"""Drives the fuser, and walks the same data through answers that share no code with it."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from robust_estimation.config.settings import (
    ControlSettings,
    LinearSettings,
    SensorSettings,
    Settings,
)
from robust_estimation.filters import KalmanFilter, discretize
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement

SECOND = 10**9
TENTH = SECOND // 10
START = 1_700_000_000 * SECOND
CONTROL = -1
JERK = 0.5  # the default motion noise of `track`
TRACK = LinearSettings(
    states=("pos_x", "vel_x", "acc_x"),
    transition=np.eye(3, k=1),
    process_noise=np.diag([0.0, 0.0, JERK**2]),
    initial_state=np.zeros(3),
    initial_covariance=np.diag([1e-4, 30.0, 1.0]) ** 2,
    continuous=True,
)


def frozen(matrix):
    return tuple(map(tuple, np.asarray(matrix, float).tolist()))


def positive(rng, n):
    root = rng.normal(size=(n, n))
    return root @ root.T + 0.2 * np.eye(n)


def random_linear(rng, *, continuous, states=3, widths=(1, 2), inputs=0, **changes):
    """Settings for a random model, with a sensor of each width."""
    drift = rng.uniform(-1.0, 1.0, (states, states)) / states
    control = ControlSettings("/u", frozen(rng.normal(size=(states, inputs))), ("u",) * inputs)
    linear = LinearSettings(
        states=tuple(f"x{i}" for i in range(states)),
        transition=frozen(drift - 0.7 * np.eye(states) if continuous else drift),
        process_noise=frozen(0.2 * positive(rng, states)),
        initial_state=tuple(rng.normal(size=states)),
        initial_covariance=frozen(positive(rng, states)),
        continuous=continuous,
        control=control if inputs else None,
    )
    sensors = tuple(
        SensorSettings(
            f"s{index:02}",
            f"/s{index}",
            "scalar",
            tuple(f"z{row}" for row in range(width)),
            observation=frozen(rng.normal(size=(width, states))),
            feedthrough=frozen(rng.normal(size=(width, inputs))) if inputs else None,
        )
        for index, width in enumerate(widths)
    )
    return Settings(sensors, "linear", **({"method": "centralized", "linear": linear} | changes))


def track(sensors=3, **changes):
    speeds = (SensorSettings(f"s{i:02}", f"/s{i}", "twist", ("vel_x",)) for i in range(sensors))
    return Settings(tuple(speeds), "track", **({"method": "centralized"} | changes))


def each_sensor(settings, **changes):
    return replace(settings, sensors=tuple(replace(s, **changes) for s in settings.sensors))


def ticks(settings, seconds):
    """The estimation times after START."""
    return list(
        range(START + settings.period, START + round(seconds * SECOND) + 1, settings.period)
    )


def in_order(measurements):
    """A control input takes effect after any reading that has its stamp."""
    return sorted(measurements, key=lambda m: (m.stamp, m.sensor == CONTROL, m.sensor))


def walk(settings, measurements, times):
    """The model's story from START, as (kind, details) of `predict`, `read` and `publish`."""
    model, waiting = settings.linear or TRACK, deque(in_order(measurements))
    A, Q = np.array(model.transition), np.array(model.process_noise)
    B = np.array(model.control.matrix) if model.control else np.zeros((len(A), 1))
    u, now, steps = np.zeros(B.shape[1]), START, {}

    def predict(stamp):
        if stamp - now not in steps:
            steps[stamp - now] = discretize(A, Q, (stamp - now) / SECOND, B)
        return "predict", (*steps[stamp - now], u)

    def read(measurement):
        sensor = settings.sensors[measurement.sensor]
        H = sensor.observation or [[float(s == name) for s in model.states] for name in sensor.fuse]
        z, R = np.array(measurement.values), np.array(measurement.variances)
        z = z - np.array(sensor.feedthrough) @ u if sensor.feedthrough else z
        seen = np.isfinite(R)
        return "read", (measurement.sensor, z[seen], np.array(H)[seen], np.diag(R[seen]))

    for time in times if model.continuous else ticks(settings, (times[-1] - START) / SECOND):
        step = []
        while waiting and waiting[0].stamp <= time:
            step.append(waiting.popleft())
        if not model.continuous:  # one transition, with the latest input, and then the readings
            early = [m for m in step if m.sensor == CONTROL and m.stamp < time]
            u = np.array(early[-1].values) if early else u
            yield "predict", (A, Q, B, u)
            step = [m for m in step if m not in early]
        for measurement in step:
            if model.continuous and measurement.stamp > now:
                yield predict(measurement.stamp)
                now = measurement.stamp
            if measurement.sensor == CONTROL:
                u = np.array(measurement.values)
            else:
                yield read(measurement)
        if model.continuous and time > now:
            yield predict(time)
            now = time
        if model.continuous or time in times:
            yield "publish", time


def simulate(rng, settings, schedule, times):
    """Draws a truth from the model. `schedule` has a (sensor, stamp, stddev) for each message.

    Returns the measurements, and the true state at each of `times`.
    """
    model, blank = settings.linear or TRACK, []
    for sensor, stamp, stddev in schedule:
        width = len(model.control.field if sensor == CONTROL else settings.sensors[sensor].fuse)
        values = rng.normal(size=width) if sensor == CONTROL else np.zeros(width)
        blank.append(Measurement(sensor, stamp, values, [stddev**2] * width))

    def draw(covariance):
        variances, axes = np.linalg.eigh(covariance)
        return axes @ (np.sqrt(variances.clip(0.0)) * rng.normal(size=len(axes)))

    x, truth = model.initial_state + draw(model.initial_covariance), []
    measurements = [m for m in blank if m.sensor == CONTROL]
    readings = (m for m in in_order(blank) if m.sensor != CONTROL)
    for kind, details in walk(settings, blank, times):
        if kind == "predict":
            F, Q, G, u = details
            x = F @ x + G @ u + draw(Q)
        elif kind == "read":
            _, less_feedthrough, H, R = details
            measurements.append(shifted(next(readings), H @ x - less_feedthrough + draw(R)))
        else:
            truth.append(x)
    return in_order(measurements), np.array(truth)


def shifted(measurement, by):
    values = np.add(measurement.values, by)
    return Measurement(measurement.sensor, measurement.stamp, values, measurement.variances)


def regular(settings, times, stddev=0.5):
    return [(sensor, time, stddev) for time in times for sensor in range(len(settings.sensors))]


def irregular(rng, settings, seconds, per_second=8):
    """Stamps anywhere: some shared by sensors, some on estimation times, and one at the outset."""
    sensors = list(range(len(settings.sensors)))
    sensors += [CONTROL] if settings.linear and settings.linear.control else []
    stamps = {(0, START + 1_000_000)}
    for sensor in sensors:
        for _ in range(round(seconds * per_second)):
            grain = int(rng.choice([1, TENTH // 2]))
            stamps.add((sensor, START + grain * int(rng.integers(seconds * SECOND // grain) + 1)))
    return [(sensor, stamp, rng.uniform(0.2, 2.0)) for sensor, stamp in sorted(stamps)]


@dataclass
class Run:
    fuser: Fuser
    filtered: list
    smoothed: list  # as they became due
    flushed: list


def add(fuser, measurement):
    if measurement.sensor == CONTROL:
        return fuser.add_control(measurement.stamp, measurement.values)
    return fuser.add(measurement)


def run(settings, measurements, times, watch=None, whole=None):
    """Every measurement arrives on time."""
    result, waiting = Run(Fuser(settings, whole), [], [], []), deque(in_order(measurements))
    for time in times:
        while waiting and waiting[0].stamp <= time:
            assert add(result.fuser, waiting.popleft()) is None
        result.filtered.append(result.fuser.advance(time))
        result.smoothed += result.fuser.smoothed()
        if watch:
            watch(result.fuser)
    result.flushed = result.fuser.flush()
    return result


def prior(settings):
    model = settings.linear or TRACK
    return np.array(model.initial_state), np.array(model.initial_covariance)


def kalman(settings, measurements, times, policies=None, reference=None):
    """Yields the array API's filter at each estimation time."""
    reference = reference or KalmanFilter(*prior(settings))
    for kind, details in walk(settings, measurements, times):
        if kind == "predict":
            reference.predict(*details)
        elif kind == "read":
            reference.update(*details[1:], policies and policies[details[0]])
        else:
            yield reference


class Batch:
    """Generalised least squares, with no recursion over the readings.

    The unknowns are the first state, every process noise and every reading's noise. Each state
    and reading is an affine function of them, so any state follows from one linear solve.
    """

    def __init__(self, settings, measurements, times):
        story = list(walk(settings, measurements, times))
        mean, first = prior(settings)
        n = len(mean)
        self.noise = block_diag(first, *[step[1] for kind, step in story if kind == "predict"])
        effect, used = np.eye(n, len(self.noise)), n
        rows, residuals, variances, self.states = [], [], [], {}
        for kind, details in story:
            if kind == "predict":
                F, _, G, u = details
                mean, effect = F @ mean + G @ u, F @ effect
                effect[:, used : used + n] = np.eye(n)
                used += n
            elif kind == "read":
                _, z, H, R = details
                rows += list(H @ effect)
                residuals += list(z - H @ mean)
                variances += list(R.diagonal())
            else:
                self.states[details] = mean, effect, len(rows)
        self.cross, self.residuals = np.array(rows) @ self.noise, np.array(residuals)
        self.spread = self.cross @ np.array(rows).T + np.diag(variances)

    def at(self, stamp, data_until):
        (mean, effect, _), count = self.states[stamp], self.states[data_until][2]
        cross = self.cross[:count] @ effect.T
        gain = np.linalg.solve(self.spread[:count, :count], cross).T
        return mean + gain @ self.residuals[:count], effect @ self.noise @ effect.T - gain @ cross


def assert_equal(estimate, expected, tolerance=1e-9):
    where = f"at {(estimate.stamp - START) / SECOND} s"
    for ours, theirs in zip((estimate.values, estimate.covariance), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, tolerance, tolerance, err_msg=where)
