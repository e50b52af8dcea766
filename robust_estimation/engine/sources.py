"""From settings to sources: which observation each sensor makes, and what kind of thing it is."""

from collections.abc import Callable, Iterator

from robust_estimation.config.settings import OUTLIER_POLICIES, SensorSettings, Settings
from robust_estimation.engine.source import CLIMB, GRIP, NORTH, REST, Source
from robust_estimation.models.model import Model
from robust_estimation.observations.angular_rate import AngularRate
from robust_estimation.observations.attitude import Attitude
from robust_estimation.observations.baseline import Baseline
from robust_estimation.observations.beacon_range import BeaconRange
from robust_estimation.observations.body_velocity import BodyVelocity
from robust_estimation.observations.force import Force
from robust_estimation.observations.magnetic_field import MagneticField
from robust_estimation.observations.magnetic_north import MagneticNorth
from robust_estimation.observations.matrix import Matrix
from robust_estimation.observations.observation import Observation
from robust_estimation.observations.position import Position
from robust_estimation.observations.pressure_height import PressureHeight
from robust_estimation.observations.world_velocity import WorldVelocity
from robust_estimation.priors import KINDS, PRIORS, Kind
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    FIELD,
    ORIENTATION,
    POSITION,
    QUANTITIES,
    RANGE,
    VELOCITY,
    WORLD_VELOCITY,
)

# The order of a time step's updates: what is nearly linear goes first.
STAGES = (ANGULAR_RATE, ORIENTATION, ACCELERATION, VELOCITY, WORLD_VELOCITY, POSITION, RANGE, FIELD)
_YAW = QUANTITIES.index("yaw")


def observation_and_kind(
    settings: Settings,
    model: Model,
    sensor: SensorSettings,
    group: tuple[str, ...],
    axes: list[int],
) -> tuple[Observation, str]:
    """The one place that says what a sensor's reading of a group of quantities is."""
    on_track = settings.model == "track"
    if group == WORLD_VELOCITY:
        return WorldVelocity(model, axes), "gnss velocity"
    if group == RANGE:
        return BeaconRange(model, sensor.position or ()), "beacon"
    if group == FIELD:
        return MagneticField(model, axes), "magnetometer"
    if sensor.type == "barometer":
        return PressureHeight(model), "barometer"
    if sensor.type == "imu" and sensor.measured == ("yaw",):
        return Baseline(model), "heading"
    if group == POSITION:
        kinds = {"navsatfix": "gnss", "pose": "localiser", "odometry": "localiser"}
        return Position(model, axes), "meter" if on_track else kinds.get(sensor.type, "meter")
    if group == ORIENTATION:
        kinds = {"pose": "localiser", "odometry": "localiser", "imu": "heading"}
        return Attitude(model, axes), kinds.get(sensor.type, "meter")
    if group == VELOCITY:
        kind = "visual odometry" if sensor.differential else "wheel speed"
        return BodyVelocity(model, axes), "speedometer" if on_track else kind
    if group == ANGULAR_RATE:
        kind = "visual turn" if sensor.differential else "wheel turn"
        return AngularRate(model, axes), "gyro" if sensor.type in ("imu", "scalar") else kind
    gravity = settings.motion.gravity * sensor.includes_gravity
    georeferenced = any(each.type == "navsatfix" for each in settings.sensors)
    kind = "accelerometer" if settings.model == "inertial" else "level accelerometer"
    return Force(model, axes, gravity, georeferenced), kind


def _has_north(settings: Settings) -> bool:
    """Whether the world's y axis points north, rather than wherever a map's maker chose."""
    own_frame = geographic = False
    for sensor in settings.sensors:
        headed = "yaw" in sensor.measured and not sensor.relative
        geographic |= sensor.type == "navsatfix" or sensor.velocity_frame != "body"
        geographic |= sensor.type == "imu" and headed
        own_frame |= sensor.locates or "yaw" in sensor.measured
    return geographic or not own_frame


def informed(names: set[str]) -> set[str]:
    """With the quantities that ranges give between them, and a climb as a vertical speed."""
    return names | {*POSITION[: 3 * ("range" in names)], *["vel_z"][: "vel_up" in names]}


