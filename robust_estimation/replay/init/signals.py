"""What the recorded signals tell: noise, copies, turning and motion out of the plane."""

import numpy as np
from scipy.spatial.transform import Rotation

from robust_estimation.quantities import ANGULAR_RATE, ORIENTATION, POSITION, VELOCITY
from robust_estimation.replay.init.survey import PRESSURE, Source
from robust_estimation.sensors.barometer import metres_a_pascal

WINDOW = 2.0  # s over which turns are compared
SLOW_WINDOW = 6.0  # for a vehicle too slow to show its course in that
LEAST_TURN = 0.1  # rad in a window
LEAST_TURNS = 6
MAX_WINDOWS = 20_000
CORRELATION = 0.8  # of the turns, to settle a sign


def white_noise(signal: np.ndarray) -> float:
    """A standard deviation from second differences, which smooth motion does not reach.

    Stretches of identical readings are left out, as encoders are exact only while nothing moves.
    """
    bends = np.abs(np.diff(signal, 2))
    bends = bends[bends > 0]
    # For normal noise, nine tenths lie within 1.645 sigma; a second difference has six variances.
    return float(np.quantile(bends, 0.9) / 1.645 / np.sqrt(6)) if len(bends) > 10 else 0.0


def is_copy(a: Source, b: Source) -> bool:
    """Whether they carry the same readings, if at another rate or less a constant."""
    sparse, dense = sorted((a, b), key=lambda source: source.rate)
    # An odometry's rate may be an IMU's, while its velocity is its own.
    groups = [ANGULAR_RATE] if a.kind == b.kind == "imu" else [POSITION, VELOCITY]
    if min(a.usable, b.usable) < 10:
        return False
    rows = np.arange(len(dense.times))
    nearest = np.interp(sparse.times, dense.times, rows).round().astype(int)
    for group in (group for group in groups if group in a.values and group in b.values):
        ours = np.linalg.norm(np.diff(sparse.values[group], axis=0), axis=1)
        for shift in (-1, 0, 1):  # a relay delivers a little later
            picked = dense.values[group][(nearest + shift).clip(0, rows[-1])]
            theirs = np.linalg.norm(np.diff(picked, axis=0), axis=1)
            same = np.isclose(ours, theirs, rtol=1e-3, atol=0.0)[ours > 0]
            if len(same) >= 10 and same.mean() > 0.8:
                return True
    return False


def attitudes(source: Source) -> Rotation:
    quaternions = source.values[ORIENTATION]
    filled = np.linalg.norm(quaternions, axis=1, keepdims=True) > 0.5
    return Rotation.from_quat(np.where(filled, quaternions, [0.0, 0.0, 0.0, 1.0]))


def ever_turns(source: Source) -> bool:
    """False for an orientation that a driver has left at the identity, or at zero."""
    attitude = attitudes(source)
    return bool((attitude * attitude[0].inv()).magnitude().max() > 1e-6)


