"""NavSatFix: the antenna's position in the map frame."""

from collections.abc import Mapping
from math import hypot, inf, isfinite
from typing import ClassVar

from robust_estimation.config.settings import SensorSettings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.sensors.drops import Drop
from robust_estimation.sensors.geodesy import Geodesy
from robust_estimation.sensors.sensor import Sensor, World
from robust_estimation.sensors.triad import POSITIONS, Triad, refusal
from robust_estimation.sensors.wire import COVARIANCE_3, VECTOR, Fields, Layout

# RTK receivers claim millimetres; mounts, timing and the suspension are not that good.
FIXES = POSITIONS._replace(default=3.0, floor=0.02)

STATUS_UNKNOWN = -2  # the field's default from Jazzy on
MAX_ALTITUDE = 1e5  # m
FAR = 200e3  # m from the datum, where the map's plane is 1.8° off the level
TOO_FAR = 5000e3  # m; a little further on, the ground curves back under the plane


class NavSatFixSensor(Sensor):
    layouts: ClassVar[Mapping[str, Layout]] = {
        "sensor_msgs/msg/NavSatFix": Layout(("b", "H", VECTOR, COVARIANCE_3, "B"))
    }

    def __init__(self, index: int, settings: SensorSettings, world: World) -> None:
        super().__init__(index, settings, world)
        self._position = Triad(FIXES, self.reading)
        self._vertical = [slot for slot, _ in self.reading.slots(("pos_z",))]
        self._altitude: float | None = None  # the latest known
        self.sets_datum = True  # if there is none at its first fix

    def measure(self, stamp: int, fields: Fields) -> Measurement:
        status, _, latitude, longitude, altitude, covariance, _ = fields
        if latitude == 0.0 == longitude and not self._expects_zero():
            raise Drop("no_fix")
        if status < 0:
            self._check_status(status)
        if not -90.0 <= latitude <= 90.0:
            raise refusal("the latitude", latitude)
        if not -180.0 <= longitude <= 360.0:
            raise refusal("the longitude", longitude)
        has_altitude = -MAX_ALTITUDE < altitude < MAX_ALTITUDE
        if not has_altitude:
            if isfinite(altitude) and self._vertical:
                raise refusal("the altitude", altitude)
            altitude = self._assumed_altitude()

        world = self.world
        if world.geodesy is None:
            if not self.sets_datum:
                raise Drop("no_datum")
            self._position.weigh(covariance)
            if not self._position.measured:
                raise Drop("unmeasured")
            world.geodesy = Geodesy((latitude, longitude, altitude))
        x, y, z = world.geodesy.to_map(latitude, longitude, altitude)
        distance = hypot(x, y, z)
        if distance > FAR:
            self._object_to(distance)
        self._position.read(x, y, z, covariance)
        measurement = self._measurement(stamp) if has_altitude else self._without_height(stamp)

        self._altitude = world.geodesy.ground = altitude
        world.height = z
        if world.on_position is not None:
            world.on_position(self.index, stamp, x, y)
        return measurement

    def _check_status(self, status: int) -> None:
        if status != STATUS_UNKNOWN:
            raise Drop("no_fix")
        if not self.settings.accept_unknown_status:
            advice = "if the positions are good, set `accept_unknown_status: true`"
            raise Drop("no_fix", f"its driver leaves the status unset, at -2; {advice}")

    def _expects_zero(self) -> bool:
        """Exactly 0, 0 is a message never filled in, unless the map is there, as in simulators."""
        geodesy = self.world.geodesy
        return geodesy is not None and hypot(*geodesy.datum[:2]) < 1.0

    def _assumed_altitude(self) -> float:
        if self._altitude is not None:
            return self._altitude
        return self.world.geodesy.datum[2] if self.world.geodesy else 0.0

    def _without_height(self, stamp: int) -> Measurement:
        variances = self.reading.variances
        stated = variances.copy()
        for slot in self._vertical:
            variances[slot] = inf
        try:
            return self._measurement(stamp)
        finally:
            variances[:] = stated

    def _object_to(self, distance: float) -> None:
        if distance > TOO_FAR:
            raise Drop("far_from_datum", f"{distance / 1e3:.0f} km")
        self.reading.note(
            "datum",
            f"fixes came from over {FAR / 1e3:.0f} km from the datum, where the flat map "
            "distorts distances and headings; set a nearer `datum`",
        )
