"""What every sensor type shares: its place on the robot, and the world it reports on."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from math import cos, inf, radians
from typing import Any, ClassVar

from robust_estimation.config.settings import SensorSettings, Settings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.quantities import ANGULAR_RATE, NANOSECONDS, VELOCITY
from robust_estimation.results import Step, Vector3
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.frames import FrameTree
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.sensors.geometry import IDENTITY, Transform, conjugate, from_pose, multiply
from robust_estimation.sensors.triad import Reading
from robust_estimation.sensors.wire import Decode, Decoder, Fields, Frames, Layout

Deserialize = Callable[[bytes], Any]
PositionTap = Callable[[int, int, float, float], None]  # sensor, stamp, x, y
Moment = tuple[Step | None, int]  # the estimator's latest step at a stamp, and that stamp

NOTABLE_TURN = radians(10.0)


class World:
    """The frames that all sensors share."""

    def __init__(self, settings: Settings) -> None:
        self.frame = settings.frames.map if settings.in_map else settings.frames.odom
        self.base, self._odom = settings.frames.base, settings.frames.odom
        self.map = settings.frames.map
        self.spatial = settings.linear is None  # a linear model's states are only names
        self.tree = FrameTree()
        self.geodesy = Geodesy(settings.datum) if settings.datum else None
        self.height = 0.0  # the latest fix's z in the map
        self.on_position: PositionTap | None = None
        start = settings.initial_state if settings.model in ("planar", "inertial") else None
        self.initial_pose = from_pose(start) if start else IDENTITY
        self.latest: Callable[[], Step | None] = lambda: None
        self._quantities = settings.quantities

    def is_odom(self, frame: str) -> bool:
        """Whether it is ours, or by its name another odometry's, such as camera_odom_frame."""
        return "odom" in frame.lower() or self.tree.lookup(self._odom, frame) is not None

    def motion(self, start: Moment, end: Moment) -> Transform:
        """How the estimator has the base move from one moment to the other, without any jump."""
        if start[0] is None or end[0] is None:
            return IDENTITY
        return self._reckoned(start[0], start[1]).inverse() @ self._reckoned(end[0], end[1])

    def _reckoned(self, step: Step, stamp: int) -> Transform:
        values = dict(zip(self._quantities, step.filtered.values, strict=True))
        seconds = (stamp - step.filtered.stamp) / NANOSECONDS
        onwards = from_pose([values.get(name, 0.0) * seconds for name in VELOCITY + ANGULAR_RATE])
        return Transform(step.local.position, step.local.orientation) @ onwards


class Sensor(ABC):
    """Turns one configured sensor's messages into measurements."""

    layouts: ClassVar[Mapping[str, Layout]] = {}  # by message type; empty: any type will do
    own_frame: ClassVar[int | None] = 0  # which of a message's frames is the sensor's

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        self.index = index
        self.settings = settings
        self.world = world
        self.reading = Reading(settings)
        self.frames: Frames | None = None
        self.mount = IDENTITY
        self._lever = IDENTITY.position

        stated = settings.message_type
        self.message_types = tuple(self.layouts)  # empty: any
        if stated in self.layouts or (stated and not self.layouts):
            self.message_types = (str(stated),)
        elif stated:
            advice = f"`message_type` is ignored, as type {settings.type} cannot read {stated}"
            self.reading.note("message_type", advice)

    def decoder(self, message_type: str, ros1: bool, deserialize: Deserialize | None) -> Decode:
        return Decoder(self.layouts[message_type], ros1).decode

    @abstractmethod
    def measure(self, stamp: int, fields: Fields) -> Measurement | None:
        """None if the message was of use but gives no measurement yet. Raises `Drop`."""

    def locate(self, frames: Frames) -> None:
        """Finds the mount. Called before the first message, and when frames or the tree change."""
        self.frames = frames
        self.mount = self._find_mount(frames)
        self._lever = self.mount.position

    def relocate(self) -> bool:
        """After a change of the tree. True if the sensor's axes are far from what was assumed."""
        before = self.mount.rotation
        if self.frames is not None:
            self.locate(self.frames)
        return abs(multiply(conjugate(before), self.mount.rotation)[3]) < cos(NOTABLE_TURN / 2.0)

    def restart(self, pose: Transform) -> None:  # noqa: B027 (most sensors remember nothing)
        """The estimate starts again, with the base at `pose` in the world."""

    def _find_mount(self, frames: Frames) -> Transform:
        self.reading.notes.pop("mount", None)
        if self.settings.mount is not None:
            return from_pose(self.settings.mount)
        if self.own_frame is None or not frames or not self.world.spatial:
            return IDENTITY
        frame, base = frames[self.own_frame], self.world.base
        if self.settings.velocity_frame != "body" and frame == self.world.map:
            return IDENTITY  # that names the velocity's axes, and not where the sensor is
        mount = self.world.tree.lookup(base, frame)
        if mount is None:
            problem = f"/tf_static does not link '{frame}' to it" if frame else "it names no frame"
            self.reading.notes["mount"] = (
                f"the sensor is assumed to be at '{base}', as {problem}; "
                "publish the transform, or set `mount`"
            )
        return mount or IDENTITY

    def _measurement(
        self, stamp: int, orientation: Vector3 | None = None, beam: Vector3 | None = None
    ) -> Measurement:
        values, variances = self.reading.values, self.reading.variances  # a Measurement copies them
        if variances[0] == inf and min(variances) == inf:
            raise Drop("unmeasured")
        correlations = self.reading.correlations
        return Measurement(
            self.index, stamp, values, variances, self._lever, orientation, beam, correlations
        )
