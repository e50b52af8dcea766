"""Native parameters to settings: the one validator behind the node and replay."""

from dataclasses import replace
from itertools import combinations

from robust_estimation.config import schema
from robust_estimation.config.linear import build_linear
from robust_estimation.config.sensors import build_sensor
from robust_estimation.config.settings import (
    MAX_HISTORY_STEPS,
    MAX_LAG_STEPS,
    MAX_SENSORS,
    MODELS,
    VEHICLE_MODELS,
    VEHICLE_RATE,
    AlertLimits,
    DesynchronizedSettings,
    FrameSettings,
    MotionSettings,
    SensorSettings,
    SequentialSettings,
    Settings,
    ThreatSettings,
)
from robust_estimation.config.values import Parameters, below, closest, refuse, sized
from robust_estimation.quantities import MODEL_QUANTITIES, QUANTITIES

# Parameters, or groups of them, that other models would ignore. An alert limit that is never
# compared with anything would be a false comfort.
_ONLY_FOR_MODELS = {
    "linear": ("linear",),
    "datum": ("planar", "inertial"),
    "wait_for_datum": ("planar", "inertial"),
    "initial_state": ("planar", "inertial", "track"),
    "motion": ("planar", "inertial", "track"),
    "threat": ("planar", "inertial", "track"),
    "alert_limit.horizontal": ("planar", "inertial"),
    "alert_limit.vertical": ("inertial",),
    "alert_limit.distance": ("track",),
    "alert_limit.speed": ("planar", "inertial", "track"),
}


def build_settings(parameters: Parameters) -> Settings:
    values = schema.read_all(parameters)
    values.pop("format_version", None)
    model = values.get("model", Settings.model)
    for key, models in _ONLY_FOR_MODELS.items():
        if model not in models and (key in values or below(values, key)):
            needed = " or ".join(models)
            raise refuse(key, f"applies to model {needed}, not {model}; remove it or set the model")

    names = _sensor_names(values)
    linear = build_linear(below(values, "linear")) if model == "linear" else None
    settings = Settings(
        sensors=tuple(
            build_sensor(name, below(values, f"sensors.{name}"), model, linear) for name in names
        ),
        threat=ThreatSettings(**below(values, "threat")),
        alert_limit=AlertLimits(**below(values, "alert_limit")),
        frames=_prefixed(FrameSettings(**below(values, "frames")), values.get("tf_prefix")),
        motion=MotionSettings(**below(values, "motion")),
        sequential=SequentialSettings(**below(values, "sequential")),
        desynchronized=DesynchronizedSettings(**below(values, "desynchronized")),
        linear=linear,
        **{key: value for key, value in values.items() if "." not in key},
    )
    if "rate" not in values:
        settings = replace(settings, rate=_default_rate(settings))
    _check_timing(settings)
    _check_frames(settings)
    _check_threats(settings)
    _check_beacons(settings)
    if settings.smoother == "continuous" and not (linear and linear.continuous):
        needs = "continuous needs model: linear with linear.continuous: true"
        raise refuse("smoother", f"{needs}; otherwise use robust")
    if settings.initial_state is not None:
        order = MODEL_QUANTITIES["track"] if model == "track" else QUANTITIES
        sized("initial_state", settings.initial_state, len(order), " ".join(order))
    return settings


def applies_to_model(key: str, model: str) -> bool:
    return all(model in _ONLY_FOR_MODELS.get(name, MODELS) for name in (key, key.partition(".")[0]))


def cautions(settings: Settings) -> list[str]:
    """What is allowed but probably not meant."""
    notes = []
    for index, sensor in enumerate(settings.sensors):
        twin = next((other for other in settings.sensors[:index] if _overlap(sensor, other)), None)
        if twin:
            notes.append(
                f"sensors {twin.name} and {sensor.name} fuse the same readings of {sensor.topic}, "
                "which counts them twice; remove one"
            )
    return notes


