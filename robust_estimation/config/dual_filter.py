"""robot_localization's usual trio (a filter in odom, one in map, navsat_transform) as one node."""

import math
import re
from collections.abc import Mapping

from robust_estimation.config import schema
from robust_estimation.config.robot_localization import (
    input_names,
    translate_filter,
    without_repeated_motion,
)
from robust_estimation.config.translation import Translation
from robust_estimation.config.values import Parameters, flag, is_list, real, sized
from robust_estimation.errors import ConfigError
from robust_estimation.quantities import MODEL_QUANTITIES, POSITION, RATE_OF

_FIX_TOPIC = "gps/fix"  # what navsat_transform subscribes to, unless a launch file remaps it
_NAVSAT_KEYS = (
    "magnetic_declination_radians",
    "yaw_offset",
    "zero_altitude",
    "wait_for_datum",
    "use_odometry_yaw",
    "publish_filtered_gps",
)
_FILTER_OUTPUT = re.compile(r"(.*/)?odometry/(filtered|local)")
_NAVSAT_OUTPUT = re.compile(r"(.*/)?_?odometry/gps")  # an underscore hides a topic from listings


def is_navsat_transform(parameters: Parameters) -> bool:
    """An estimator's own parameters may hold wait_for_datum too."""
    is_estimator = input_names(parameters) or any(key.startswith("sensor") for key in parameters)
    return not is_estimator and any(key in parameters for key in _NAVSAT_KEYS)


def translate_nodes(filters: Mapping[str, Parameters], navsat: Parameters | None) -> Translation:
    translations = {name: translate_filter(parameters) for name, parameters in filters.items()}
    first_in: dict[str, str] = {}  # by world frame
    for name, translation in translations.items():
        first_in.setdefault(translation.parameters["frames.world"], name)
    others = [name for name in filters if name not in first_in.values()]
    if others and len({name.rpartition("/")[0] for name in filters}) > 1:
        raise ConfigError(
            f"holds {len(filters)} filters ({', '.join(filters)}) in several namespaces; keep "
            "one, or one with world_frame odom and one with world_frame map"
        )
    chosen = [translations[first_in[world]] for world in ("map", "odom") if world in first_in]
    result = _merge(*chosen) if len(chosen) == 2 else chosen[0]
    if others:  # two filters cannot share a frame, so a launch file must pick one of them
        result.notes.insert(
            0,
            f"of the filters with one world_frame only the first is used: "
            f"{' and '.join(first_in.values())}, not {', '.join(others)}; to use another, put it "
            "first, or give the node that name and the file as its --params-file",
        )
    if navsat is not None:
        _absorb_navsat(dict(navsat), result)
    return result


def _merge(result: Translation, local: Translation) -> Translation:
    """The map filter's settings stand; the odom filter adds its transform and its other inputs."""
    result.notes.insert(
        0, "both filters become one node: odometry/local is the odom filter's output"
    )
    result.put("publish_odom_tf", local.parameters["publish_odom_tf"], "the odom filter")
    for key, value in local.parameters.items():
        if key.startswith(("sensors.", "publish_", "frames.world")):
            continue
        if result.parameters.setdefault(key, value) != value:
            result.notes.append(f"the filters differ in {key}; the map filter's is used")
    for name, sensor in result.sensors().items():
        if _FILTER_OUTPUT.fullmatch(sensor["topic"]):
            result.notes.append(
                f"{name} is left out: {sensor['topic']} is the odom filter's output"
            )
            result.remove_sensor(name)
    names = {name: _merge_sensor(name, sensor, result) for name, sensor in local.sensors().items()}
    for key, value in local.overrides.items():
        group, *rest = key.split(".")
        if group == "sensors" and rest[0] in names:
            rest[0] = names[rest[0]]
        key = ".".join([group, *rest])
        if all(rest) and result.overrides.setdefault(key, value) != value:
            result.notes.append(f"the filters differ in {key}; the map filter's is used")
    result.notes += local.notes
    result.unused = local.unused | result.unused
    return result


def _merge_sensor(name: str, sensor: Parameters, result: Translation) -> str:
    """Returns the name that an input of the odom filter now has; empty if it is left out."""
    present = result.sensors()
    topic = sensor["topic"].lstrip("/")
    twin = next((n for n, s in present.items() if s["topic"].lstrip("/") == topic), None)
    if twin is None:
        twin = f"{name}_local" if name in present else name
        quantities = MODEL_QUANTITIES[result.parameters["model"]]
        fuse = [quantity for quantity in sensor["fuse"] if quantity in quantities]
        if not fuse:
            result.notes.append(f"the odom filter's {name} is left out: the model is planar")
            return ""
        for key, value in (sensor | {"fuse": fuse}).items():
            result.put(f"sensors.{twin}.{key}", value)
        result.comments[f"sensors.{twin}"] = f"from the odom filter's {name}"
    elif present[twin] | {"topic": topic} != sensor | {"topic": topic}:
        result.notes.append(f"the filters treat {topic} differently; the map filter's way is used")

    # A position that the odom filter takes as it is lies in odom, which drifts against the map.
    merged, group = result.sensors()[twin], f"sensors.{twin}"
    if _fuses_position(sensor) and _fuses_position(merged) and not merged.get("relative"):
        result.notes.append(
            f"{twin}'s poses are in the odom frame, so only their changes are fused"
        )
        fuse = without_repeated_motion(twin, merged["fuse"], result)
        result.put(f"{group}.fuse", fuse)
        if any(quantity in RATE_OF for quantity in fuse):
            result.put(f"{group}.differential", True)
    return twin


