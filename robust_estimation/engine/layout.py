"""From settings to a model, its sources and their calibration states."""

from collections.abc import Iterable
from math import pi
from typing import NamedTuple

from robust_estimation.config.settings import VEHICLE_MODELS, Settings
from robust_estimation.engine.slicer import READINGS_A_BEAT
from robust_estimation.engine.source import GRIP, REST, Layout, Source
from robust_estimation.engine.sources import constraint_sources, informed, sensed_sources
from robust_estimation.models.linear import Linear
from robust_estimation.models.model import Model
from robust_estimation.models.rigid_body import RigidBody
from robust_estimation.observations.body_velocity import BodyVelocity
from robust_estimation.priors import KINDS, PRIORS
from robust_estimation.quantities import (
    ACCELERATION,
    POSITION,
    QUANTITIES,
    STANDARD_GRAVITY,
    WORLD_VELOCITY,
)

# Each calibration state slows every update. Past this many, whole classes of default states are
# left out, in the order below: that treats like sensors alike. What is vital is always kept.
MOST_CALIBRATION = 96
EXPENDABLE = ("askew", "delay", "bias", "scale", "slow")

TRACK_JERK = 0.5  # m/s² in a second, for the plain Kalman filter, which learns nothing
COMPASSES = ("mag_x", "vel_east", "vel_north")  # they give a heading, but not outright
SECTOR_STDDEV = pi / 6  # of each of six headings


class Need(NamedTuple):
    """One class of a source's calibration states."""

    source: Source
    what: str
    channels: Iterable[int]
    stddev: float
    time: float
    stated: bool  # by the user, rather than by default


def bits(names: Iterable[str]) -> int:
    return sum(1 << QUANTITIES.index(name) for name in set(names) if name in QUANTITIES)


def build_model(settings: Settings, measured: set[str]) -> Model:
    if linear := settings.linear:
        control = linear.control.matrix if linear.control else [()] * len(linear.states)
        return Linear(linear.transition, linear.process_noise, control, linear.continuous)
    if settings.model == "track" and settings.method == "centralized":
        return Linear.track(settings.motion.acceleration_noise or TRACK_JERK)
    # An accelerometer says itself which way the vehicle travels.
    steered = {"yaw_rate", "pos_x"} <= measured and "acc_y" not in measured
    felt = {"pos_x", "acc_x", "acc_y"} <= measured and not any(
        "vel_x" in s.measured for s in settings.sensors
    )
    return RigidBody(settings.quantities, steered or felt, felt)


def build_layout(settings: Settings) -> Layout:
    measured = {name for sensor in settings.sensors for name in sensor.measured}
    if not settings.linear:
        measured = informed(measured) - ({*QUANTITIES} - {*settings.quantities})
    model = build_model(settings, measured)
    adapts = isinstance(model, RigidBody)
    sources = sensed_sources(settings, model, adapts)
    sources += constraint_sources(settings, model, sources)
    for index, source in enumerate(sources):
        source.index = index

    layout, motion = Layout(model, sources, len(settings.sensors), PRIORS), settings.motion
    layout.in_map, layout.adapts = settings.in_map, adapts
    layout.exact_timing = settings.model not in VEHICLE_MODELS
    layout.votes = adapts and layout.exact_timing
    layout.heavy_tails = adapts or settings.method == "hypothesis_bank"
    layout.gravity = motion.gravity or STANDARD_GRAVITY
    layout.acceleration_noise = motion.acceleration_noise or 0.0
    layout.rate_noise = motion.angular_rate_noise or 0.0
    layout.measured = 0 if settings.linear else bits(measured)
    posed = measured & {*POSITION, "yaw", *COMPASSES}
    layout.reckons = not (settings.in_map or layout.exact_timing or posed)
    steadied = any(type(s.observation) is BodyVelocity and s.constraint != REST for s in sources)
    model.drifts = adapts and {"acc_x", "acc_y"} <= measured and not steadied
    layout.prefers_forwards = "vel_x" not in measured and any(s.constraint == GRIP for s in sources)
    if not measured & {"roll", "pitch", "roll_rate", "pitch_rate", *ACCELERATION}:
        level = ["roll", "pitch", "roll_rate", "pitch_rate"]  # nothing could see it tilt
        level += [] if measured & {"pos_z", "vel_z"} else ["pos_z", "vel_z", "acc_z"]
        layout.fixed = bits(level)
    for source in sources if "pos_x" in measured else ():
        steers = any("yaw_rate" in sibling.names for sibling in source.siblings)
        if steers and source.kind is KINDS["wheel speed"] and "vel_y" in source.names:
            source.observation.pivot = PRIORS.pivot * layout.gravity * PRIORS.beat**2
    wanted = [need for source in sources for need in needs(settings, layout, source)]
    # Beacons share the tag's offset and scale, so each further one costs no state.
    common: dict[tuple[str, float], Need] = {}
    shared = [need for need in wanted if need.source in layout.beacons and need.what != "slow"]
    borrowed = [n for n in shared if common.setdefault((n.what, n.stddev), n) is not n]
    calibrate(layout, [need for need in wanted if need not in borrowed])
    for need in borrowed:
        setattr(need.source, need.what, getattr(common[need.what, need.stddev].source, need.what))
        need.source.best_scale = need.source.scale
    return layout


