"""From settings to a model, its sources and their calibration states."""

from collections import Counter
from dataclasses import dataclass, replace

from robust_estimation.config.settings import OUTLIER_POLICIES, SensorSettings, Settings
from robust_estimation.fusion.source import Layout, Source
from robust_estimation.models.inertial import Inertial
from robust_estimation.models.linear import Linear
from robust_estimation.models.model import Model
from robust_estimation.models.planar import Planar
from robust_estimation.quantities import ACCELERATION, GROUPS, QUANTITIES

POSITION, ORIENTATION, VELOCITY, ANGULAR_RATE, FORCE, GENERIC = range(6)

# Each calibration state slows every update, so there are only so many, whatever the sensors.
CALIBRATION_BUDGET = {"planar": 14, "inertial": 32, "track": 14, "linear": 24}
LEAST_WHITE = 0.2**2  # share of a slow error's variance that is taken as white, at least
# How far measured noise may exceed the stated, by group. Vibration dwarfs an accelerometer's own.
MOST_NOISE = (3.0, 3.0, 30.0, 30.0, 500.0)
BANK_PERSISTENCE = 0.6


@dataclass(frozen=True)
class Imperfections:
    """Of a sound source: standard deviations, and the seconds over which each changes."""

    correlation_time: float = 0.0
    bias: float = 0.0
    bias_time: float = 1e5
    scale: float = 0.0
    scale_time: float = 3e3
    delay: float = 0.0
    slant: float = 0.0  # rad, between the direction of travel and the axes of the IMU
    poor_bias: float = 0.0  # at the start, if it was never calibrated
    poor_scale: float = 0.0


def usual_imperfections(settings: Settings, sensor: SensorSettings, group: int) -> Imperfections:
    if settings.model not in ("planar", "inertial"):
        return Imperfections()
    if group == POSITION and sensor.type == "navsatfix":
        has_speed = any("vel_x" in other.measured for other in settings.sensors)
        return Imperfections(correlation_time=30.0, delay=0.3 * has_speed)
    if group in (POSITION, ORIENTATION):
        return Imperfections(correlation_time=10.0 * (sensor.type not in ("range", "scalar")))
    if group == VELOCITY:
        has_accelerometer = any("acc_z" in other.measured for other in settings.sensors)
        return Imperfections(scale=0.02, poor_scale=0.08, slant=0.03 * has_accelerometer)
    if group == ANGULAR_RATE and sensor.type == "imu":
        return Imperfections(bias=0.003, poor_bias=0.04, poor_scale=0.04, bias_time=2e3, scale=0.02)
    if group == ANGULAR_RATE:  # wheels that skid through turns, or differ in size
        return Imperfections(bias=0.02, bias_time=100.0, scale=0.15)
    if settings.model == "planar":  # gravity leaks in on every slope
        return Imperfections(bias=0.5, bias_time=20.0)
    return Imperfections(bias=0.2, bias_time=1e4)


def imperfections(settings: Settings, sensor: SensorSettings, group: int) -> Imperfections:
    chosen = {
        "correlation_time": sensor.correlation_time,
        "bias": sensor.bias_stddev,
        "scale": sensor.scale_stddev if VELOCITY <= group <= FORCE else None,
        "delay": sensor.delay_stddev if group != ANGULAR_RATE else None,
    }
    given = {key: value for key, value in chosen.items() if value is not None}
    if sensor.bias_stddev and sensor.correlation_time is None:
        given["correlation_time"] = 0.0
    given |= {f"poor_{key}": 0.0 for key in ("bias", "scale") if key in given}
    return replace(usual_imperfections(settings, sensor, group), **given)


def build_model(settings: Settings) -> Model:
    motion, sensors = settings.motion, settings.sensors
    if settings.linear:
        linear = settings.linear
        control = linear.control.matrix if linear.control else [()] * len(linear.states)
        rows = [row for sensor in sensors for row in observation_rows(settings, sensor)]
        return Linear(linear.transition, linear.process_noise, control, rows, linear.continuous)
    if settings.model == "track":
        return Linear.track(motion.acceleration_noise or 0.5)

    measured = {name for sensor in sensors for name in sensor.measured}
    planar = settings.model == "planar"
    # A single Gaussian has no hypothesis for a sharp manoeuvre, so its noise must allow for one.
    margin = 1.0 if settings.method == "hypothesis_bank" else 3.0
    acceleration = motion.acceleration_noise or margin * (0.7 if planar else 2.0)
    rate = motion.angular_rate_noise or margin * 0.15
    sees_sideways = "vel_y" in measured or {"yaw", "pos_x", "pos_y"} <= measured
    no_side_slip = motion.no_side_slip
    if no_side_slip is None:
        no_side_slip = not sees_sideways and (planar or not measured & {*ACCELERATION})
    standstill = planar if motion.standstill is None else motion.standstill
    if planar:
        return Planar(acceleration, rate, no_side_slip, standstill)
    georeferenced = any(sensor.type == "navsatfix" for sensor in sensors)
    stays_level = not measured & {"roll", "pitch", "roll_rate", "pitch_rate", *ACCELERATION}
    return Inertial(
        acceleration, rate, no_side_slip, standstill, motion.gravity, georeferenced, stays_level
    )


