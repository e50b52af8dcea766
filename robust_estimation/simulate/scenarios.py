"""Ready-made recordings."""

from collections.abc import Sequence

from robust_estimation.quantities import VELOCITY
from robust_estimation.simulate.faults import Fault
from robust_estimation.simulate.motion import along_line, drive, flight
from robust_estimation.simulate.recording import Recording, record
from robust_estimation.simulate.sensors import gnss, gyro, imu, twist, wheels


def ground_drive(
    duration: float = 120.0, faults: Sequence[Fault] = (), *, seed: int = 0, top_speed: float = 10.0
) -> Recording:
    """A random drive with the usual three sensors: `gnss`, `wheels` and `imu`."""
    motion = drive(duration, seed, top_speed=top_speed)
    return record(motion, [gnss(), wheels(), gyro()], faults, seed=seed)


def demo_drive(seed: int = 0) -> Recording:
    """Five minutes in which each sensor fails in turn."""
    faults = [
        Fault("gnss", "outliers", 35.0, 20.0, 40.0),
        Fault("gnss", "step", 80.0, 30.0, 30.0),
        Fault("wheels", "step", 140.0, 20.0, 2.0),
        Fault("imu", "step", 190.0, 25.0, 0.15),
        Fault("gnss", "freeze", 245.0, 20.0),
    ]
    return ground_drive(300.0, faults, seed=seed, top_speed=8.0)


def looping_flight(
    duration: float = 120.0,
    faults: Sequence[Fault] = (),
    *,
    seed: int = 0,
    orientation: bool = False,
) -> Recording:
    """An aircraft that loops, with `gnss`, a six-axis `imu` and a three-axis `velocity`."""
    sensors = [
        gnss(vertical=True),
        imu(orientation=orientation),
        twist("velocity", measures=VELOCITY),
    ]
    return record(flight(duration, seed), sensors, faults, seed=seed, model="inertial")


def rail_journey(seed: int = 0) -> Recording:
    """Ten minutes between two stations, with `wheel`, `radar` and `gnss` speeds."""
    motion = along_line(
        [0.0, 10.0, 130.0, 240.0, 310.0, 360.0, 420.0, 470.0, 590.0, 600.0],
        [0.0, 0.0, 45.0, 45.0, 25.0, 25.0, 40.0, 40.0, 0.0, 0.0],
    )
    sensors = [twist("wheel", sigma=1.0), twist("radar", sigma=2.0), twist("gnss", sigma=0.5)]
    faults = [
        Fault("wheel", "scale", 65.0, 15.0, 1.35),  # slip under traction
        Fault("radar", "dropout", 160.0, 20.0),
        Fault("gnss", "freeze", 235.0, 85.0),  # a tunnel, in which the train slows down
        Fault("radar", "dropout", 380.0, 10.0),
        Fault("wheel", "scale", 510.0, 12.0, 0.6),  # slide under braking
    ]
    return record(motion, sensors, faults, seed=seed, model="track")