def needs(settings: Settings, layout: Layout, source: Source) -> list[Need]:
    """The calibration states that a source's kind, or its settings, call for."""
    kind, every, ever = source.kind, range(source.width), PRIORS.calibration_time
    # A direction of travel is askew only of a heading that something else gives.
    headed = any(
        ("yaw" in other.names and not other.floating) or "acc_y" in other.names
        for other in layout.sources
    )
    sideways = [c for c, name in enumerate(source.names) if name != "vel_x"]
    found = [
        Need(source, "askew", sideways, PRIORS.askew * (headed or bool(source.peers)), ever, False)
    ]
    if source.constraint:
        return found if source.constraint == GRIP and not source.siblings else []

    sensor, defaults = settings.sensors[source.sensor], layout.adapts
    if settings.model == "track":  # its times go by its steps
        ever = max(ever * READINGS_A_BEAT / (settings.rate * PRIORS.beat), PRIORS.zero_time)

    def need(
        what: str, channels: Iterable[int], given: float | None, usual: float, time: float
    ) -> Need:
        stddev = usual * defaults if given is None else given
        # An unknown zero can be neither ruled out nor left out.
        essential = what == "bias" and source.floating and kind.unknown_zero
        stddev = stddev or usual * essential
        return Need(source, what, channels, stddev, time, given is not None or essential)

    bias = kind.bias * (layout.gravity if source.names[0] in ACCELERATION else 1.0)
    reckoned = any(
        other.observation.subject == "speed" and other.follows for other in source.witnesses
    )
    reckoned |= source.names[0] in WORLD_VELOCITY and bool(source.witnesses)
    # An accelerometer's own errors would pass for a scale, which only a position can set right.
    outranked = any((peer.rank, peer.index) < (source.rank, source.index) for peer in source.peers)
    scalable = (
        outranked or layout.measured & bits(["pos_x"]) or not layout.measured & bits(ACCELERATION)
    )
    usual_scale = kind.scale * bool(scalable)
    if (
        kind is KINDS["visual turn"]
        and source.peers
        and all(each.kind is kind for each in source.witnesses)
    ):
        usual_scale = KINDS["gyro"].scale  # nothing could tell if it were of skidding wheels
    found += [
        need("bias", every, sensor.bias_stddev, bias, kind.bias_time or ever),
        need("scale", [source.main], sensor.scale_stddev, usual_scale, ever),
        need("delay", [0], sensor.delay_stddev, kind.delay * reckoned, ever),
    ]
    if sensor.correlation_time:
        found.append(Need(source, "slow", every, 1.0, sensor.correlation_time, True))
    elif sensor.correlation_time is None and not sensor.bias_stddev and kind.slow_time:
        # Of a speed, that is an offset in motion, which only a position can show.
        placed = any(other.observation.absolute for other in source.witnesses)
        # Without a rate or a peer, a slow error could not be told from the motion.
        told = source.peers or any(other.follows for other in source.witnesses)
        told = told or (placed and not source.observation.absolute)
        share = PRIORS.shared_error * placed if source.follows else float(bool(told))
        found.append(
            need("slow", [source.main] if source.follows else every, None, share, kind.slow_time)
        )
    return [each for each in found if each.what in source.observation.calibration]


def _is_vital(need: Need) -> bool:
    """A user's own; and a position's or heading's slow error, which would pass for a fault."""
    return need.stated or (need.what == "slow" and need.source.observation.absolute)


def calibrate(layout: Layout, wanted: list[Need]) -> None:
    wanted = [need for need in wanted if need.stddev]
    for what in EXPENDABLE:
        spared = [need for need in wanted if need.what != what or _is_vital(need)]
        if sum(len([*need.channels]) for need in wanted) > MOST_CALIBRATION and spared != wanted:
            layout.notes.append(
                f"too many sensors to estimate the {what} error of each; "
                "state it in the settings of those that need it"
            )
            wanted = spared
    for source in layout.sources:
        if source.floating and "yaw" in source.names:
            yaw = source.names.index("yaw")
            wanted.append(Need(source, "bias", [yaw], SECTOR_STDDEV, PRIORS.zero_time, True))

    for source, what, channels, stddev, time, _ in wanted:
        if what == "slow":
            source.slow_share, source.slow_time, stddev = stddev, time, 1.0
        if what == "bias" and not source.kind.unknown_zero:
            source.usual_bias = 2 * stddev
        reverts = what == "slow" or time < PRIORS.zero_time
        states = getattr(source, what)
        for channel in channels:
            state = layout.add_state(stddev, time, reverts)
            states = (
                state
                if isinstance(states, int)
                else [*states[:channel], state, *states[channel + 1 :]]
            )
        setattr(source, what, states)
    for source in layout.sources:
        if source.constraint == GRIP and source.siblings:  # it stands in for those wheels
            lacking = source.siblings[0].width - source.width
            source.askew = source.siblings[0].askew[lacking:] + [-1] * lacking
        source.observation.own = layout.size
        for stddev in source.observation.unknowns():
            layout.add_state(stddev, PRIORS.calibration_time)
        main = source.names[source.main]
        like = [each for each in layout.sources if each.follows and each.names[each.main] == main]
        best = min(like, key=lambda each: (each.rank, each.index), default=source)
        source.best_scale = best.scale
