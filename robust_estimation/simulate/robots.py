"""Random robots: a kind, a size, a way of moving, some of its usual sensors, and their habits.

Every sensor here is sound. The ranges are those of real drivers, not the estimator's priors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import radians
from typing import TypeVar

import numpy as np

from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    FIELD,
    ORIENTATION,
    POSITION,
    VELOCITY,
)
from robust_estimation.simulate.faults import FAULT_KINDS, Fault
from robust_estimation.simulate.motion import Motion, drive, errands, sortie, voyage
from robust_estimation.simulate.recording import Recording, record
from robust_estimation.simulate.sensors import (
    Sensor,
    barometer,
    beacon,
    dual_antenna,
    gnss,
    gnss_velocity,
    gyro,
    magnetometer,
    pose,
    twist,
    wheels,
)

Option = TypeVar("Option")


@dataclass(frozen=True)
class Robot:
    kind: str
    seed: int
    model: str
    top_speed: float
    move: Callable[..., Motion]  # from a duration and a heading
    sensors: tuple[Sensor, ...]

    def measures(self, quantity: str) -> bool:
        return any(quantity in sensor.stddev for sensor in self.sensors)

    @property
    def located(self) -> bool:
        return self.measures("pos_x") or self.measures("range")

    def record(self, duration: float, faults: Sequence[Fault] = ()) -> Recording:
        """A robot that cannot know its heading starts along x, as its estimate does."""
        heading = np.random.default_rng([self.seed, 6]).uniform(-np.pi, np.pi)
        oriented = self.model != "track" and (self.located or self.measures("yaw"))
        motion = self.move(duration, heading=heading * oriented)
        return record(motion, self.sensors, faults, seed=self.seed, model=self.model)

    def __str__(self) -> str:
        names = ", ".join(sensor.name for sensor in self.sensors)
        return f"{self.kind} {self.seed} ({self.top_speed:.1f} m/s; {names})"


class Dice:
    def __init__(self, *seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return bool(self._random.random() < probability)

    def between(self, low: float, high: float) -> float:
        return float(self._random.uniform(low, high))

    def within(self, size: float) -> float:
        return self.between(-size, size)

    def size(self, low: float, high: float) -> float:
        """Uniform in its logarithm."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def pick(self, *options: Option) -> Option:
        return options[self._random.integers(len(options))]

    def some(self, *options: tuple[float, Sensor]) -> list[Sensor]:
        """Each with its own chance, or else the first."""
        return [sensor for chance, sensor in options if self.chance(chance)] or [options[0][1]]


def _with_driver(dice: Dice, sensor: Sensor) -> Sensor:
    """Half of the drivers state their noise about right. The others state a covariance that is up
    to ten times too large or too small, or zero."""
    factor = dice.size(0.8, 1.25) if dice.chance(0.5) else dice.size(10**-0.5, 10**0.5)
    return replace(
        sensor,
        stddev={name: stddev * factor for name, stddev in sensor.stddev.items()},
        noise_factor=1 / factor,
        shake=sensor.shake / factor,
        states_covariance=dice.chance(0.88),
        jitter=dice.pick(0.0, 0.1, 0.4),
    )


def _wheels(dice: Dice, top_speed: float, turns: bool, skid: float, askew: float) -> Sensor:
    sigma, rate = top_speed * dice.size(0.004, 0.04), dice.pick(10.0, 20.0, 30.0, 50.0)
    turn_sigma = dice.size(0.01, 0.06)
    counts = dice.chance(0.35)
    coarseness = dice.size(1.0, 4.0) / rate
    return wheels(
        sigma=sigma,
        yaw_rate=turn_sigma if turns else None,
        rate=rate,
        scale=1 + dice.within(0.06),
        turn_scale=skid * (1 + dice.within(0.08)),
        latency=dice.pick(0.0, dice.between(0.0, 0.12)),
        window=min(dice.pick(1, 1, 3, 10), round(rate / 2)),
        tick={"vel_x": sigma * coarseness, "yaw_rate": turn_sigma * coarseness} if counts else {},
        constants={"vel_y": 0.0} if dice.chance(0.8) else {},
        misalignment=(0.0, 0.0, askew),
        sleeps=dice.chance(0.15),
    )


