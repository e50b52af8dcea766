"""A stream as serialized ROS 2 messages (little-endian CDR), built a block of rows at a time."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from robust_estimation.quantities import (
    ACCELERATION,
    ANGULAR_RATE,
    FIELD,
    NANOSECONDS,
    ORIENTATION,
    POSITION,
    VELOCITY,
    WORLD_VELOCITY,
)
from robust_estimation.simulate.sensors import EPOCH, Sensor, Stream

MESSAGE_TYPES = {
    "navsatfix": "sensor_msgs/msg/NavSatFix",
    "odometry": "nav_msgs/msg/Odometry",
    "imu": "sensor_msgs/msg/Imu",
    "twist": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "beacon": "sensor_msgs/msg/Range",
    "barometer": "sensor_msgs/msg/FluidPressure",
    "magnetometer": "sensor_msgs/msg/MagneticField",
}
EARTH_FIELD = 4.8e-5  # T
FARTHEST = 1e4  # m: the limit that a beacon's messages state
BASE_FRAME = "base_link"
UNMEASURED = 1e3  # the standard deviation stated for a quantity that the sensor does not have
BLOCK = 4096
_LITTLE_ENDIAN = b"\x00\x01\x00\x00"


def serialize(stream: Stream, datum: Sequence[float]) -> Iterator[bytes]:
    for first in range(0, len(stream.times), BLOCK):
        block = stream.select(slice(first, first + BLOCK))
        before, numbers, after = _contents(block, datum)
        before += bytes(-len(before) % numbers.itemsize)
        rows = np.ascontiguousarray(numbers, f"<f{numbers.itemsize}")
        stamps = np.column_stack(np.divmod(block.stamps, NANOSECONDS)).astype("<u4")
        for stamp, row in zip(stamps, rows, strict=True):
            yield b"".join((_LITTLE_ENDIAN, stamp.tobytes(), before, row.tobytes(), after))


def static_transforms(sensors: Sequence[Sensor]) -> bytes:
    """A TFMessage with the sensors' mounts."""
    body = struct.pack("<I", len(sensors))
    for sensor in sensors:
        body += struct.pack("<II", *divmod(EPOCH, NANOSECONDS))
        body += _strings(BASE_FRAME, _frame(sensor))
        body += bytes(-len(body) % 8)
        body += struct.pack("<7d", *sensor.mount[:3], *_mount(sensor).as_quat())
    return _LITTLE_ENDIAN + body


def _contents(stream: Stream, datum: Sequence[float]) -> tuple[bytes, np.ndarray, bytes]:
    """After the stamp, each type is constant bytes, a run of floats, and constant bytes."""
    frame = _frame(stream.sensor)
    match stream.sensor.type:
        case "navsatfix":
            before = _strings(frame) + b"\x00"  # status: a fix
            before += bytes(len(before) % 2) + struct.pack("<H", 1)  # service: GPS
            place = _geodetic(_columns(stream, POSITION), datum)
            known = b"\x02" if stream.sensor.states_covariance else b"\x00"
            return before, np.hstack([place, _covariance(stream, POSITION)]), known
        case "odometry":
            return _strings("odom", frame), np.hstack([_pose(stream), _twist(stream)]), b""
        case "twist" if "vel_east" in stream.stddev:
            covariance = _covariance(stream, WORLD_VELOCITY + ANGULAR_RATE)
            vectors = _columns(stream, WORLD_VELOCITY + ANGULAR_RATE)
            return _strings("map"), np.hstack([vectors, covariance]), b""
        case "twist":
            return _strings(frame), _twist(stream), b""
        case "pose":
            return _strings("map"), _pose(stream), b""
        case "beacon":
            # The field of view, and the least and the greatest range.
            limits = np.tile([0.0, 0.0, FARTHEST], (len(stream.times), 1))
            numbers = [limits, _columns(stream, ["range"]), _covariance(stream, ["range"])]
            return _strings(stream.sensor.name) + b"\x00", np.hstack(numbers).astype("f4"), b""
        case "barometer":
            return _strings(frame), _pressure(stream, datum[2]), b""
        case "magnetometer":
            field = _in_sensor_axes(stream, FIELD) * EARTH_FIELD
            covariance = _covariance(stream, FIELD) * EARTH_FIELD**2
            return _strings(frame), np.hstack([field, covariance]), b""
        case _:
            return _strings(frame), _inertial(stream), b""


