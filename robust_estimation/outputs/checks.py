"""What an operator should look at, by the type of a sensor and the state that it is in."""

from robust_estimation.results import SensorState, SensorStatus

# For a sensor that disagrees with the others. Keep them short: rqt shows them on one line.
_WHEN_WRONG = {
    "navsatfix": "check the antenna, its view of the sky, and the corrections",
    "imu": "check its mounting and calibration, and for vibration or magnetic interference",
    "odometry": "check for wheel slip, a loose encoder, or lost tracking",
    "twist": "check for wheel slip, a loose encoder, or a wrong scale",
    "pose": "check that the localiser is still tracking, and in the right map",
    "range": "check that the beam is clean and clear, and what it hits",
    "beacon": "check its line of sight, and that it is at its `position`",
    "barometer": "check that it is shielded from wind, wash and light, and is not sealed in",
    "magnetometer": "check for steel, magnets and power cables near it, and its mounting",
}
_WHEN_ANYTHING_IS_WRONG = "check the sensor, its wiring and its calibration"


def what_to_check(sensor: SensorStatus, sensor_type: str) -> str | None:
    """None if there is nothing to do."""
    if sensor.state in (SensorState.HEALTHY, SensorState.DISABLED) or sensor.idle:
        return None
    if sensor.state in (SensorState.WAITING, SensorState.STALE):
        return f"check its power, cable and driver, and `ros2 topic echo {sensor.topic}`"
    return _WHEN_WRONG.get(sensor_type, _WHEN_ANYTHING_IS_WRONG)
