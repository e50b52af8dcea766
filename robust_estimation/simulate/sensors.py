"""Simulated sensors: what each measures, and how a sound one is still imperfect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    FIELD,
    NANOSECONDS,
    ORIENTATION,
    POSITION,
    STANDARD_GRAVITY,
    VELOCITY,
    WORLD_VELOCITY,
)
from robust_estimation.simulate.motion import Columns, Motion, wrap

EPOCH = 1_700_000_000 * NANOSECONDS  # the stamp of time zero
NO_MOUNT = (0.0,) * 6
LEVEL = (0.0, 0.0, 0.0)
WHITE_SHARE = 0.3  # of the stated standard deviation, where the rest of the error is slow
DETOUR = 8.0  # the mean excess of a blocked range, in standard deviations
LEAST_SPEED, LEAST_TURN = 1e-3, 0.02  # m/s and rad/s, below which nothing counts as moving


@dataclass(frozen=True)
class Sensor:
    name: str
    type: str  # navsatfix, odometry, imu, twist, pose, beacon, barometer or magnetometer
    topic: str
    rate: float
    stddev: Mapping[str, float]  # by quantity measured, as stated in the messages
    mount: tuple[float, ...] = NO_MOUNT  # x y z roll pitch yaw

    noise_factor: float = 1.0  # true noise over stated noise
    correlation_time: float = 0.0  # of the slow error; 0: all noise is white
    bias: Mapping[str, float] = field(default_factory=dict)
    scale: float = 1.0  # of vel_x, a range or a barometer's height
    latency: float = 0.0  # a reading describes the moment this long before its stamp
    delay: float = 0.0  # from the stamp to delivery
    silent_at_rest: bool = False  # reads exactly zero while nothing moves, as encoders do
    sleeps: bool = False  # sends nothing while nothing moves
    turn_scale: float = 1.0  # of yaw_rate
    force_scale: float = 1.0  # of the accelerations, gravity included
    misalignment: tuple[float, float, float] = LEVEL  # roll pitch yaw that `mount` leaves out
    shake: float = 0.0  # of the rates and accelerations in motion, in stated standard deviations
    tick: Mapping[str, float] = field(default_factory=dict)  # the unit of a rate's counted integral
    window: int = 1  # readings in its rolling mean
    constants: Mapping[str, float] = field(default_factory=dict)  # reported, whatever the truth
    jitter: float = 0.0  # of the time between readings, as a share of the period, below 1
    states_covariance: bool = True  # else its messages hold zeros
    phase: float = 0.0  # the time of its first reading
    blocked: float = 0.0  # the chance that a range came the long way round

    position: tuple[float, ...] = ()  # of a beacon, in the map
    earth_field: tuple[float, ...] = ()  # at a magnetometer: east, north and up, of length 1
    spacing: float = 0.0  # it reads only on passing a multiple of this many metres along x
    two_antennas: bool = False  # it gives only the heading of its mount's x axis

    def ideal(self) -> "Sensor":
        """The same sensor with only the white noise that it states."""
        plain = Sensor(self.name, self.type, self.topic, self.rate, self.stddev, self.mount)
        setting = "position", "earth_field", "spacing", "two_antennas"
        return replace(plain, **{name: getattr(self, name) for name in setting})


@dataclass
class Stream:
    """One sensor's readings, of its own point but in the base frame's axes.

    Fixes are metres east, north and up of the datum. An IMU's accelerations include gravity. A
    barometer's `pos_z` is its height, and a magnetic field is in units of the Earth's.
    """

    sensor: Sensor
    times: np.ndarray  # of the stamps, in seconds from the start
    values: Columns

    @property
    def stddev(self) -> Mapping[str, float]:
        return self.sensor.stddev

    @property
    def stamps(self) -> np.ndarray:
        return EPOCH + np.round(self.times * NANOSECONDS).astype(np.int64)

    @property
    def received(self) -> np.ndarray:
        return self.stamps + round(self.sensor.delay * NANOSECONDS)

    def select(self, rows: np.ndarray | slice) -> "Stream":
        values = {name: column[rows] for name, column in self.values.items()}
        return Stream(self.sensor, self.times[rows], values)


def gnss(
    name: str = "gnss", *, sigma: float = 1.5, vertical: bool = False, **changes: Any
) -> Sensor:
    """A receiver with a slow error, latency and an antenna on a mast. `changes` set any field."""
    stddev = {"pos_x": sigma, "pos_y": sigma} | ({"pos_z": 2 * sigma} if vertical else {})
    sensor = Sensor(name, "navsatfix", f"/{name}/fix", 5.0, stddev, (0.4, 0.0, 1.0, 0.0, 0.0, 0.0))
    return replace(replace(sensor, correlation_time=30.0, latency=0.05, delay=0.1), **changes)


def wheels(
    name: str = "wheels", *, sigma: float = 0.05, yaw_rate: float | None = None, **changes: Any
) -> Sensor:
    """Wheel odometry that runs 1 % fast. `yaw_rate` is that quantity's noise, if it is measured."""
    stddev = {"vel_x": sigma, "vel_y": sigma} | ({"yaw_rate": yaw_rate} if yaw_rate else {})
    sensor = Sensor(name, "odometry", f"/{name}/odom", 20.0, stddev)
    return replace(replace(sensor, scale=1.01, delay=0.005, silent_at_rest=True), **changes)