def _fuses_position(sensor: Parameters) -> bool:
    return not sensor.get("differential") and any(q in POSITION[:2] for q in sensor["fuse"])


def _absorb_navsat(navsat: Parameters, result: Translation) -> None:
    name = _gps_input(result)
    if name is None:
        result.notes.append(
            "navsat_transform is not carried over, since no filter fuses a position from "
            "odometry/gps; to fuse fixes, add a sensor of type navsatfix"
        )
        return
    _replace_with_fixes(name, flag("zero_altitude", navsat.pop("zero_altitude", False)), result)
    _carry_datum(navsat, result)
    _carry_heading_offset(navsat, result)
    rest = ", ".join(key for key in navsat if not schema.belongs_to_ros(key))
    if rest:
        reason = "fixes are fused as they come, with no UTM frame, and gps/filtered is always on"
        result.unused[f"navsat_transform's {rest}"] = reason


def _gps_input(result: Translation) -> str | None:
    """The input that navsat_transform feeds, by its usual name or a remapped one like it."""
    topics = {
        name: sensor["topic"].lower()
        for name, sensor in result.sensors().items()
        if sensor["type"] == "odometry" and any(q in POSITION[:2] for q in sensor["fuse"])
    }
    words = ("odometry/gps", "gps", "gnss", "navsat")
    return next((name for word in words for name, topic in topics.items() if word in topic), None)


def _replace_with_fixes(name: str, zero_altitude: bool, result: Translation) -> None:
    sensor, group = result.sensors()[name], f"sensors.{name}"
    old_topic = sensor["topic"]
    usual = _NAVSAT_OUTPUT.fullmatch(old_topic)
    namespace = (usual and usual[1]) or ""
    positions = POSITION[:2] if zero_altitude else POSITION
    result.put(f"{group}.topic", namespace + _FIX_TOPIC, "navsat_transform's input")
    result.put(f"{group}.type", "navsatfix")
    result.put(f"{group}.fuse", [quantity for quantity in sensor["fuse"] if quantity in positions])
    result.notes.append(
        f"{name} reads fixes from {namespace}{_FIX_TOPIC} in place of {old_topic}; if your launch "
        f"file remaps that topic, add {group}.topic to this file"
    )
    lost = [quantity for quantity in sensor["fuse"] if quantity not in positions]
    if lost:
        result.notes.append(f"{name}_config: the fixes give no {', '.join(lost)}; left out")
    for option in ("differential", "relative"):
        if result.parameters.pop(f"{group}.{option}", False):
            result.unused[f"{name}_{option}"] = "fixes are always absolute"
    if result.parameters["frames.world"] == "odom":
        result.notes.append("fixes make the estimate jump, so it is in the map frame, not in odom")
        result.put("frames.world", "map", "the use of fixes")
        result.put("publish_map_tf", result.parameters["publish_odom_tf"])


def _carry_datum(navsat: Parameters, result: Translation) -> None:
    waits = flag("wait_for_datum", navsat.pop("wait_for_datum", False))
    datum = navsat.pop("datum", None)
    if datum is None:
        if waits:
            result.put("wait_for_datum", True, "navsat_transform")
    elif not waits:
        result.unused["datum"] = "wait_for_datum is false, so the first valid fix is the origin"
    else:
        given = tuple(datum)[:3] if is_list(datum) else (datum,)  # ROS 1 files append two frames
        latitude, longitude, heading = sized("datum", given, 3, "latitude, longitude, heading")
        origin = schema.GENERAL["datum"]("datum", [latitude, longitude, 0.0])
        result.put("datum", list(origin), "navsat_transform's datum, whose altitude is 0")
        if real("datum", heading):
            result.unused["the datum's heading"] = "the map frame's x axis always points east"


def _carry_heading_offset(navsat: Parameters, result: Translation) -> None:
    keys = [key for key in ("magnetic_declination_radians", "yaw_offset") if key in navsat]
    offset = math.remainder(sum(real(key, navsat.pop(key)) for key in keys), math.tau)
    if not offset:
        return
    imus = {name: sensor for name, sensor in result.sensors().items() if sensor["type"] == "imu"}
    for name, sensor in imus.items():
        if "yaw_offset" not in sensor:
            result.put(f"sensors.{name}.yaw_offset", round(offset, 9), " plus ".join(keys))
    if not any("yaw" in sensor["fuse"] for sensor in imus.values()):
        result.notes.append(
            f"{' and '.join(keys)} will have no effect, as no IMU's yaw is fused; "
            "the heading is found from motion"
        )
