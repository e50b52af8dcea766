"""Ready-made recordings."""

from collections.abc import Sequence

from robust_estimation.quantities import VELOCITY
from robust_estimation.simulate.faults import Fault
from robust_estimation.simulate.motion import along_line, drive, flight
from robust_estimation.simulate.recording import Recording, record
from robust_estimation.simulate.sensors import gnss, gyro, imu, pose, twist, wheels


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


def slippery_journey(seed: int = 0) -> Recording:
    """Five minutes on wet rails, with the speeds of `wheel`, `wheel2`, `radar` and `gnss`, and a
    `balise` every kilometre."""
    motion = along_line(
        [0.0, 10.0, 90.0, 130.0, 170.0, 190.0, 220.0, 290.0, 300.0],
        [0.0, 0.0, 35.0, 35.0, 22.0, 22.0, 30.0, 0.0, 0.0],
    )
    sensors = [
        twist("wheel", sigma=0.1, scale=1.015, silent_at_rest=True),
        twist("wheel2", sigma=0.1, scale=0.98, silent_at_rest=True),
        twist("radar", sigma=0.2, latency=0.1),
        twist("gnss", sigma=0.1, rate=5.0, latency=0.1, delay=0.1),
        pose("balise", sigma=1.0, measures=("pos_x",), spacing=1000.0, delay=0.2),
    ]
    faults = [
        Fault("wheel", "scale", 40.0, 20.0, 1.15, ramp=6.0),  # every axle slips under traction
        Fault("wheel2", "scale", 40.0, 20.0, 1.12, ramp=6.0),
        Fault("radar", "scale", 95.0, 70.0, 1.025, ramp=1.0),  # slab track instead of ballast
        Fault("gnss", "dropout", 120.0, 60.0),  # a tunnel
        Fault("wheel", "scale", 142.0, 16.0, 0.85, ramp=4.0),  # and they slide under braking in it
        Fault("wheel2", "scale", 142.0, 16.0, 0.88, ramp=4.0),
        Fault("radar", "scale", 205.0, 15.0, 0.97, ramp=1.0),  # a steel bridge
        Fault("wheel", "scale", 245.0, 15.0, 0.8, ramp=5.0),
        Fault("wheel2", "scale", 245.0, 15.0, 0.8, ramp=5.0),
    ]
    return record(motion, sensors, faults, seed=seed, model="track")
