"""Messages built and serialized by rosbags, independently of the decoders under test."""

from functools import cache

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

SECOND = 10**9
EPOCH = 1_700_000_000 * SECOND

IMU = "sensor_msgs/msg/Imu"
FIX = "sensor_msgs/msg/NavSatFix"
RANGE = "sensor_msgs/msg/Range"
ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TWIST = "geometry_msgs/msg/TwistWithCovarianceStamped"
TF = "tf2_msgs/msg/TFMessage"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
PRESSURE = "sensor_msgs/msg/FluidPressure"
FIELD = "sensor_msgs/msg/MagneticField"


@cache
def store(distribution="ROS2_JAZZY"):
    types = get_typestore(Stores[distribution])
    if TF not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return types


def fill(kind, leaf, types=None):
    """A message whose every number and string is `leaf(primitive type)`."""
    types = types or store()

    def value(node, detail):
        if node == Nodetype.BASE:
            return leaf(detail[0])
        if node == Nodetype.NAME:
            return fill(detail, leaf, types)
        element, count = detail
        items = [value(*element) for _ in range(count if node == Nodetype.ARRAY else 0)]
        numeric = element[0] == Nodetype.BASE and element[1][0] != "string"
        return np.array(items, element[1][0]) if numeric else items

    return types.types[kind](*(value(*field) for _, field in types.fielddefs[kind][1]))


def build(kind, stamp=None, frame="base_link", types=None, **fields):
    """`fields` are paths with __ for the dot. A sequence fills x, y, z and w."""
    message = fill(kind, lambda primitive: "" if primitive == "string" else 0, types)
    if hasattr(message, "header"):
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp or 0, SECOND)
        message.header.frame_id = frame
    for path, value in fields.items():
        *parents, name = path.split("__")
        parent = message
        for step in parents:
            parent = getattr(parent, step)
        if hasattr(getattr(parent, name), "x"):
            for axis, number in zip("xyzw", value, strict=False):
                setattr(getattr(parent, name), axis, float(number))
        else:
            setattr(parent, name, value)
    return message


def serialize(message, types=None):
    return bytes((types or store()).serialize_cdr(message, message.__msgtype__))


def deserializer(kind):
    return lambda data: store().deserialize_cdr(data, kind)


def covariance(variances, size):
    """From one variance for all axes, one for each, or a whole matrix."""
    variances = np.asarray(variances, float)
    return (variances if variances.ndim == 2 else np.diag(np.resize(variances, size))).ravel()


def quaternion(angles):
    """From roll, pitch and yaw; four numbers pass as they are."""
    return angles if len(angles) == 4 else Rotation.from_euler("xyz", angles).as_quat()


def imu(
    stamp=EPOCH,
    rate=(0, 0, 0),
    force=(0, 0, 9.81),
    angles=(0, 0, 0),
    variance=1e-4,
    angle_variance=1e-4,
    frame="base_link",
):
    return build(
        IMU,
        stamp,
        frame,
        orientation=quaternion(angles),
        orientation_covariance=covariance(angle_variance, 3),
        angular_velocity=rate,
        angular_velocity_covariance=covariance(variance, 3),
        linear_acceleration=force,
        linear_acceleration_covariance=covariance(variance, 3),
    )


def fix(stamp=EPOCH, place=(52.5, 13.4, 80.0), variance=1.0, status=0, frame="base_link"):
    latitude, longitude, altitude = place
    return build(
        FIX,
        stamp,
        frame,
        status__status=status,
        latitude=latitude,
        longitude=longitude,
        altitude=altitude,
        position_covariance=covariance(variance, 3),
    )


def _pose(position, angles, variance):
    return {
        "pose__pose__position": position,
        "pose__pose__orientation": quaternion(angles),
        "pose__covariance": covariance(variance, 6),
    }


def _twist(velocity, rate, variance):
    return {
        "twist__twist__linear": velocity,
        "twist__twist__angular": rate,
        "twist__covariance": covariance(variance, 6),
    }


def pose(stamp=EPOCH, position=(0, 0, 0), angles=(0, 0, 0), variance=0.01, frame="map"):
    return build(POSE, stamp, frame, **_pose(position, angles, variance))


def twist(stamp=EPOCH, velocity=(0, 0, 0), rate=(0, 0, 0), variance=0.01, frame="base_link"):
    return build(TWIST, stamp, frame, **_twist(velocity, rate, variance))


def odometry(
    stamp=EPOCH,
    velocity=(0, 0, 0),
    rate=(0, 0, 0),
    position=(0, 0, 0),
    angles=(0, 0, 0),
    variance=0.01,
    frame="odom",
    child="base_link",
):
    parts = _pose(position, angles, variance) | _twist(velocity, rate, variance)
    return build(ODOMETRY, stamp, frame, child_frame_id=child, **parts)


def transforms(*links):
    """Each link is (parent, child, position, angles)."""
    stamped = [
        build(
            "geometry_msgs/msg/TransformStamped",
            EPOCH,
            parent,
            child_frame_id=child,
            transform__translation=position,
            transform__rotation=quaternion(angles),
        )
        for parent, child, position, angles in links
    ]
    return build(TF, transforms=stamped)
