"""Seeded recordings with known truth and injected faults, for the demo, tests and benchmarks.

>>> fault = Fault("gnss", "step", onset=30.0, duration=10.0, size=25.0)
>>> recording = record(drive(60.0, seed=1), [gnss(), wheels().ideal(), gyro(rate=200.0)], [fault])
>>> fixes = recording.streams["gnss"]
>>> east_error = fixes.values["pos_x"] - recording.truth(fixes.stamps)["pos_x"]
"""

from robust_estimation.simulate.faults import FAULT_KINDS, Fault
from robust_estimation.simulate.motion import Motion, along_line, drive, flight
from robust_estimation.simulate.recording import Message, Recording, record
from robust_estimation.simulate.scenarios import (
    demo_drive,
    ground_drive,
    looping_flight,
    rail_journey,
    slippery_journey,
)
from robust_estimation.simulate.sensors import (
    EPOCH,
    Sensor,
    Stream,
    barometer,
    beacon,
    dual_antenna,
    gnss,
    gnss_velocity,
    gyro,
    imu,
    magnetometer,
    pose,
    twist,
    wheels,
)

__all__ = [
    "EPOCH",
    "FAULT_KINDS",
    "Fault",
    "Message",
    "Motion",
    "Recording",
    "Sensor",
    "Stream",
    "along_line",
    "barometer",
    "beacon",
    "demo_drive",
    "drive",
    "dual_antenna",
    "flight",
    "gnss",
    "gnss_velocity",
    "ground_drive",
    "gyro",
    "imu",
    "looping_flight",
    "magnetometer",
    "pose",
    "rail_journey",
    "record",
    "slippery_journey",
    "twist",
    "wheels",
]
