"""A textbook planar EKF that shares nothing with the estimator, and is tuned against the truth."""

from itertools import product

import numpy as np

STATES = ("pos_x", "pos_y", "yaw", "vel_x", "vel_y", "yaw_rate")
STEP = 0.1  # s


def readings_by_step(recording):
    """Each sensor's mean in each step, with its true noise, whatever its driver states."""
    steps = [[] for _ in range(round(recording.motion.duration / STEP) + 1)]
    for stream in recording.streams.values():
        sensor, places = stream.sensor, np.ceil(stream.times / STEP - 1e-6).astype(int)
        for name in sorted({*sensor.stddev} & {*STATES}, reverse=True):
            variance = (sensor.noise_factor * sensor.stddev[name]) ** 2
            for place in np.unique(places):
                rows = np.flatnonzero(places == place)[-1 if name == "yaw" else 0 :]
                age = place * STEP - stream.times[rows].mean()
                reading = stream.values[name][rows].mean(), variance / len(rows), age
                steps[place].append((STATES.index(name), *reading, sensor.mount[:2]))
    return steps


def filtered(steps, start, speed, slip, agility):
    x, P, track = np.array(start), np.diag([1e2, 1e2, 0.1, speed**2, speed**2 / 100, 0.1]), []
    shares = [slip * speed, slip * speed, slip / 3, agility * speed, agility * speed / 5, agility]
    Q, F, H = np.diag(np.square(shares)) * STEP, np.eye(6), np.zeros(6)
    for readings in steps:
        c, s = np.cos(x[2]), np.sin(x[2])
        moving = np.array([c * x[3] - s * x[4], s * x[3] + c * x[4], x[5]])
        F[:2, 2:5] = STEP * np.array([[-moving[1], c, -s], [moving[0], s, c]])
        F[2, 5] = STEP
        x[:3] += STEP * moving
        P = F @ P @ F.T + Q
        for state, value, variance, age, (ahead, left) in readings:
            H[:], expected = 0.0, x[state] - (age * moving[state] if state < 3 else 0.0)
            H[state] = 1.0
            if state < 2:
                arm = c * ahead - s * left, s * ahead + c * left
                expected, H[2] = expected + arm[state], (-arm[1], arm[0])[state]
            error = value - expected
            error = (error + np.pi) % (2 * np.pi) - np.pi if state == 2 else error
            PH = P @ H
            K = PH / (H @ PH + variance)
            x += K * error
            P -= K[:, None] * PH
        track.append(x[:2].copy())
    return np.array(track)


def tuned_error(recording, speed, since):
    """The least RMS error of position from that time on, over a grid of process noises.

    The filter is given its first state, and gets every reading without delay.
    """
    steps = readings_by_step(recording)
    times = np.arange(len(steps)) * STEP
    truth = recording.motion.at(times)
    start, path = [truth[name][0] for name in STATES], np.c_[truth["pos_x"], truth["pos_y"]]
    errors = [
        np.linalg.norm(filtered(steps, start, speed, *noises) - path, axis=1)[times > since]
        for noises in product((0.005, 0.03, 0.2), (0.05, 0.5))
    ]
    return min(float(np.sqrt(np.mean(error**2))) for error in errors)
