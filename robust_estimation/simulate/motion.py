"""True motion as smooth functions of time, from which every quantity follows by calculus."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from robust_estimation.quantities import QUANTITIES, STANDARD_GRAVITY

Columns = dict[str, np.ndarray]

KNOT_SPACING = 0.1  # s
LATERAL_ACCELERATION = 2.5  # m/s²: the most that a driver allows in a turn
DRAG = 0.2  # a multirotor's, in m/s² for each m/s


class Motion:
    """A rigid body's path. Times are seconds from the start; the path starts at the origin."""

    def __init__(self, knots: np.ndarray, speed: np.ndarray, angles: np.ndarray) -> None:
        """`speed` is along its own x axis, or has a column for each of its axes. `angles` are
        roll, pitch and yaw, unwrapped."""
        self.duration = float(knots[-1])
        self._angles = CubicSpline(knots, angles)
        if speed.ndim == 1:
            velocity = self.attitude(knots).apply([1.0, 0.0, 0.0]) * speed[:, None]
        else:
            velocity = self.attitude(knots).apply(speed)
        self._position = CubicSpline(knots, velocity).antiderivative()

    def attitude(self, times: ArrayLike) -> Rotation:
        """From the body's axes to the world's."""
        return Rotation.from_euler("xyz", self._angles(times))

    def at(self, times: ArrayLike, lever: ArrayLike = (0.0, 0.0, 0.0)) -> Columns:
        """All fifteen quantities of the point at `lever`. Accelerations exclude gravity."""
        times = np.atleast_1d(np.asarray(times, float))
        attitude, rate = self.attitude(times), self._angular_rate(times)
        position = self._position(times)
        velocity = attitude.apply(self._position(times, 1), inverse=True)
        acceleration = attitude.apply(self._position(times, 2), inverse=True)
        arm = np.array(lever, float)
        if arm.any():
            step = 1e-4
            spin_up = (self._angular_rate(times + step) - rate) / step
            position += attitude.apply(arm)
            velocity += np.cross(rate, arm)
            acceleration += np.cross(spin_up, arm) + np.cross(rate, np.cross(rate, arm))
        table = np.hstack([position, _principal(self._angles(times)), velocity, rate, acceleration])
        return dict(zip(QUANTITIES, table.T, strict=True))

    def _angular_rate(self, times: np.ndarray) -> np.ndarray:
        roll, pitch, _ = self._angles(times).T
        rolling, pitching, yawing = self._angles(times, 1).T
        return np.column_stack(
            [
                rolling - yawing * np.sin(pitch),
                pitching * np.cos(roll) + yawing * np.cos(pitch) * np.sin(roll),
                -pitching * np.sin(roll) + yawing * np.cos(pitch) * np.cos(roll),
            ]
        )


def drive(
    duration: float,
    seed: int = 0,
    *,
    top_speed: float = 10.0,
    stops: bool = True,
    start_at_rest: bool = True,
    slope: float = 0.0,
    heading: float | None = None,
) -> Motion:
    """A random ground drive with turns, on slopes up to `slope` rad.

    A `top_speed` of 0.5 m/s is a small robot and 30 m/s a car; 0 never moves. The first `heading`
    is random unless it is given.
    """
    speeds, turns, hills = (np.random.default_rng([seed, part]) for part in range(3))
    knots = _knots(duration)

    times, levels = [0.0], [0.0 if start_at_rest else top_speed * speeds.uniform(0.5, 1.0)]
    hold = 3.0
    while times[-1] < duration:
        stopping = stops and levels[-1] > 0 and speeds.random() < 0.2
        target = 0.0 if stopping else top_speed * speeds.uniform(0.4, 1.0)
        ramp = 2.0 + abs(target - levels[-1]) / speeds.uniform(0.8, 1.5)
        times += [times[-1] + hold, times[-1] + hold + ramp]
        levels += [levels[-1], target]
        hold = speeds.uniform(3.0, 10.0) if stopping else speeds.uniform(8.0, 25.0)
    speed = _ease(knots, times, levels)

    any_heading = turns.uniform(-np.pi, np.pi)
    heading = any_heading if heading is None else heading
    fastest_turn = min(0.5, LATERAL_ACCELERATION / max(top_speed, 1e-9))
    times, levels = [0.0], [0.0]
    while times[-1] < duration:
        straight, bend = turns.uniform(4.0, 15.0), turns.uniform(1.0, 7.0)
        turn = fastest_turn * turns.uniform(0.2, 1.0) * turns.choice([-1, 1])
        times += list(times[-1] + np.cumsum([straight, 2.0, bend, 2.0]))
        levels += [0.0, turn, turn, 0.0]
    yaw = heading + _integral(_ease(knots, times, levels) * speed / max(top_speed, 1e-9), knots)

    # Hills belong to the road, so the attitude holds still while the vehicle does.
    travelled = _integral(speed, knots) / max(top_speed, 1e-9)
    roll, pitch = (
        size * np.sin(2 * np.pi * travelled / hills.uniform(20.0, 50.0) + hills.uniform(0, 6.3))
        for size in (slope / 2, slope)
    )
    return Motion(knots, speed, np.column_stack([roll, pitch, yaw]))