def _geodetic(positions: np.ndarray, datum: Sequence[float]) -> np.ndarray:
    """Apart from the estimator's own conversion, so that a mistake there cannot cancel out."""
    topocentric = "+proj=topocentric +ellps=WGS84 +lat_0={} +lon_0={} +h_0={}".format(*datum)
    steps = f"+proj=pipeline +step +inv {topocentric} +step +inv +proj=cart +ellps=WGS84"
    longitude, latitude, altitude = Transformer.from_pipeline(steps).transform(*positions.T)
    return np.column_stack([latitude, longitude, altitude])


def _pressure(stream: Stream, ground: float) -> np.ndarray:
    """And its variance, in the standard atmosphere: 288.15 K at sea level, less 6.5 K a km."""
    temperature = 288.15 - 0.0065 * (ground + _columns(stream, ["pos_z"]))
    pressure = 101_325.0 * (temperature / 288.15) ** 5.25588
    slope = 5.25588 * 0.0065 * pressure / temperature
    return np.hstack([pressure, slope**2 * _covariance(stream, ["pos_z"])])


def _pose(stream: Stream) -> np.ndarray:
    covariance = _covariance(stream, POSITION + ORIENTATION)
    return np.hstack([_columns(stream, POSITION), _quaternion(stream), covariance])


def _twist(stream: Stream) -> np.ndarray:
    vectors = [_in_sensor_axes(stream, group) for group in (VELOCITY, ANGULAR_RATE)]
    return np.hstack([*vectors, _covariance(stream, VELOCITY + ANGULAR_RATE)])


def _inertial(stream: Stream) -> np.ndarray:
    parts = []
    for group in (ORIENTATION, ANGULAR_RATE, ACCELERATION):
        stated = [stream.stddev[name] for name in group if name in stream.stddev]
        variance = max(stated, default=0.0) ** 2 * stream.sensor.states_covariance
        covariance = variance * np.eye(3) if stated else np.diag([-1.0, 0.0, 0.0])
        values = _quaternion(stream) if group is ORIENTATION else _in_sensor_axes(stream, group)
        parts += [values, np.tile(covariance.ravel(), (len(values), 1))]
    return np.hstack(parts)


def _columns(stream: Stream, names: Sequence[str]) -> np.ndarray:
    return np.column_stack([stream.values.get(name, np.zeros_like(stream.times)) for name in names])


def _in_sensor_axes(stream: Stream, names: Sequence[str]) -> np.ndarray:
    return _mount(stream.sensor).apply(_columns(stream, names), inverse=True)


def _quaternion(stream: Stream) -> np.ndarray:
    base = Rotation.from_euler("xyz", _columns(stream, ORIENTATION))
    return (base * _mount(stream.sensor)).as_quat()


def _covariance(stream: Stream, names: Sequence[str]) -> np.ndarray:
    variances = [stream.stddev.get(name, UNMEASURED) ** 2 for name in names]
    covariance = np.diag(variances) * stream.sensor.states_covariance
    return np.tile(covariance.ravel(), (len(stream.times), 1))


def _mount(sensor: Sensor) -> Rotation:
    return Rotation.from_euler("xyz", sensor.mount[3:])


def _frame(sensor: Sensor) -> str:
    return f"{sensor.name}_link" if any(sensor.mount) else BASE_FRAME


def _strings(*texts: str) -> bytes:
    packed = b""
    for text in texts:
        data = text.encode() + b"\x00"
        packed += bytes(-len(packed) % 4) + struct.pack("<I", len(data)) + data
    return packed
