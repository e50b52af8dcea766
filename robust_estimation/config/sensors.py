"""What each type of sensor can measure under each model, and which of its settings go together."""

from robust_estimation.config.linear import shaped
from robust_estimation.config.settings import (
    MAX_CHANNELS,
    SENSOR_TYPES,
    LinearSettings,
    SensorSettings,
)
from robust_estimation.config.values import (
    Parameters,
    choice,
    distinct,
    refuse,
    require,
    sized,
)
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    FIELD,
    MODEL_QUANTITIES,
    ORIENTATION,
    POSITION,
    QUANTITIES,
    RANGE,
    RATE_OF,
    VELOCITY,
)

MEASURABLE = {
    "imu": ORIENTATION + ANGULAR_RATE + ACCELERATION,
    "odometry": POSITION + ORIENTATION + VELOCITY + ANGULAR_RATE,
    "navsatfix": POSITION,
    "pose": POSITION + ORIENTATION,
    "twist": VELOCITY + ANGULAR_RATE,
    "range": POSITION,
    "scalar": QUANTITIES,
}

# These always give the same, under the models that can use them. A level model has no use for the
# field's vertical part.
_FIXED_FUSE: dict[str, dict[str, tuple[str, ...]]] = {
    "beacon": {"planar": RANGE, "inertial": RANGE},
    "barometer": {"inertial": ("pos_z",)},
    "magnetometer": {"planar": FIELD[:2], "inertial": FIELD},
}

# Less whatever the model lacks.
_DEFAULT_FUSE = {
    "imu": ANGULAR_RATE + ACCELERATION,
    "odometry": (*VELOCITY, "yaw_rate"),
    "navsatfix": POSITION,
    "pose": POSITION + ORIENTATION,
    "twist": (*VELOCITY, "yaw_rate"),
    "range": ("pos_z",),
    "scalar": (),
}
_DEFAULT_FUSE_FOR_MODEL = {
    ("imu", "planar"): (
        "yaw_rate",
    ),  # a tilt that the model cannot see would pass for acceleration
    ("range", "track"): ("pos_x",),
}

_NUMBER_TYPES = ("scalar", "range")
_POSE_TYPES = ("odometry", "pose", "imu")
_ONLY_FOR_TYPES = {
    "differential": _POSE_TYPES,
    "relative": _POSE_TYPES,
    "orientation_frame": ("imu",),
    "yaw_offset": ("imu", "magnetometer"),
    "velocity_frame": ("twist", "odometry"),
    "frame_id": ("beacon",),
    "position": ("beacon",),
    "includes_gravity": ("imu",),
    "accept_unknown_status": ("navsatfix",),
    "field": ("scalar",),
    "scale": _NUMBER_TYPES,
    "offset": _NUMBER_TYPES,
}


def applies_to_type(key: str, kind: str) -> bool:
    return kind in _ONLY_FOR_TYPES.get(key, SENSOR_TYPES)


def build_sensor(
    name: str, values: Parameters, model: str, linear: LinearSettings | None
) -> SensorSettings:
    group = f"sensors.{name}"
    require(values, group, "topic", "the topic that the sensor publishes")
    kind = require(values, group, "type", f"one of {', '.join(SENSOR_TYPES)}")
    for key, types in _ONLY_FOR_TYPES.items():
        if key in values and kind not in types and values[key] != getattr(SensorSettings, key):
            raise refuse(f"{group}.{key}", f"applies to type {' or '.join(types)}; remove it")

    channels = _for_linear(group, values, linear) if linear else _for_robot(group, values, model)
    values = {**values, **channels}
    count = len(values["fuse"])
    if kind == "beacon":
        require(values, group, "position", "x y z of the beacon in the map, in metres")
    if kind == "scalar":
        require(values, group, "stddev", "the readings' standard deviation, as a scalar has none")
        paths = values.get("field", ("data",))
        values["field"] = sized(f"{group}.field", paths, count, "a path for each of fuse")
    if "stddev" in values:
        stddev = values["stddev"] * count if len(values["stddev"]) == 1 else values["stddev"]
        meaning = f"{', '.join(values['fuse'])}; or one for all"
        values["stddev"] = sized(f"{group}.stddev", stddev, count, meaning)

    sensor = SensorSettings(name=name, **values)
    _check_pose_handling(group, sensor)
    _check_velocity_frame(group, sensor, model)
    return sensor