def flight(duration: float = 120.0, seed: int = 0) -> Motion:
    """A take-off, then every 40 s a banked S-turn and a full loop through ±90° of pitch."""
    knots = _knots(duration)
    speed = _ease(knots, [0.0, 5.0, 15.0], [0.0, 0.0, 20.0])
    laps, into_lap = np.divmod(np.maximum(knots - 15.0, 0.0), 40.0)
    turn = _ease(into_lap, [0.0, 3.0, 9.0, 14.0, 17.0, 20.0], [0.0, 0.2, 0.2, -0.2, -0.2, 0.0])
    yaw = np.random.default_rng(seed).uniform(-np.pi, np.pi) + _integral(turn, knots)
    pitch = -2 * np.pi * (laps + _ease(into_lap, [22.0, 38.0], [0.0, 1.0]))  # nose up first
    return Motion(knots, speed, np.column_stack([-2.0 * turn, pitch, yaw]))


def errands(
    duration: float,
    seed: int = 0,
    *,
    top_speed: float = 0.5,
    ramp: float = 0.2,
    askew: float = 0.0,
    pivot: float = 0.0,
    heading: float = 0.0,
) -> Motion:
    """A robot that obeys each command within `ramp` seconds: it drives straight and in arcs, turns
    on the spot, backs up and waits.

    It travels `askew` rad to the left of its heading. It turns about a point `pivot` metres behind
    its base, so the base slides sideways in a turn, as a skid steer's does.
    """
    random, knots = np.random.default_rng([seed, 3]), _knots(duration, ramp / 8)
    # Shares of the top speed and turn rate, the longest time in seconds, and the odds.
    commands = np.array(
        [[1, 0, 8, 0.35], [1, 0.5, 5, 0.25], [0, 1, 3, 0.2], [-0.4, 0, 3, 0.05], [0, 0, 6, 0.15]]
    )
    top_rates = np.array([top_speed, random.uniform(0.5, 1.5)])
    times, levels = [0.0, random.uniform(0.5, 4.0)], [np.zeros(2)] * 2
    while times[-1] < duration:
        # The first command is to drive, so that no short run is spent in one place.
        command = random.choice(commands, p=commands[:, 3]) if len(times) > 2 else commands[0]
        level = command[:2] * top_rates * random.uniform(0.4, 1.0, 2) * [1, random.choice([-1, 1])]
        times += [times[-1] + ramp, times[-1] + ramp + command[2] * random.uniform(0.3, 1.0)]
        levels += [level, level]
    speed, turn = (_ease(knots, times, list(column)) for column in np.transpose(levels))
    flat = np.zeros_like(knots)
    velocity = np.column_stack([speed * np.cos(askew), speed * np.sin(askew) + pivot * turn, flat])
    return Motion(knots, velocity, np.column_stack([flat, flat, heading + _integral(turn, knots)]))