def observation_rows(settings: Settings, sensor: SensorSettings) -> list[tuple[float, ...]]:
    """A linear model's sensor: each row of H, followed by that of the feedthrough matrix."""
    assert settings.linear
    states, control = settings.linear.states, settings.linear.control
    rows = sensor.observation or [[float(name == s) for s in states] for name in sensor.fuse]
    unfed = [(0.0,) * (len(control.field) if control else 0)] * len(rows)
    return [(*row, *direct) for row, direct in zip(rows, sensor.feedthrough or unfed, strict=True)]


def _of_sensor(settings: Settings, model: Model, sensor: SensorSettings) -> Iterator[Source]:
    measured = sensor.measured
    if linear := settings.linear:
        rows, columns = (
            observation_rows(settings, sensor),
            list(zip(*linear.transition, strict=True)),
        )
        slopes = [
            [
                linear.continuous * sum(h * a for h, a in zip(row, column, strict=False))
                for column in columns
            ]
            for row in rows
        ]
        yield Source(Matrix(model, rows, slopes), KINDS["meter"], measured, range(len(measured)))
        return
    for stage, group in enumerate(STAGES):
        if names := [name for name in group if name in measured]:
            axes = [group.index(name) for name in names]
            observation, kind = observation_and_kind(settings, model, sensor, group, axes)
            source = Source(observation, KINDS[kind], names, [measured.index(n) for n in names])
            source.stage, source.main = stage, len(names) - 1 if group == ANGULAR_RATE else 0
            yield source


def sensed_sources(settings: Settings, model: Model, adapts: bool) -> list[Source]:
    """In an order that does not depend on the sensors' names, except under the exact models,
    whose result is the same in any order but for the papers' tests, which go by the name."""
    numbered = list(enumerate(settings.sensors))
    if adapts:
        numbered.sort(key=lambda pair: (pair[1].type, pair[1].topic, pair[1].fuse, pair[1].field))
    sources = []
    for index, sensor in numbered:
        own = list(_of_sensor(settings, model, sensor))
        for source in own:
            source.sensor = index
            _configure(source, sensor, settings, adapts)
            source.siblings = [
                other
                for other in own
                if other is not source
                and sensor.type != "imu"
                and other.observation.absolute == source.observation.absolute
            ]
        sources += own
    _join_partners(settings, sources)
    for source in sources:
        others = [other for other in sources if other is not source]
        source.peers = [o for o in others if settings.linear or {*o.names} & {*source.names}]
        source.witnesses = [o for o in others if o in source.peers or _can_check(o, source)]
        source.slip = PRIORS.slip * (source.slips and bool(source.peers))
        if any(peer.rank == source.rank for peer in source.peers):
            # Their errors last a manoeuvre, so the smoother of two equals is not the better.
            source.slip *= PRIORS.manoeuvre**0.5
        source.floating = "yaw" in source.names and _floats(settings, source, others)
        source.floating |= isinstance(source.observation, PressureHeight)
        if isinstance(source.observation, MagneticField):
            source.state = [model.state_of[_YAW]] * len(source.state)
    return sources


def _join_partners(settings: Settings, sources: list[Source]) -> None:
    """A receiver's velocity tends to fail with its position."""
    for source in sources:
        partner = settings.partner_of(settings.sensors[source.sensor])
        for other in sources if partner and source.names[0] in WORLD_VELOCITY else ():
            if settings.sensors[other.sensor].name == partner and other.names[0] in POSITION:
                source.siblings.append(other)
                other.siblings.append(source)


def _configure(source: Source, sensor: SensorSettings, settings: Settings, adapts: bool) -> None:
    bank = settings.method == "hypothesis_bank"
    source.policy = OUTLIER_POLICIES.index(
        sensor.outliers or ("pseudo_bayesian" if bank else "none")
    )
    source.outlier_probability, source.outlier_scale = (
        sensor.outlier_probability,
        sensor.outlier_scale,
    )
    persistence = PRIORS.outlier_persistence if bank else sensor.outlier_probability
    source.outlier_persistence = sensor.outlier_persistence or persistence
    source.relative, source.learns = sensor.relative, adapts
    plain = sensor.outliers == "none" or (settings.method == "centralized" and not sensor.outliers)
    source.screened = adapts and not plain
    if adapts and source.observation.follows:
        source.be_followed()