def observation_rows(settings: Settings, sensor: SensorSettings) -> list[tuple[float, ...]]:
    """A linear model's sensor: each row of H, followed by that of the feedthrough matrix."""
    assert settings.linear
    states, control = settings.linear.states, settings.linear.control
    rows = sensor.observation or [[float(name == s) for s in states] for name in sensor.fuse]
    feedthrough = sensor.feedthrough or [(0.0,) * (len(control.field) if control else 0)] * len(
        rows
    )
    return [(*row, *direct) for row, direct in zip(rows, feedthrough, strict=True)]


def split_into_sources(settings: Settings) -> list[Source]:
    sources: list[Source] = []
    codes = settings.quantities if settings.model == "track" else QUANTITIES
    rows_so_far = 0
    for index, sensor in enumerate(settings.sensors):
        measured, parts = sensor.measured, []
        if settings.linear:
            slots = range(len(measured))
            parts.append((GENERIC, Source(measured, [rows_so_far + i for i in slots], slots)))
            rows_so_far += len(measured)
        for group, members in enumerate(() if settings.linear else GROUPS):
            if names := [name for name in members if name in measured]:
                places = [measured.index(name) for name in names]
                parts.append((group, Source(names, [codes.index(name) for name in names], places)))
        for group, source in parts:
            source.index, source.sensor, source.group = len(sources), index, group
            configure(source, sensor, settings)
            sources.append(source)
    for source in sources:
        source.peers = [
            other
            for other in sources
            if other is not source and (settings.linear or {*other.names} & {*source.names})
        ]
        source.checkable = bool(source.peers) or is_witnessed(source, sources)
    return sources


def configure(source: Source, sensor: SensorSettings, settings: Settings) -> None:
    bank = settings.method == "hypothesis_bank"
    source.policy = OUTLIER_POLICIES.index(
        sensor.outliers or ("pseudo_bayesian" if bank else "none")
    )
    source.outlier_probability, source.outlier_scale = (
        sensor.outlier_probability,
        sensor.outlier_scale,
    )
    persistence = BANK_PERSISTENCE if bank else sensor.outlier_probability
    source.outlier_persistence = sensor.outlier_persistence or persistence
    source.fault_probability, source.fault_range = (
        sensor.fault_probability,
        sensor.fault_range or 0.0,
    )
    source.relative, source.gravity = sensor.relative, sensor.includes_gravity
    source.gain_channel = source.width - 1 if source.group == ANGULAR_RATE else 0
    source.wheels = sensor.type in ("odometry", "twist")
    if settings.model in ("planar", "inertial") or (bank and settings.model == "track"):
        source.most_white = MOST_NOISE[source.group] ** 2


def is_witnessed(source: Source, sources: list[Source]) -> bool:
    """Whether another source sees the integral or the rate of this one's quantities."""
    witnesses = {
        POSITION: (VELOCITY, FORCE),
        ORIENTATION: (ANGULAR_RATE, POSITION),
        VELOCITY: (POSITION,),  # an accelerometer drifts too fast to overrule a speed for long
        ANGULAR_RATE: (ORIENTATION, POSITION),
        FORCE: (VELOCITY, POSITION),
        GENERIC: (),
    }[source.group]
    return any(other.group in witnesses for other in sources)


def build_layout(settings: Settings) -> Layout:
    sources = split_into_sources(settings)
    layout = Layout(build_model(settings), sources, len(settings.sensors))
    layout.model.has_speedometer = any(source.group == VELOCITY for source in sources)
    layout.in_map = settings.in_map
    limit = layout.size + CALIBRATION_BUDGET[settings.model]

    # The first source of every kind is served before the second of any.
    seen: Counter[tuple[str, int]] = Counter()
    queue = []
    for source in sources:
        kind = settings.sensors[source.sensor].type, source.group
        queue.append((seen[kind], source.group, source.index))
        seen[kind] += 1
    for _, _, index in sorted(queue):
        source = sources[index]
        calibrate(
            layout,
            source,
            imperfections(settings, settings.sensors[source.sensor], source.group),
            limit,
        )
    return layout


def calibrate(layout: Layout, source: Source, errors: Imperfections, limit: int) -> None:
    """Give a source its calibration states, as far as the budget goes."""
    if errors.correlation_time and layout.size + source.width <= limit:
        source.set_bias(layout.add_states(source.width, 0.0, errors.correlation_time))
        source.drives_bias, source.least_white = True, LEAST_WHITE
    elif errors.correlation_time:
        # Receivers near each other share much of their slow error; the rest counts as noise.
        source.least_white = 2.0
        source.most_white = max(source.most_white, 2.0)
        for peer in source.peers:
            if peer.drives_bias and peer.names == source.names:
                source.set_bias(peer.bias_state(0))
    elif errors.bias and layout.size + source.width <= limit:
        source.set_bias(
            layout.add_states(source.width, errors.bias, errors.bias_time, errors.poor_bias)
        )
    if errors.scale and layout.size < limit:
        source.gain = layout.add_states(1, errors.scale, errors.scale_time, errors.poor_scale)
    if errors.slant and source.names[0] == "vel_x" and 1 < source.width <= limit - layout.size + 1:
        source.slant = layout.add_states(source.width - 1, errors.slant, 1e4, 3 * errors.slant)
    if errors.delay and layout.size < limit:
        source.delay = layout.add_states(1, errors.delay, 1e4)