def sortie(
    duration: float,
    seed: int = 0,
    *,
    top_speed: float = 5.0,
    start_at_rest: bool = True,
    heading: float = 0.0,
) -> Motion:
    """A multirotor that hovers, climbs and flies in any direction, whichever way it faces. It
    leans into its acceleration and its drag, so its accelerometer reads little but thrust."""
    random, knots = np.random.default_rng([seed, 4]), _knots(duration)

    def leg() -> np.ndarray:
        """The velocity in the world, and the turn rate."""
        course, speed = random.uniform(-np.pi, np.pi), top_speed * random.uniform(0.3, 1.0)
        climb, turn = random.uniform(-0.2, 0.25) * top_speed, random.uniform(-0.5, 0.5)
        return np.array([speed * np.cos(course), speed * np.sin(course), climb, turn])

    times, levels = [0.0, 3.0], [np.zeros(4) if start_at_rest else leg()] * 2
    while times[-1] < duration:
        level = leg() * (len(times) == 2 or random.random() > 0.2)
        ramp = 1.5 + np.linalg.norm(level[:3] - levels[-1][:3]) / random.uniform(1.5, 3.0)
        times += [times[-1] + ramp, times[-1] + ramp + random.uniform(1.0, 6.0)]
        levels += [level, level]
    table = np.column_stack([_ease(knots, times, list(column)) for column in np.transpose(levels)])
    velocity, yaw = table[:, :3], heading + _integral(table[:, 3], knots)
    thrust = np.gradient(velocity, knots, axis=0) + DRAG * velocity + [0, 0, STANDARD_GRAVITY]
    ahead, left, up = Rotation.from_euler("z", yaw[:, None]).apply(thrust, inverse=True).T
    angles = np.column_stack([np.arctan2(-left, np.hypot(ahead, up)), np.arctan2(ahead, up), yaw])
    return Motion(knots, Rotation.from_euler("xyz", angles).apply(velocity, inverse=True), angles)


def voyage(
    duration: float,
    seed: int = 0,
    *,
    top_speed: float = 3.0,
    waves: float = 0.05,
    heading: float = 0.0,
) -> Motion:
    """A boat under way: a current sets it off its heading, it slides outwards in turns, and it
    rolls by `waves` rad, pitches and heaves."""
    random, knots = np.random.default_rng([seed, 5]), _knots(duration)
    course = drive(duration, seed, top_speed=top_speed, stops=False, start_at_rest=False).at(knots)
    speed, turn = course["vel_x"], course["yaw_rate"] / 2
    roll, pitch, heave = (
        size * np.sin(2 * np.pi * knots / random.uniform(2.5, 7.0) + random.uniform(0, 2 * np.pi))
        for size in (waves, waves / 2, waves * top_speed)
    )
    yaw, current = heading + _integral(turn, knots), random.normal(0.0, 0.08 * top_speed, 2)
    through_water = np.column_stack([speed, -0.7 * turn * speed, heave])
    velocity = Rotation.from_euler("z", yaw[:, None]).apply(through_water) + np.r_[current, 0.0]
    angles = np.column_stack([roll, pitch, yaw])
    return Motion(knots, Rotation.from_euler("xyz", angles).apply(velocity, inverse=True), angles)


def along_line(times: list[float], speeds: list[float]) -> Motion:
    """A run along the x axis that eases from each of `speeds` to the next."""
    knots = _knots(times[-1])
    return Motion(knots, _ease(knots, times, speeds), np.zeros((len(knots), 3)))


def wrap(angle: np.ndarray) -> np.ndarray:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def _principal(angles: np.ndarray) -> np.ndarray:
    """The same attitudes with pitch within ±90°."""
    roll, pitch, yaw = wrap(angles).T
    half_turn = np.where(np.abs(pitch) > np.pi / 2, np.pi, 0.0)
    pitch = np.where(half_turn, np.pi - pitch, pitch)
    return wrap(np.column_stack([roll + half_turn, pitch, yaw + half_turn]))


def _knots(duration: float, spacing: float = KNOT_SPACING) -> np.ndarray:
    return np.linspace(0.0, duration, max(4, round(duration / spacing) + 1))


def _ease(at: np.ndarray, times: list[float], levels: list[float]) -> np.ndarray:
    """Passes through the levels with no slope or curvature at any of them."""
    indices = np.arange(len(times))
    segment, share = np.divmod(np.interp(at, times, indices), 1.0)
    return np.interp(segment + share**3 * (10 - 15 * share + 6 * share**2), indices, levels)


def _integral(rate: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.r_[0.0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(knots))]
