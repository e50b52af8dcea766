"""The sensor types, by the name that a configuration gives as `type`."""

from robust_estimation.sensors.barometer import BarometerSensor
from robust_estimation.sensors.beacon import BeaconSensor
from robust_estimation.sensors.imu import ImuSensor
from robust_estimation.sensors.magnetometer import MagnetometerSensor
from robust_estimation.sensors.navsatfix import NavSatFixSensor
from robust_estimation.sensors.odometry import OdometrySensor
from robust_estimation.sensors.pose import PoseSensor
from robust_estimation.sensors.range import RangeSensor
from robust_estimation.sensors.scalar import ScalarSensor
from robust_estimation.sensors.sensor import Sensor
from robust_estimation.sensors.twist import TwistSensor

SENSORS: dict[str, type[Sensor]] = {
    "imu": ImuSensor,
    "odometry": OdometrySensor,
    "navsatfix": NavSatFixSensor,
    "pose": PoseSensor,
    "twist": TwistSensor,
    "range": RangeSensor,
    "scalar": ScalarSensor,
    "beacon": BeaconSensor,
    "barometer": BarometerSensor,
    "magnetometer": MagnetometerSensor,
}
