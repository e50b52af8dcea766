"""The map frame: east, north and up on the plane that touches the WGS 84 ellipsoid at the datum.

It has no zones and no seams, so the equator and the date line are places like any other.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Numbers = TypeVar("Numbers", float, np.ndarray)


class Geodesy:
    """Latitude and longitude are in degrees, altitude in metres above the ellipsoid."""

    def __init__(self, datum: Sequence[float]) -> None:
        # Imported here, so that a robot without GNSS pays neither the time nor the memory.
        from pyproj import Transformer
        from pyproj.enums import TransformDirection

        latitude, longitude, altitude = map(float, datum)
        self.datum = latitude, longitude, altitude
        self.ground = altitude  # where the vehicle is: the latest fix's altitude
        # Closed formulas only: PROJ opens no grid file and no connection for these steps.
        self._transform = Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 "
            f"+lat_0={latitude!r} +lon_0={longitude!r} +h_0={altitude!r}"
        ).transform
        self._inverse = TransformDirection.INVERSE

    def to_map(
        self, latitude: Numbers, longitude: Numbers, altitude: Numbers
    ) -> tuple[Numbers, Numbers, Numbers]:
        return self._transform(longitude, latitude, altitude)

    def to_geodetic(self, x: Numbers, y: Numbers, z: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        longitude, latitude, altitude = self._transform(x, y, z, direction=self._inverse)
        return latitude, longitude, altitude

    def on_ground(self, x: float, y: float) -> tuple[float, float, float]:
        """The latitude, longitude and altitude at which a vehicle on the ground has that x and y.

        Away from the datum the vertical leans against the map's z axis, so the altitude matters.
        """
        z = 0.0
        for _ in range(3):  # each round leaves 1 - cos(lean) of the error
            latitude, longitude, altitude = self.to_geodetic(x, y, z)
            z += self.ground - altitude
        return latitude, longitude, self.ground