def gyro(name: str = "imu", *, sigma: float = 0.005, **changes: Any) -> Sensor:
    """An IMU of which only the yaw rate is used."""
    sensor = Sensor(name, "imu", f"/{name}/data", 50.0, {"yaw_rate": sigma})
    return replace(replace(sensor, bias={"yaw_rate": 0.003}, delay=0.002), **changes)


def imu(name: str = "imu", *, orientation: bool = False, **changes: Any) -> Sensor:
    """A six-axis IMU with a bias on every axis."""
    stddev = dict.fromkeys(ORIENTATION if orientation else (), 0.02)
    stddev |= dict.fromkeys(ANGULAR_RATE, 0.005) | dict.fromkeys(ACCELERATION, 0.05)
    biases = (0.002, -0.001, 0.003, 0.03, -0.02, 0.04)
    bias = dict(zip(ANGULAR_RATE + ACCELERATION, biases, strict=True))
    return replace(gyro(name, rate=100.0, stddev=stddev, bias=bias), **changes)


def twist(
    name: str, *, sigma: float = 0.1, measures: tuple[str, ...] = ("vel_x",), **changes: Any
) -> Sensor:
    """A speed or velocity sensor with white noise."""
    sensor = Sensor(name, "twist", f"/{name}/speed", 10.0, dict.fromkeys(measures, sigma))
    return replace(sensor, **changes)


def pose(
    name: str,
    *,
    sigma: float = 0.1,
    measures: tuple[str, ...] = ("pos_x", "pos_y", "yaw"),
    **changes: Any,
) -> Sensor:
    """An absolute pose source, such as localisation in a map, with white noise."""
    stddev = {quantity: sigma if quantity in POSITION else 0.02 for quantity in measures}
    return replace(Sensor(name, "pose", f"/{name}/pose", 10.0, stddev), **changes)


def gnss_velocity(
    name: str = "gnss_velocity", *, sigma: float = 0.05, vertical: bool = False, **changes: Any
) -> Sensor:
    """A receiver's velocity east, north and perhaps up, which lags its fixes."""
    sensor = twist(name, sigma=sigma, measures=WORLD_VELOCITY[: 2 + vertical], rate=5.0)
    return replace(replace(sensor, latency=0.15, delay=0.1), **changes)


def beacon(
    name: str, position: tuple[float, float, float], *, sigma: float = 0.1, **changes: Any
) -> Sensor:
    """Ranges to a known place, now and then too long. All beacons share a topic."""
    sensor = Sensor(name, "beacon", "/ranges", 5.0, {"range": sigma}, position=position)
    return replace(replace(sensor, blocked=0.03), **changes)


def barometer(name: str = "barometer", *, sigma: float = 0.3, **changes: Any) -> Sensor:
    """`sigma` is in metres. The weather has moved its zero, and gusts last seconds."""
    sensor = Sensor(name, "barometer", f"/{name}/pressure", 20.0, {"pos_z": sigma})
    return replace(replace(sensor, bias={"pos_z": 40.0}, correlation_time=2.0), **changes)


def magnetometer(name: str = "compass", *, sigma: float = 0.01, **changes: Any) -> Sensor:
    """With hard iron, in a field that dips by 60°. `sigma` is a share of that field."""
    sensor = Sensor(name, "magnetometer", f"/{name}/field", 20.0, dict.fromkeys(FIELD, sigma))
    iron = dict(zip(FIELD, (0.1, -0.05, 0.08), strict=True))
    return replace(replace(sensor, bias=iron, earth_field=(0.0, 0.5, -(0.75**0.5))), **changes)


def dual_antenna(name: str = "antennas", *, sigma: float = 0.01, **changes: Any) -> Sensor:
    """A heading from two antennas. The yaw of `mount` is the direction of their baseline."""
    sensor = Sensor(name, "imu", f"/{name}/heading", 5.0, {"yaw": sigma}, two_antennas=True)
    return replace(replace(sensor, latency=0.05, delay=0.1), **changes)