def _overlap(first: SensorSettings, second: SensorSettings) -> bool:
    if first.frame_id != second.frame_id:
        return False
    readings = set(first.field or first.fuse)
    return first.topic == second.topic and not readings.isdisjoint(second.field or second.fuse)


def _sensor_names(values: Parameters) -> list[str]:
    names = sorted({key.partition(".")[0] for key in below(values, "sensors")})
    if not names:
        raise refuse(
            "sensors",
            "none is configured; add sensors.<name>.topic and .type. If a parameter file has "
            "them, check that its top key is /** or this node's name",
        )
    if len(names) > MAX_SENSORS:
        raise refuse("sensors", f"there are {len(names)}; the limit is {MAX_SENSORS}")
    return names


def _prefixed(frames: FrameSettings, prefix: str | None) -> FrameSettings:
    """A name that has the prefix already does not get it twice."""
    if prefix is None:
        return frames
    map_, odom, base = (
        f"{prefix}/{name.removeprefix(f'{prefix}/')}"
        for name in (frames.map, frames.odom, frames.base)
    )
    return replace(frames, map=map_, odom=odom, base=base)


def _default_rate(settings: Settings) -> float:
    """A lag or history that is too long for the vehicles' rate keeps the lower one."""
    fits = (
        settings.lag * VEHICLE_RATE <= MAX_LAG_STEPS
        and settings.history * VEHICLE_RATE <= MAX_HISTORY_STEPS
    )
    return VEHICLE_RATE if settings.model in VEHICLE_MODELS and fits else Settings.rate


def _check_timing(settings: Settings) -> None:
    for key, seconds, limit in (
        ("lag", settings.lag, MAX_LAG_STEPS),
        ("history", settings.history, MAX_HISTORY_STEPS),
    ):
        if seconds * settings.rate > limit:
            span = f"{seconds:g} s at rate {settings.rate:g} is more than {limit} steps"
            raise refuse(key, f"{span}; use at most {limit / settings.rate:g} s or a lower rate")


def _check_frames(settings: Settings) -> None:
    frames = settings.frames
    for first, second in combinations(("map", "odom", "base"), 2):
        if getattr(frames, first) == getattr(frames, second):
            raise refuse(f"frames.{second}", f"is the same as frames.{first}; rename one")
    for sensor in settings.sensors:
        if frames.world == "odom" and sensor.type in ("navsatfix", "beacon"):
            readings = "ranges" if sensor.type == "beacon" else "fixes"
            problem = f"odom must not jump, so it cannot follow the {readings} of {sensor.name}"
            raise refuse("frames.world", f"{problem}; use map or auto")


def _check_beacons(settings: Settings) -> None:
    beacons = [sensor for sensor in settings.sensors if sensor.type == "beacon"]
    for first, second in combinations(beacons, 2):
        if first.topic != second.topic:
            continue
        for one, other in ((first, second), (second, first)):
            if one.frame_id is None:
                problem = f"is missing; it tells this beacon from {other.name} on {one.topic}"
                raise refuse(f"sensors.{one.name}.frame_id", problem)
        if first.frame_id == second.frame_id:
            problem = f"is also that of {first.name} on {first.topic}; each beacon needs its own"
            raise refuse(f"sensors.{second.name}.frame_id", problem)


def _check_threats(settings: Settings) -> None:
    for sensor in settings.sensors:
        group = f"sensors.{sensor.name}"
        for key in ("threat_probability", "fails_with"):
            if settings.linear and getattr(sensor, key) is not None:
                raise refuse(f"{group}.{key}", "a linear model has no protection level; remove it")
        others = [other.name for other in settings.sensors if other is not sensor]
        if sensor.fails_with and sensor.fails_with not in others:
            near = closest(sensor.fails_with, others)
            advice = f"did you mean {near}?" if near else "name one, or remove it"
            raise refuse(
                f"{group}.fails_with", f"{sensor.fails_with} is not another sensor; {advice}"
            )
