"""One robot_localization filter's parameters (EKF or UKF) as native ones."""

from string import digits

import numpy as np
from transforms3d.euler import euler2mat

from robust_estimation.config import schema
from robust_estimation.config.parameter_file import SET_TWICE
from robust_estimation.config.sensors import MEASURABLE
from robust_estimation.config.settings import MAX_HISTORY_STEPS, FrameSettings, Settings
from robust_estimation.config.translation import Translation
from robust_estimation.config.unused_keys import INPUT, why_unused
from robust_estimation.config.values import (
    Parameters,
    choice,
    flag,
    is_list,
    list_of,
    real,
    refuse,
    shown,
    text,
)
from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    MODEL_QUANTITIES,
    ORIENTATION,
    QUANTITIES,
    RATE_OF,
    VELOCITY,
)

_TYPES = {"odom": "odometry", "imu": "imu", "pose": "pose", "twist": "twist"}
_DEFAULT_FREQUENCY = 30.0

_FRAMES = {"map_frame": "map", "odom_frame": "odom", "base_link_frame": "base"}


def input_names(parameters: Parameters) -> list[str]:
    """odom0, imu1 and the like; any of them marks the parameters as robot_localization's."""
    return [key for key in parameters if INPUT.fullmatch(key)]


def translate_filter(parameters: Parameters) -> Translation:
    """Native parameters may stand among the others, and win over what is translated."""
    native = {key: v for key, v in parameters.items() if _is_native(key)}
    source = {key: v for key, v in parameters.items() if key not in native}
    result = Translation(overrides=native)
    if repeated := source.pop(SET_TWICE, None):
        result.notes.append(f"set more than once, so the last value counts, as in ROS: {repeated}")
    if source.get("publish_acceleration") is True:
        del source["publish_acceleration"]

    planar = flag("two_d_mode", source.pop("two_d_mode", False))
    model = schema.GENERAL["model"](
        "model", native.get("model", "planar" if planar else "inertial")
    )
    result.put("model", model, "two_d_mode")
    if model not in ("planar", "inertial"):
        raise refuse("model", "robot_localization's inputs need planar or inertial; remove the key")
    _translate_timing(source, result)
    _translate_frames(source, result)
    if (key := "gravitational_acceleration") in source:
        result.put("motion.gravity", schema.GENERAL["motion.gravity"](key, source.pop(key)), key)

    names = input_names(source)
    for name in names:
        _translate_input(name, source, model, result)
    if not any(key.startswith("sensors.") for key in result.native()):
        raise refuse(f"{names[0]}_config", f"no input selects a quantity of the {model} model")
    _note_gaps(names, result)

    for key in source:
        result.unused[key] = why_unused(key, names)
    return result


def _is_native(key: str) -> bool:
    return key in schema.GENERAL or key.startswith("sensors.") or schema.belongs_to_ros(key)


def _note_gaps(names: list[str], result: Translation) -> None:
    """robot_localization reads each kind's inputs from 0 up to the first that is missing."""
    for kind in _TYPES:
        own = [name for name in names if name.rstrip(digits) == kind]
        numbered = [f"{kind}{number}" for number in range(len(own) + 1)]
        gap = next(index for index, name in enumerate(numbered) if name not in own)
        beyond = [name for name in own if name not in numbered[:gap] and name in result.sensors()]
        if beyond:
            result.notes.append(
                f"there is no {numbered[gap]}, so robot_localization ignores {', '.join(beyond)}; "
                "here every input is fused, unless sensors.<name>.enabled is false"
            )