def _can_check(witness: Source, source: Source) -> bool:
    # They share no name, but one of them reads the other's quantity in its own way.
    in_its_own_way = not {witness.names[0], source.names[0]} <= {*QUANTITIES}
    if in_its_own_way and witness.observation.subject == source.observation.subject:
        return True
    if witness.observation.subject not in source.observation.witnesses:
        return False
    # Only a heading shows in the track, and only a horizontal position shows a heading.
    turns = {"yaw", "yaw_rate"} & {*source.names}
    return witness.names != ("pos_z",) or not turns


def _floats(settings: Settings, source: Source, others: list[Source]) -> bool:
    """Whether a heading's zero is unknown, because another sensor says what the frame is."""
    sensor = settings.sensors[source.sensor]
    placing = [
        settings.sensors[other.sensor]
        for other in others
        if other.sensor != source.sensor and {"pos_x", "yaw", "range"} & {*other.names}
    ]
    if sensor.relative or sensor.type == "odometry":
        return any(
            not each.relative and each.type != "odometry" and (sensor.relative or each.locates)
            for each in placing
        ) and not ("pos_x" in sensor.measured and not settings.in_map)
    from_odometry = [each.type == "odometry" for each in placing if "pos_x" in each.measured]
    return sensor.type == "imu" and not settings.in_map and any(from_odometry)


def _north_of(settings: Settings, compass: Source) -> Source:
    offset = settings.sensors[compass.sensor].yaw_offset
    observation = MagneticNorth(
        compass.observation,
        offset if _has_north(settings) else None,
        PRIORS.askew if offset else PRIORS.declination,
    )
    source = Source(observation, Kind(0, {}), ["north"], [0])
    source.constraint, source.stage, source.siblings = NORTH, compass.stage, [compass]
    return source


def constraint_sources(settings: Settings, model: Model, sources: list[Source]) -> list[Source]:
    """What the vehicle cannot do, as far as no sensor says the same."""
    if settings.model not in ("planar", "inertial"):
        return []
    motion, planar = settings.motion, settings.model == "planar"
    measured = {name for s in sources for name in s.names if not (s.floating and name == "yaw")}
    measured = informed(measured)
    has_accelerometer = bool(measured & {*ACCELERATION})
    grips = motion.no_side_slip
    if grips is None:
        sees_sideways = "vel_y" in measured or {"yaw", "pos_x", "pos_y"} <= measured
        grips = not sees_sideways and (planar or not has_accelerometer)
    by_wheels = {name for source in sources if source.slips for name in source.names}

    def zeros(
        constraint: int,
        observation: Callable[[Model, list[int]], Observation],
        group: tuple[str, ...],
        names: list[str],
    ) -> list[Source]:
        names = [name for name in names if name in settings.quantities]
        if not names:
            return []
        source = Source(
            observation(model, [group.index(n) for n in names]),
            Kind(0, {}),
            names,
            range(len(names)),
        )
        source.main = len(names) - 1 if group == ANGULAR_RATE else 0
        source.constraint, source.stage = constraint, STAGES.index(group)
        source.measured_by_wheels = sum(1 << i for i, n in enumerate(names) if n in by_wheels)
        return [source]

    found = [_north_of(settings, source) for source in sources if source.names[0] in FIELD]
    climbs_unseen = "pos_z" in measured and not has_accelerometer and "pitch" not in measured
    if grips:
        found += zeros(GRIP, BodyVelocity, VELOCITY, ["vel_y", "vel_z"][: 2 - climbs_unseen])
    elif "acc_z" in measured and not measured & {"pos_z", "vel_z"}:
        found += zeros(CLIMB, WorldVelocity, VELOCITY, ["vel_z"])
    wheels = [source for source in sources if source.slips and "vel_y" in source.names]
    if wheels and "acc_y" in measured and motion.no_side_slip is None:
        sideways = [name for name in wheels[0].names if name != "vel_x"]
        found += zeros(GRIP, BodyVelocity, VELOCITY, sideways)
        found[-1].siblings = wheels[:1]
    if (planar if motion.standstill is None else motion.standstill) and "vel_x" in by_wheels:
        for observation, group in (AngularRate, ANGULAR_RATE), (BodyVelocity, VELOCITY):
            found += zeros(REST, observation, group, list(group))
    return found
