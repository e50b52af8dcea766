"""Every parameter and what it may hold on its own. Defaults are those of the settings classes."""

import math
from collections.abc import Mapping
from typing import Any

from robust_estimation.config import settings
from robust_estimation.config.values import (
    Parameters,
    Reader,
    choice,
    closest,
    distinct,
    flag,
    integer,
    list_of,
    matching,
    number,
    real,
    refuse,
    text,
    vector,
)

FORMAT_VERSION = 1
MAX_SECONDS = 1e9  # so that any duration fits a 64-bit count of nanoseconds
MAX_TRANSFORM_OFFSET = 1e6  # s; a ROS stamp must still hold the sum

_NAME = r"[A-Za-z_]\w*"
_topic = matching(
    rf"(~?/)?{_NAME}(/{_NAME})*",
    "a ROS topic name: use letters, digits and _ between single slashes, no part led by a digit",
)
_field = matching(
    rf"{_NAME}(\[\d+\])?(\.{_NAME}(\[\d+\])?)*",
    "a path to a message's field, such as data, 'data[2]' or twist.linear.x",
)
_frame_id = matching(r"/?[\w.-]+(/[\w.-]+)*", "a frame name, such as base_link")
_type_name = matching(r"\w+/(msg/)?\w+", "a message type, such as std_msgs/msg/Float64")
_name = matching(_NAME, "a name: use letters, digits and _, and separate names by commas in [ ]")
sensor_name = matching(r"\w[\w-]{0,63}", "a sensor's name: use up to 64 letters, digits, _ and -")

_positive = number(1e-12)
_not_negative = number(0.0)
_seconds = number(0.0, MAX_SECONDS)
_duration = number(0.0, MAX_SECONDS, exclusive=True)
_probability = number(0.0, 1.0, exclusive=True)
_threat_probability = number(0.0, 0.5)


def _names(key: str, value: Any) -> tuple[str, ...]:
    return distinct(key, list_of(_name)(key, value))


def _frame(key: str, value: Any) -> str:
    return _frame_id(key, value).lstrip("/")


def _prefix(key: str, value: Any) -> str | None:
    """Launch files pass an empty prefix for none."""
    prefix = text(key, value).strip("/")
    return _frame(key, prefix) if prefix else None


def _message_type(key: str, value: Any) -> str:
    package, *_, name = _type_name(key, value).split("/")
    return f"{package}/msg/{name}"


def _datum(key: str, value: Any) -> tuple[float, ...]:
    datum = vector(3, "latitude and longitude in degrees, altitude in metres")(key, value)
    number(-90.0, 90.0)(f"{key}'s latitude", datum[0])
    number(-180.0, 180.0)(f"{key}'s longitude", datum[1])
    number(-2e4, 1e6)(f"{key}'s altitude", datum[2])
    return datum


def _position(key: str, value: Any) -> tuple[float, ...]:
    position = vector(3, "x y z in the map, in metres")(key, value)
    return tuple(number(-1e8, 1e8)(key, each) for each in position)


def _mount(key: str, value: Any) -> tuple[float, ...]:
    mount = vector(6, "x y z in metres, roll pitch yaw in radians")(key, value)
    for angle in mount[3:]:
        _angle(key, angle)
    return mount


def _angle(key: str, value: Any) -> float:
    angle = real(key, value)
    if abs(angle) > math.tau + 0.01:
        raise refuse(key, f"angles are in radians; for {angle:g}° write {math.radians(angle):.6f}")
    return angle


def _scale(key: str, value: Any) -> float:
    scale = real(key, value)
    if scale == 0.0:
        raise refuse(key, "must not be 0, which would erase every reading")
    return scale


# A matrix's shape depends on other parameters, so here it is any list of numbers or of rows.
_matrix = list_of(list_of(real))

GENERAL: Mapping[str, Reader[Any]] = {
    "format_version": integer(1),
    "model": choice(settings.MODELS),
    "method": choice(settings.METHODS),
    "smoother": choice(settings.SMOOTHERS),
    "rate": number(1e-6, settings.MAX_RATE),
    "lag": _seconds,
    "history": _seconds,
    "integrity_risk": number(1e-15, 0.5),
    "fault_duration": _duration,
    "datum": _datum,
    "wait_for_datum": flag,
    "initial_state": list_of(real),
    "publish_map_tf": flag,
    "publish_odom_tf": flag,
    "transform_time_offset": number(-MAX_TRANSFORM_OFFSET, MAX_TRANSFORM_OFFSET),
    "tf_prefix": _prefix,
    "lifecycle": flag,
    "disabled_at_startup": flag,
    "threat.probability": _threat_probability,
    "threat.horizon": _duration,
    "threat.max_faults": integer(0, settings.MAX_THREAT_FAULTS),
    "alert_limit.horizontal": _positive,
    "alert_limit.vertical": _positive,
    "alert_limit.distance": _positive,
    "alert_limit.speed": _positive,
    "frames.map": _frame,
    "frames.odom": _frame,
    "frames.base": _frame,
    "frames.world": choice(("auto", "map", "odom")),
    "motion.acceleration_noise": _positive,
    "motion.angular_rate_noise": _positive,
    "motion.no_side_slip": flag,
    "motion.standstill": flag,
    "motion.gravity": number(0.0, 100.0),
    "sequential.form": choice(settings.SEQUENTIAL_FORMS),
    "sequential.confidence": _probability,
    "sequential.bias_stddev": _positive,
    "desynchronized.max_faults": integer(0, settings.MAX_SENSORS),
    "linear.states": _names,
    "linear.transition": _matrix,
    "linear.process_noise": _matrix,
    "linear.initial_state": list_of(real),
    "linear.initial_covariance": _matrix,
    "linear.continuous": flag,
    "linear.control.topic": _topic,
    "linear.control.matrix": _matrix,
    "linear.control.field": list_of(_field),
    "linear.control.message_type": _message_type,
}