def _translate_timing(source: Parameters, result: Translation) -> None:
    rate = schema.GENERAL["rate"]("frequency", source.pop("frequency", _DEFAULT_FREQUENCY))
    result.put("rate", rate, "frequency")
    given = [key for key in ("smooth_lagged_data", "history_length") if key in source]
    rewinds = flag("smooth_lagged_data", source.pop("smooth_lagged_data", False))
    history = abs(real("history_length", source.pop("history_length", 0.0)))
    if not (rewinds and history):
        reason = f"data up to {Settings.history:g} s late is always fused at its own time"
        result.unused.update(dict.fromkeys(given, reason))
        return
    longest = float(MAX_HISTORY_STEPS // rate)
    if history > longest:
        result.notes.append(f"history_length is cut to {longest:g} s, the limit at this frequency")
    result.put("history", min(history, longest), "history_length")


def _translate_frames(source: Parameters, result: Translation) -> None:
    frames = {}
    for old, name in _FRAMES.items():
        key = f"frames.{name}"
        frames[name] = schema.GENERAL[key](old, source.pop(old, getattr(FrameSettings, name)))
        result.put(key, frames[name], old)
    world = text("world_frame", source.pop("world_frame", frames["odom"])).lstrip("/")
    if world not in (frames["map"], frames["odom"]):
        options = f"map_frame ({frames['map']}) or odom_frame ({frames['odom']})"
        raise refuse("world_frame", f"must equal {options}, not {shown(world)}")
    in_map = world == frames["map"]
    result.put("frames.world", "map" if in_map else "odom", "world_frame")

    # A robot_localization filter publishes only the transform out of its own world frame.
    publish = flag("publish_tf", source.pop("publish_tf", True))
    result.put("publish_map_tf", publish and in_map, "publish_tf and world_frame")
    result.put("publish_odom_tf", publish and not in_map, "publish_tf and world_frame")


def _translate_input(name: str, source: Parameters, model: str, result: Translation) -> None:
    kind, group = _TYPES[name.rstrip(digits)], f"sensors.{name}"
    topic = schema.SENSOR["topic"](name, source.pop(name))
    fuse = _chosen_quantities(name, kind, source, result)
    fuse = _keep(fuse, MODEL_QUANTITIES[model], f"{name}_config: two_d_mode has no", result)
    pose_options = [
        option
        for option in ("differential", "relative")  # the first takes precedence
        if flag(f"{name}_{option}", source.pop(f"{name}_{option}", False))
    ]
    gravity_key = f"{name}_remove_gravitational_acceleration"
    has_gravity = kind == "imu" and flag(gravity_key, source.pop(gravity_key, False))
    if "differential" in pose_options:
        fuse = without_repeated_motion(name, fuse, result)
    if not fuse:
        result.notes.append(f"{name} ({topic}) is left out: {name}_config selects nothing to fuse")
        result.remove_sensor(name)
        return

    result.put(f"{group}.topic", topic)
    result.put(f"{group}.type", kind)
    result.put(f"{group}.fuse", fuse, f"{name}_config")
    for option in pose_options:
        if not any(quantity in RATE_OF for quantity in fuse):
            result.unused[f"{name}_{option}"] = "no position or angle is fused from that input"
        elif option != pose_options[0]:
            result.unused[f"{name}_{option}"] = "differential takes precedence"
        else:
            result.put(f"{group}.{option}", True, f"{name}_{option}")
    if any(quantity in ACCELERATION for quantity in fuse):
        result.put(f"{group}.includes_gravity", has_gravity, gravity_key)
        if not has_gravity and model == "inertial":
            result.notes.append(
                f"{name}'s accelerations are taken to be free of gravity; if it reads 9.8 m/s² at "
                f"rest, set {gravity_key}: true"
            )


def _chosen_quantities(name: str, kind: str, source: Parameters, result: Translation) -> list[str]:
    """The input's fifteen switches, which follow the sensor's axes, as quantities of the robot."""
    config, group = f"{name}_config", f"sensors.{name}"
    given = source.pop(config, [False] * len(QUANTITIES))
    switches = list_of(flag)(config, given)
    if not is_list(given):
        raise refuse(config, f"needs {len(QUANTITIES)} values (true or false for each quantity)")
    if (key := f"{group}.fuse") in result.overrides:
        return list(list_of(choice(QUANTITIES))(key, result.overrides[key]))
    fuse = [quantity for quantity, on in zip(QUANTITIES, switches, strict=False) if on]
    if len(switches) != len(QUANTITIES):  # which robot_localization does not check
        result.notes.append(
            f"{config} has {len(switches)} values, not {len(QUANTITIES)}; counted from the first, "
            f"they select {', '.join(fuse) or 'nothing'}. Check that no row is missing or doubled"
        )
    fuse = _keep(fuse, MEASURABLE[kind], f"{config}: its message has no", result)
    if (key := f"{group}.mount") in result.overrides:
        return _into_robot_axes(fuse, kind, schema.SENSOR["mount"](key, result.overrides[key]))

    # The mount will come from /tf_static, too late to turn the choice. A whole triple needs no
    # turning, and a gyro chosen without its z axis is very likely on its side.
    if kind == "imu" and "yaw_rate" not in fuse and not set(fuse).isdisjoint(ANGULAR_RATE):
        result.notes.append(
            f"{config} omits the gyro's z axis, as for an IMU on its side; all its axes are used, "
            f"so that the robot's yaw rate is among them. Set {group}.fuse to choose otherwise"
        )
        fuse = [quantity for quantity in QUANTITIES if quantity in (*fuse, *ANGULAR_RATE)]
    if any(0 < len(set(triple) & set(fuse)) < 3 for triple in _sensor_axis_groups(kind)):
        result.axes_assumed.append(name)
    return fuse


def without_repeated_motion(name: str, fuse: list[str], result: Translation) -> list[str]:
    """A differenced pose and the same message's velocity are one measurement, not two."""
    once = tuple(quantity for quantity in fuse if RATE_OF.get(quantity) not in fuse)
    return _keep(fuse, once, f"{name}: its own velocities already give the change of", result)


def _keep(fuse: list[str], allowed: tuple[str, ...], reason: str, result: Translation) -> list[str]:
    dropped = [quantity for quantity in fuse if quantity not in allowed]
    if dropped:
        result.notes.append(f"{reason} {', '.join(dropped)}; left out")
    return [quantity for quantity in fuse if quantity in allowed]


def _sensor_axis_groups(kind: str) -> tuple[tuple[str, ...], ...]:
    """The triples whose switches follow the sensor's axes; a pose's follow its world frame."""
    return (ORIENTATION, ANGULAR_RATE, ACCELERATION) if kind == "imu" else (VELOCITY, ANGULAR_RATE)


def _into_robot_axes(fuse: list[str], kind: str, mount: tuple[float, ...]) -> list[str]:
    """Keeps each robot axis that lies mostly along the chosen axes of the sensor."""
    shares = np.square(euler2mat(*mount[3:]))
    chosen = set(fuse)
    for triple in _sensor_axis_groups(kind):
        covered = shares @ [float(quantity in fuse) for quantity in triple]
        chosen -= set(triple)
        chosen |= {name for name, share in zip(triple, covered, strict=True) if share > 0.499}
    return [quantity for quantity in QUANTITIES if quantity in chosen]