def _imu(dice: Dice, rates: Sequence[str], forces: Sequence[str], angles: Sequence[str]) -> Sensor:
    stddev = dict.fromkeys(angles, dice.size(0.005, 0.04))
    stddev |= dict.fromkeys(rates, dice.size(0.001, 0.02))
    stddev |= dict.fromkeys(forces, dice.size(0.02, 0.2))
    bias = {name: dice.pick(-1, 1) * dice.size(3e-4, 0.03) for name in rates}
    bias |= {name: dice.within(0.15) for name in forces}
    tilt = radians(dice.pick(0.5, 3.0))
    return gyro(
        rate=dice.pick(30.0, 50.0, 100.0),
        stddev=stddev,
        bias=bias,
        turn_scale=1 + dice.within(0.03),
        force_scale=dice.pick(1.0, dice.between(0.96, 1.02)),
        misalignment=(dice.within(tilt), dice.within(tilt), dice.within(tilt)),
        shake=dice.pick(0.0, dice.size(1.0, 8.0)),
        latency=dice.between(0.0, 0.04),
        window=dice.pick(1, 1, 4),
    )


def _planar_imu(dice: Dice, compass: float) -> Sensor:
    forces = dice.pick((), (), (), ("acc_x",), ("acc_x", "acc_y"))
    return _imu(dice, ["yaw_rate"], forces, ["yaw"] if dice.chance(compass) else [])


def _receiver(dice: Dice, name: str = "gnss", vertical: bool = False) -> Sensor:
    return gnss(
        name,
        sigma=dice.pick(dice.size(0.02, 0.1), dice.size(0.3, 3.0), dice.size(0.3, 3.0)),
        vertical=vertical,
        rate=dice.pick(1.0, 5.0, 10.0),
        correlation_time=dice.pick(0.0, dice.size(5.0, 200.0), dice.size(5.0, 200.0)),
        latency=dice.between(0.0, 0.25),
        delay=dice.between(0.0, 0.3),
        mount=(dice.within(0.4), dice.within(0.2), dice.between(0.1, 1.0), 0.0, 0.0, 0.0),
    )


def _localiser(dice: Dice, measures: Sequence[str] = ("pos_x", "pos_y", "yaw")) -> Sensor:
    place, angle = dice.size(0.01, 0.15), dice.size(0.005, 0.04)
    return pose(
        "localiser",
        stddev={name: place if name in POSITION else angle for name in measures},
        rate=dice.pick(2.0, 5.0, 10.0, 20.0),
        correlation_time=dice.pick(0.0, dice.size(1.0, 40.0)),
        latency=dice.pick(0.0, dice.between(0.0, 0.1)),
        delay=dice.between(0.0, 0.2),
        sleeps=dice.chance(0.3),
    )


def _velocity(dice: Dice, name: str, top_speed: float, measures: tuple[str, ...]) -> Sensor:
    """Optical flow, a Doppler log or a radar."""
    return twist(
        name,
        sigma=top_speed * dice.size(0.005, 0.04),
        measures=measures,
        rate=dice.pick(5.0, 10.0, 20.0),
        scale=1 + dice.within(0.02),
        latency=dice.between(0.0, 0.1),
        delay=dice.between(0.0, 0.05),
        window=dice.pick(1, 1, 2),
    )


def _beacons(dice: Dice, top_speed: float) -> list[Sensor]:
    """Around the robot's ground, high and low, and asked in turn by one tag with one driver."""
    count, sigma, rate = dice.pick(4, 4, 6), dice.size(0.03, 0.3), dice.pick(2.0, 5.0, 10.0)
    tag = beacon(
        "tag",
        (0.0, 0.0, 0.0),
        sigma=sigma,
        rate=rate,
        bias={"range": dice.between(-1.0, 3.0) * sigma},
        scale=1 + dice.within(0.01),
        blocked=dice.pick(0.0, dice.between(0.0, 0.15)),
        mount=(dice.within(0.2), dice.within(0.2), 0.3, 0.0, 0.0, 0.0),
    )
    tag, found = _with_driver(dice, tag), []
    for place in range(count):
        angle = 2 * np.pi * (place + dice.within(0.3)) / count
        radius = (5.0 + 20.0 * top_speed) * dice.between(0.7, 1.3)
        position = radius * np.cos(angle), radius * np.sin(angle), radius * 0.2 * (place % 2)
        found += [
            replace(tag, name=f"beacon{place}", position=position, phase=place / count / rate)
        ]
    return found


def _compass(dice: Dice) -> Sensor:
    dip, declination, iron = dice.within(1.2), dice.within(0.2), dice.size(0.02, 0.4)
    level = np.cos(dip)
    return magnetometer(
        sigma=dice.size(0.003, 0.03),
        rate=dice.pick(10.0, 20.0, 50.0),
        bias={name: dice.within(iron) for name in FIELD},
        earth_field=(level * np.sin(declination), level * np.cos(declination), -np.sin(dip)),
        latency=dice.between(0.0, 0.05),
    )