SENSOR: Mapping[str, Reader[Any]] = {
    "topic": _topic,
    "type": choice(settings.SENSOR_TYPES),
    "fuse": _names,
    "stddev": list_of(_positive),
    "mount": _mount,
    "enabled": flag,
    "message_type": _message_type,
    "reliable": flag,
    "stamps": choice(("header", "received")),
    "time_offset": number(-4 * MAX_SECONDS, 4 * MAX_SECONDS),  # may bridge uptime and Unix time
    "timeout": _duration,
    "differential": flag,
    "relative": flag,
    "orientation_frame": choice(("enu", "ned")),
    "yaw_offset": _angle,
    "includes_gravity": flag,
    "accept_unknown_status": flag,
    "velocity_frame": choice(("body", "enu", "ned")),
    "frame_id": _frame,
    "position": _position,
    "field": list_of(_field),
    "scale": _scale,
    "offset": real,
    "observation": _matrix,
    "feedthrough": _matrix,
    "bias_stddev": _not_negative,
    "scale_stddev": _not_negative,
    "delay_stddev": _seconds,
    "correlation_time": _seconds,
    "outliers": choice(settings.OUTLIER_POLICIES),
    "outlier_probability": _probability,
    "outlier_persistence": _probability,
    "outlier_scale": number(1.0, 1e6, exclusive=True),
    "fault_probability": _probability,
    "fault_range": _positive,
    "threat_probability": _threat_probability,
    "fails_with": sensor_name,
}

_GROUPS = {"sensors", *(key.partition(".")[0] for key in GENERAL if "." in key)}


def belongs_to_ros(key: str) -> bool:
    """Whether every ROS node may be given this parameter."""
    return key in ("use_sim_time", "start_type_description_service") or key.startswith(
        ("qos_overrides.", "start_parameter_", "enable_logger_service", "enable_rosout")
    )


def is_foreign(key: str) -> bool:
    """Whether this is neither a parameter nor a slip within one of the groups."""
    group, dot, _ = key.partition(".")
    return key not in GENERAL and not (dot and group in _GROUPS)


def read_all(parameters: Parameters) -> Parameters:
    """Checks each parameter on its own; the keys stay as they are."""
    _check_version(parameters)
    return {
        key: _reader(key)(key, value)
        for key, value in parameters.items()
        if not belongs_to_ros(key)
    }


def _check_version(parameters: Parameters) -> None:
    """Comes first, since a newer format's keys would be unknown here."""
    version = GENERAL["format_version"]("format_version", parameters.get("format_version", 1))
    if version > FORMAT_VERSION:
        problem = f"{version} is newer than this release reads ({FORMAT_VERSION})"
        raise refuse("format_version", f"{problem}; upgrade robust_estimation")


def _reader(key: str) -> Reader[Any]:
    if key in GENERAL:
        return GENERAL[key]
    parts = key.split(".")
    if parts[0] == "sensors" and len(parts) == 3 and parts[2] in SENSOR:
        sensor_name("sensors", parts[1].replace(" ", "·"))
        return SENSOR[parts[2]]
    raise refuse(key, _advice_on_unknown(parts))


def _advice_on_unknown(parts: list[str]) -> str:
    key, last = ".".join(parts), parts[-1]
    if parts[0] == "sensors" and len(parts) < 3 and last not in GENERAL:
        return "each sensor needs a name, and beneath it a topic and a type: sensors.<name>.topic"
    members = [name for name in GENERAL if name.startswith(f"{key}.")]
    if members:
        return f"is a group, not a value; set {', '.join(members)}"

    sensor = parts[-2] if len(parts) > 1 else "<name>"
    in_sensor = {name: f"sensors.{sensor}.{name}" for name in SENSOR}
    by_last_part = {name.rpartition(".")[2]: name for name in GENERAL}
    if parts[0] == "sensors" and len(parts) == 3 and last not in GENERAL:
        near = in_sensor.get(closest(last, in_sensor) or "")
    else:
        # A known name in the wrong place is most often a slip of indentation.
        near = (
            (in_sensor.get(last) if parts[0] != "linear" else None)
            or by_last_part.get(last)
            or closest(key, [*GENERAL, *in_sensor.values()])
        )
    if near and near.isprintable():
        return f"is not a parameter; did you mean {near}?"
    return "is not a parameter; remove it, or find the right name in docs/parameters.md"