def ground_velocity(fix: Source, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """East + i north around each time, and whether that is clearly motion."""
    position = fix.values[POSITION]
    before, after = (sampled(times + side * WINDOW / 2, fix.times, position) for side in (-1, 1))
    moved = (after - before) @ [1, 1j, 0]
    covered = np.diff(np.searchsorted(fix.times, [times - WINDOW, times + WINDOW]), axis=0)[0] > 1
    return moved / WINDOW, covered & (np.abs(moved) > max(0.5, 6 * white_noise(position[:, 0])))


def short_turns(gyro: Source, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times that are near enough for a turn to be a vector, and the turn between each two."""
    moments = _moments(gyro, WINDOW / 2)
    return moments, np.diff(_integral_at(moments, gyro.times, rates), axis=0)


def pressure_climbs(barometer: Source, fix: Source) -> bool:
    """Whether the height often changes faster than any road would let it."""
    moments, pressure = _moments(barometer, SLOW_WINDOW), barometer.values[PRESSURE]
    if len(moments) < LEAST_TURNS:
        return False
    fall = np.diff(sampled(moments, barometer.times, pressure)[:, 0])
    rise = np.abs(fall) * metres_a_pascal(float(np.median(pressure)))
    run = np.diff(sampled(moments, fix.times, fix.values[POSITION]), axis=0)[:, :2]
    return bool((rise > np.maximum(0.3 * np.linalg.norm(run, axis=1), 2.0)).mean() > 0.1)


def twist_follows_pose(odometry: Source) -> bool:
    """False where the twist is left empty, or is in the world's axes rather than the robot's."""
    moments = _moments(odometry)
    moved = np.diff(sampled(moments, odometry.times, odometry.values[POSITION]), axis=0)
    velocity = attitudes(odometry).apply(odometry.values[VELOCITY])
    driven = np.diff(_integral_at(moments, odometry.times, velocity), axis=0)
    distance = np.linalg.norm(moved, axis=1)
    mismatch = np.linalg.norm(moved - driven, axis=1) > 0.5 * distance
    return bool((distance > 0.05).sum() < 3 or mismatch[distance > 0.05].mean() < 0.5)


def turning_ratio(gyro: Source, up: np.ndarray, reference: Source) -> float | None:
    """The gyro's turns about `up` over those of the wheels or the GNSS course.

    None where the vehicle turns too little, or the two are unrelated.
    """
    for window in (WINDOW, SLOW_WINDOW):
        moments = _moments(reference, window)
        if len(moments) < LEAST_TURNS:
            break
        moments, turns = _turns(reference, moments)
        sensed = np.diff(_integral_at(moments, gyro.times, gyro.values[ANGULAR_RATE]) @ up)
        # Half a turn of the course is the vehicle reversing.
        clear = (np.abs(turns) > LEAST_TURN) & (np.abs(turns) < 2.5) & (np.abs(sensed) > LEAST_TURN)
        sensed, turns = sensed[clear], turns[clear]
        related = abs(sensed @ turns) > CORRELATION * np.linalg.norm(sensed) * np.linalg.norm(turns)
        if len(turns) >= LEAST_TURNS and related:
            return float(np.median(sensed / turns))
    return None


def _turns(source: Source, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the change of heading between each and the next; zero where it is not known."""
    if source.kind != "navsatfix":
        heading = _integral_at(moments, source.times, source.values[ANGULAR_RATE])[:, 2]
        return moments, np.diff(heading)
    position = source.values[POSITION]
    east, north, _ = np.diff(sampled(moments, source.times, position), axis=0).T
    moving = np.hypot(east, north) > max(0.5, 6 * white_noise(position[:, 0]))
    turns = np.diff(np.unwrap(np.arctan2(north, east))) * (moving[1:] & moving[:-1])
    return (moments[1:] + moments[:-1]) / 2, turns


def tumbles(gyro: Source, up: np.ndarray) -> bool:
    """Whether the vehicle often rolls or pitches by more than any road asks."""
    turns = np.diff(_integral_at(_moments(gyro), gyro.times, gyro.values[ANGULAR_RATE]), axis=0)
    return len(turns) > 0 and bool(
        (np.linalg.norm(np.cross(turns, up), axis=1) > 0.6).mean() > 0.05
    )


def climbs(velocity: np.ndarray) -> bool:
    """Whether a velocity in the base frame's axes often points well out of the plane."""
    vertical = np.abs(velocity[:, 2])
    steep = vertical > 0.3 * np.linalg.norm(velocity, axis=1)
    return bool((steep & (vertical > max(0.2, 4 * white_noise(velocity[:, 2])))).mean() > 0.1)


def _moments(source: Source, window: float = WINDOW) -> np.ndarray:
    start = source.times[0]
    return np.arange(start, min(source.times[-1] + 1e-6, start + MAX_WINDOWS * window), window)


def sampled(moments: np.ndarray, times: np.ndarray, table: np.ndarray) -> np.ndarray:
    return np.column_stack([np.interp(moments, times, column) for column in table.T])


def _integral_at(moments: np.ndarray, times: np.ndarray, rates: np.ndarray) -> np.ndarray:
    steps = np.diff(times, prepend=times[0]).clip(0.0, WINDOW)  # nothing is assumed of a gap
    return sampled(moments, times, np.cumsum(rates * steps[:, None], axis=0))