def _extras(dice: Dice, receiver: Sensor, spatial: bool) -> list[Sensor]:
    """What some robots have beside a receiver."""
    velocity = gnss_velocity(
        sigma=dice.size(0.02, 0.2),
        vertical=spatial,
        rate=receiver.rate,
        mount=receiver.mount,
        latency=receiver.latency + dice.between(0.0, 0.3),
        delay=receiver.delay,
        correlation_time=dice.pick(0.0, dice.size(0.5, 8.0)),
    )
    antennas = dual_antenna(
        sigma=dice.size(0.003, 0.03),
        rate=receiver.rate,
        mount=(0.0, 0.0, 0.0, 0.0, 0.0, dice.pick(0.0, np.pi / 2, dice.within(np.pi))),
        latency=receiver.latency,
        delay=receiver.delay,
        correlation_time=dice.pick(0.0, dice.size(2.0, 40.0)),
    )
    height = barometer(
        sigma=dice.size(0.1, 1.0),
        bias={"pos_z": dice.within(150.0)},
        scale=1 + dice.within(0.05),
        correlation_time=dice.size(0.5, 20.0),
    )
    options = (0.25, velocity), (0.15, antennas), (0.2, _compass(dice)), (0.5 * spatial, height)
    return [_with_driver(dice, sensor) for chance, sensor in options if dice.chance(chance)]


def _outfitted(dice: Dice, robot: Robot) -> Robot:
    """Beacons take some localisers' places, and some receivers get company."""
    sensors = list(robot.sensors)
    by_type = {sensor.type: sensor for sensor in reversed(sensors)}
    if "navsatfix" in by_type:
        sensors += _extras(dice, by_type["navsatfix"], robot.model == "inertial")
    elif "pose" in by_type and robot.top_speed < 3.0 and dice.chance(0.3):
        sensors.remove(by_type["pose"])
        sensors += _beacons(dice, robot.top_speed)
    return replace(robot, sensors=tuple(sensors))


Build = tuple[str, float, Callable[..., Motion], list[Sensor]]  # model, top speed, move, sensors


def _indoor(dice: Dice, seed: int) -> Build:
    speed, askew = dice.size(0.15, 1.5), dice.pick(0.0, dice.within(radians(5.0)))
    sensors = dice.some((0.75, _localiser(dice)), (0.7, _planar_imu(dice, 0.0)))
    turns = dice.chance(0.7) or len(sensors) == 1
    sensors += [_wheels(dice, speed, turns, 1.0, askew)]
    if dice.chance(0.15):
        sensors += [_velocity(dice, "flow", speed, ("vel_x", "vel_y"))]
    move = partial(errands, seed=seed, top_speed=speed, ramp=dice.size(0.1, 1.0), askew=askew)
    return "planar", speed, move, sensors


def _skid_steer(dice: Dice, seed: int) -> Build:
    speed, place = dice.size(0.4, 3.0), dice.pick(_receiver(dice), _localiser(dice))
    sensors = dice.some((0.85, _planar_imu(dice, 0.2)), (0.75, place))
    sensors += [_wheels(dice, speed, True, dice.between(1.2, 2.0), 0.0)]
    ramp, pivot = dice.size(0.15, 1.0), dice.within(0.1)
    move = partial(errands, seed=seed, top_speed=speed, ramp=ramp, pivot=pivot)
    return "planar", speed, move, sensors


def _road(dice: Dice, seed: int, speed: float, slope: float) -> Callable[..., Motion]:
    return partial(drive, seed=seed, top_speed=speed, start_at_rest=dice.chance(0.6), slope=slope)


def _car(dice: Dice, seed: int) -> Build:
    speed = dice.size(3.0, 30.0)
    sensors = dice.some((0.9, _receiver(dice)), (0.85, _planar_imu(dice, 0.15)))
    if dice.chance(0.25):
        sensors += [_receiver(dice, "gnss2")]
    sensors += [_wheels(dice, speed, dice.chance(0.4), 1.0, 0.0)]
    return "planar", speed, _road(dice, seed, speed, dice.pick(0.0, 0.05)), sensors


def _no_wheels(dice: Dice, seed: int) -> Build:
    """A scooter, a cart or a boat that gives no speed, on the plane."""
    places: list[Callable[[Dice], Sensor]] = [_receiver, _receiver, _localiser]
    speed, place = dice.size(0.5, 20.0), dice.pick(*places)(dice)
    sensors = [place]
    if dice.chance(0.75):
        sensors += [_planar_imu(dice, 0.3)]
    if place.type == "navsatfix" and dice.chance(0.2):
        sensors += [_receiver(dice, "gnss2")]
    moves: list[Callable[..., Motion]] = [
        _road(dice, seed, speed, 0.0),
        partial(voyage, seed=seed, top_speed=speed, waves=0.02),
    ]
    if speed < 2.0:
        moves += [partial(errands, seed=seed, top_speed=speed, ramp=0.5)]
    return "planar", speed, dice.pick(*moves), sensors