def _for_robot(group: str, values: Parameters, model: str) -> Parameters:
    kind, key = values["type"], f"{group}.fuse"
    for matrix in ("observation", "feedthrough"):
        if matrix in values:
            raise refuse(f"{group}.{matrix}", "applies to model: linear; remove it")
    if (kind, model) == ("navsatfix", "track"):
        advice = "fuse the receiver's speed as a twist or a scalar"
        raise refuse(f"{group}.type", f"a track model cannot place a fix on its line; {advice}")

    if kind in _FIXED_FUSE:
        return {"fuse": _fixed_fuse(group, values, model)}

    possible = [name for name in MEASURABLE[kind] if name in MODEL_QUANTITIES[model]]
    offer = f"choose from {', '.join(possible)}"
    default = _DEFAULT_FUSE_FOR_MODEL.get((kind, model), _DEFAULT_FUSE[kind])
    if values.get("velocity_frame", "body") != "body":
        default = VELOCITY
    if str(values.get("message_type")).endswith("/QuaternionStamped"):
        default = ("yaw",)
    given = values.get("fuse") or [name for name in default if name in possible]
    if not given:
        raise refuse(key, f"is missing; {offer}")
    fuse = distinct(key, tuple(choice(QUANTITIES)(key, name) for name in given))
    for name in fuse:
        if name not in MEASURABLE[kind]:
            raise refuse(key, f"type {kind} does not measure {name}; {offer}")
        if name not in possible:
            raise refuse(key, f"the {model} model has no {name}; use model: inertial, or {offer}")
    if kind in _NUMBER_TYPES and len(fuse) > 1:
        raise refuse(key, f"a {kind} sensor fuses one quantity; add a sensor for each")
    return {"fuse": fuse}


def _fixed_fuse(group: str, values: Parameters, model: str) -> tuple[str, ...]:
    kind = values["type"]
    if model not in _FIXED_FUSE[kind]:
        needed = " or ".join(_FIXED_FUSE[kind])
        raise refuse(f"{group}.type", f"the {model} model cannot use a {kind}; use model: {needed}")
    fuse = _FIXED_FUSE[kind][model]
    if (values.get("fuse") or fuse) != fuse:
        raise refuse(f"{group}.fuse", f"a {kind} always gives {', '.join(fuse)} here; remove it")
    return fuse


def _check_velocity_frame(group: str, sensor: SensorSettings, model: str) -> None:
    if sensor.velocity_frame == "body":
        return
    key = f"{group}.velocity_frame"
    if model == "track":
        raise refuse(key, "a track has no compass directions; fuse the speed along it as a scalar")
    if sensor.differential:
        raise refuse(key, "cannot be combined with differential; make the twist a second sensor")
    if set(sensor.fuse).isdisjoint(VELOCITY):
        raise refuse(key, "acts on velocities, and fuse has none; add one or remove it")
    if model == "inertial" and not set(sensor.fuse).isdisjoint(ANGULAR_RATE):
        advice = "if they are about the body's axes, make them a second sensor on this topic"
        raise refuse(f"{group}.fuse", f"rates about the world's axes cannot be fused; {advice}")


def _for_linear(group: str, values: Parameters, linear: LinearSettings) -> Parameters:
    kind, key = values["type"], f"{group}.fuse"
    if kind not in _NUMBER_TYPES:
        advice = "use scalar, whose `field` reads numbers from any message"
        raise refuse(f"{group}.type", f"a linear model takes scalar or range, not {kind}; {advice}")
    if "mount" in values:
        raise refuse(f"{group}.mount", "a linear model has no frames; remove it")
    fuse = require(values, group, "fuse", "the states seen, or a label for each row of observation")
    limit = MAX_CHANNELS if kind == "scalar" else 1
    if len(fuse) > limit:
        raise refuse(
            key, f"has {len(fuse)} channels; a {kind} sensor may have {limit}, so split it"
        )

    matrices = {}
    if "observation" in values:
        matrices["observation"] = shaped(
            f"{group}.observation",
            values["observation"],
            len(fuse),
            len(linear.states),
            "fuse by states",
        )
    else:
        for name in fuse:
            if name not in linear.states:
                advice = f"choose from {', '.join(linear.states)}, or give {group}.observation"
                raise refuse(key, f"{name} is not a state; {advice}")
    if "feedthrough" in values:
        if linear.control is None:
            raise refuse(f"{group}.feedthrough", "needs an input; set linear.control or remove it")
        matrices["feedthrough"] = shaped(
            f"{group}.feedthrough",
            values["feedthrough"],
            len(fuse),
            len(linear.control.field),
            "fuse by control fields",
        )
    return matrices


def _check_pose_handling(group: str, sensor: SensorSettings) -> None:
    if sensor.differential and sensor.relative:
        raise refuse(f"{group}.relative", "cannot be combined with differential; keep one")
    if not (sensor.differential or sensor.relative):
        return
    key = f"{group}.{'differential' if sensor.differential else 'relative'}"
    poses = [name for name in sensor.fuse if name in RATE_OF]
    if not poses:
        raise refuse(key, "acts on positions and angles, and fuse has none; add one or remove it")
    for name in poses:
        if sensor.differential and RATE_OF[name] in sensor.fuse:
            twice = f"turns {name} into {RATE_OF[name]}, which this sensor also fuses"
            raise refuse(key, f"{twice}; remove one of the two from fuse")