def observe(sensor: Sensor, motion: Motion, random: np.random.Generator) -> Stream:
    """What the sensor reads while nothing is wrong with it."""
    count = int((motion.duration - sensor.phase) * sensor.rate) + 1
    times = sensor.phase + np.arange(count) / sensor.rate
    if sensor.jitter:
        times[1:-1] += random.uniform(-0.5, 0.5, len(times[1:-1])) * sensor.jitter / sensor.rate
    moments = np.maximum(times - sensor.latency, 0.0)
    true = motion.at(moments, sensor.mount[:3])
    resting = np.linalg.norm([true[name] for name in VELOCITY], axis=0) < LEAST_SPEED
    resting &= np.abs(true["yaw_rate"]) < LEAST_TURN
    if not set(sensor.stddev).isdisjoint(ACCELERATION):
        gravity = motion.attitude(moments).apply([0.0, 0.0, STANDARD_GRAVITY], inverse=True)
        true |= {name: true[name] + gravity[:, axis] for axis, name in enumerate(ACCELERATION)}
    true = _miscalibrated(sensor, true | _surroundings(sensor, true, motion.attitude(moments)))

    values = {}
    for name, stddev in sensor.stddev.items():
        noise = sensor.noise_factor * stddev * _unit_noise(sensor, len(times), random)
        if sensor.shake and name in ANGULAR_RATE + ACCELERATION:
            noise += sensor.shake * stddev * _vibration(times, random) * ~resting
        if sensor.blocked:
            detours = random.exponential(DETOUR * sensor.noise_factor * stddev, len(times))
            noise += detours * (random.random(len(times)) < sensor.blocked)
        reading = true[name] + sensor.bias.get(name, 0.0) + noise
        values[name] = _reported(
            sensor, name, np.where(resting & sensor.silent_at_rest, 0, reading)
        )
    # An orientation is always whole, even where only some of its angles are to be fused.
    if not set(values).isdisjoint(ORIENTATION):
        values |= {name: true[name].copy() for name in ORIENTATION if name not in values}
    stream = Stream(sensor, times, values)
    if sensor.spacing:
        return stream.select(np.diff((true["pos_x"] + 1e-6) // sensor.spacing, prepend=-1) != 0)
    return stream.select(_awake(sensor, resting)) if sensor.sleeps else stream


def _surroundings(sensor: Sensor, true: Columns, attitude: Rotation) -> Columns:
    """What it measures beyond the body's own quantities."""
    if sensor.position:
        offsets = np.column_stack([true[name] for name in POSITION]) - sensor.position
        return {"range": np.linalg.norm(offsets, axis=1)}
    if sensor.earth_field:
        return dict(zip(FIELD, attitude.apply([*sensor.earth_field], inverse=True).T, strict=True))
    if sensor.two_antennas:
        direction = sensor.mount[5]
        east, north, _ = attitude.apply([np.cos(direction), np.sin(direction), 0.0]).T
        yaw = wrap(np.arctan2(north, east) - direction)
        return {"roll": np.zeros_like(yaw), "pitch": np.zeros_like(yaw), "yaw": yaw}
    velocity = attitude.apply(np.column_stack([true[name] for name in VELOCITY]))
    return dict(zip(WORLD_VELOCITY, velocity.T, strict=True))


def _miscalibrated(sensor: Sensor, true: Columns) -> Columns:
    true = dict(true)
    if any(sensor.misalignment):
        turn = Rotation.from_euler("xyz", sensor.misalignment)
        for group in VELOCITY, ANGULAR_RATE, ACCELERATION:
            turned = turn.apply(np.column_stack([true[name] for name in group]), inverse=True)
            true |= dict(zip(group, turned.T, strict=True))
        attitude = Rotation.from_euler("xyz", np.column_stack([true[name] for name in ORIENTATION]))
        true |= dict(zip(ORIENTATION, (attitude * turn).as_euler("xyz").T, strict=True))
    scaled = {"beacon": "range", "barometer": "pos_z"}.get(sensor.type, "vel_x")
    scales = {scaled: sensor.scale, "yaw_rate": sensor.turn_scale}
    scales |= dict.fromkeys(ACCELERATION, sensor.force_scale)
    return true | {name: true[name] * scale for name, scale in scales.items()}


def _vibration(times: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Of unit variance: a motor's hum, whose pitch wavers, and as much rattle."""
    phase = random.uniform(8.0, 40.0) * times + np.sin(times / random.uniform(0.3, 1.0))
    return np.sin(2 * np.pi * phase) + random.standard_normal(len(times)) / np.sqrt(2)


def _reported(sensor: Sensor, name: str, reading: np.ndarray) -> np.ndarray:
    """What the driver makes of one quantity's readings."""
    if name in sensor.constants:
        return np.full_like(reading, sensor.constants[name])
    if name in sensor.tick:
        step = sensor.tick[name] * sensor.rate
        reading = np.diff(np.round(np.cumsum(reading) / step), prepend=0.0) * step
    if sensor.window > 1:
        padded = np.r_[np.full(sensor.window - 1, reading[0]), reading]
        reading = np.convolve(padded, np.ones(sensor.window), "valid") / sensor.window
    return reading


def _awake(sensor: Sensor, resting: np.ndarray) -> np.ndarray:
    """It speaks at start-up, and after a stop until its readings have come to rest too."""
    stirred = np.r_[True, ~resting[1:]]
    return np.convolve(stirred, np.ones(sensor.window + 1))[: len(resting)] > 0


def _unit_noise(sensor: Sensor, count: int, random: np.random.Generator) -> np.ndarray:
    white = random.standard_normal(count)
    if not sensor.correlation_time:
        return white
    memory = np.exp(-1.0 / (sensor.rate * sensor.correlation_time))
    kicks = random.standard_normal(count)
    kicks[1:] *= np.sqrt(1 - memory**2)
    return WHITE_SHARE * white + np.sqrt(1 - WHITE_SHARE**2) * lfilter([1.0], [1.0, -memory], kicks)