def _inertial_sensors(dice: Dice, speed: float, place: Sensor, velocity: str) -> list[Sensor]:
    angles = dice.pick((), (), ("roll", "pitch"), ORIENTATION)
    sensors = [place, _imu(dice, ANGULAR_RATE, ACCELERATION, angles)]
    if dice.chance(0.35):
        sensors += [_velocity(dice, velocity, speed, VELOCITY)]
    if place.type == "navsatfix" and dice.chance(0.2):
        sensors += [_receiver(dice, "gnss2", vertical=True)]
    return sensors


def _drone(dice: Dice, seed: int) -> Build:
    indoors = dice.chance(0.3)
    speed = dice.size(0.5, 3.0) if indoors else dice.size(2.0, 15.0)
    place = _localiser(dice, POSITION + ORIENTATION) if indoors else _receiver(dice, vertical=True)
    move = partial(sortie, seed=seed, top_speed=speed, start_at_rest=dice.chance(0.7))
    return "inertial", speed, move, _inertial_sensors(dice, speed, place, "flow")


def _boat(dice: Dice, seed: int) -> Build:
    speed = dice.size(1.0, 10.0)
    move = partial(voyage, seed=seed, top_speed=speed, waves=dice.size(0.01, 0.15))
    sensors = _inertial_sensors(dice, speed, _receiver(dice, vertical=True), "log")
    return "inertial", speed, move, sensors


def _train(dice: Dice, seed: int) -> Build:
    speed = dice.size(8.0, 40.0)

    def axle(name: str) -> Sensor:
        sensor = _wheels(dice, speed / 2, False, 1.0, 0.0)
        stddev, scale = {"vel_x": sensor.stddev["vel_x"]}, 1 + dice.within(0.025)
        return replace(sensor, name=name, topic=f"/{name}/odom", stddev=stddev, scale=scale)

    def move(duration: float, heading: float) -> Motion:
        knots = np.linspace(0.0, duration, round(10 * duration) + 1)
        speeds = drive(duration, seed, top_speed=speed, start_at_rest=seed % 2 == 0).at(knots)
        return Motion(knots, speeds["vel_x"], np.zeros((len(knots), 3)))

    radar, satellites = (_velocity(dice, name, speed / 2, ("vel_x",)) for name in ("radar", "gnss"))
    sensors = dice.some((0.9, axle("axle1")), (0.6, axle("axle2")), (0.7, radar), (0.5, satellites))
    return "track", speed, move, sensors


_BUILDERS = {
    "indoor": _indoor,
    "skid_steer": _skid_steer,
    "car": _car,
    "no_wheels": _no_wheels,
    "drone": _drone,
    "boat": _boat,
    "train": _train,
}
ROBOT_KINDS = tuple(_BUILDERS)


def random_robot(seed: int) -> Robot:
    """Consecutive seeds go through the kinds in turn."""
    kind, dice = ROBOT_KINDS[seed % len(ROBOT_KINDS)], Dice(seed, 7)
    model, top_speed, move, sensors = _BUILDERS[kind](dice, seed)
    driven = tuple(_with_driver(dice, sensor) for sensor in sensors)
    return _outfitted(dice, Robot(kind, seed, model, top_speed, move, driven))


def main_quantity(sensor: Sensor) -> str:
    """The one that a fault takes, unless it names others."""
    return next(q for q in ("pos_x", "vel_x", "yaw_rate", *sensor.stddev) if q in sensor.stddev)


def random_fault(dice: Dice, robot: Robot, sensor: Sensor, onset: float, duration: float) -> Fault:
    """Of any kind that the sensor can have, and from 5 to 100 times its true noise."""
    main = main_quantity(sensor)
    impossible = () if main in ("vel_x", "yaw_rate") else ("dead", "saturated", "scale")
    kind = dice.pick(*(kind for kind in FAULT_KINDS if kind not in impossible))
    size = sensor.noise_factor * sensor.stddev[main] * dice.size(5.0, 100.0)
    if kind == "scale":
        size = dice.pick(-1.0, 0.5, 0.7, 1.4, 2.0)
    elif kind == "saturated":
        size = dice.between(0.2, 0.6) * (robot.top_speed if main == "vel_x" else 0.2)
    elif kind in ("step", "drift"):
        size *= dice.pick(-1, 1)
    return Fault(sensor.name, kind, onset, duration, size)
