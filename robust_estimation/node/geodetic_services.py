"""The datum and the conversions about it, as navsat_transform offers them and Nav2 calls them."""

import math
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node

from robust_estimation.config.schema import GENERAL
from robust_estimation.config.settings import Settings
from robust_estimation.errors import ConfigError
from robust_estimation.node.services import Interruption, offer
from robust_estimation.pipeline import Pipeline
from robust_estimation.results import Vector3

NOWHERE = 0.0, 0.0, 0.0
NOTABLE_TURN = 1e-3  # of a quaternion's vector part


class GeodeticServices:
    """The replies have no field for failure, so an impossible request gets zeros and a log line.

    That is also what robot_localization's clients expect before a datum is known.
    """

    def __init__(
        self, node: Node, settings: Settings, pipeline: Pipeline, interrupted: Interruption
    ) -> None:
        self._log, self._pipeline, self._interrupted = node.get_logger(), pipeline, interrupted
        self._flat = "pos_z" not in settings.quantities
        offer(node, "fromLL", "FromLL", self._from_ll)
        offer(node, "fromLLArray", "FromLLArray", self._from_ll_array)
        offer(node, "toLL", "ToLL", self._to_ll)
        can_be_set = offer(node, "datum", "SetDatum", self._set_datum)
        if settings.wait_for_datum and settings.datum is None and not can_be_set:
            raise ConfigError(
                "wait_for_datum: the datum service needs robot_localization's types; "
                "install that package, or set datum"
            )

    def _set_datum(self, request: Any, response: Any) -> Any:
        place, turn = request.geo_pose.position, request.geo_pose.orientation
        try:
            datum = GENERAL["datum"]("datum", (place.latitude, place.longitude, place.altitude))
        except ConfigError as error:
            self._log.error(f"the datum is refused: {error}")
            return response
        with self._interrupted():
            self._pipeline.set_datum(datum)
        self._log.info(f"the datum is {datum}")
        if math.hypot(turn.x, turn.y, turn.z) > NOTABLE_TURN:
            self._log.warning("the datum's heading is not used: the map is always east-north-up")
        return response

    def _from_ll(self, request: Any, response: Any) -> Any:
        with self._interrupted():
            response.map_point = self._to_map(request.ll_point)
        return response

    def _from_ll_array(self, request: Any, response: Any) -> Any:
        with self._interrupted():
            if self._pipeline.geodesy is None:
                self._log.error("cannot convert any point: there is no datum yet")
            else:
                response.map_points = [self._to_map(place) for place in request.ll_points]
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        point, place = request.map_point, response.ll_point
        given, result = (point.x, point.y, point.z), None
        with self._interrupted():
            if geodesy := self._pipeline.geodesy:
                on_ground = self._flat and point.z == 0.0
                result = geodesy.on_ground(*given[:2]) if on_ground else geodesy.to_geodetic(*given)
        place.latitude, place.longitude, place.altitude = self._checked(given, result)
        return response

    def _to_map(self, place: Any) -> Point:
        given, result = (place.latitude, place.longitude, place.altitude), None
        if geodesy := self._pipeline.geodesy:
            # Nav2 sends 0 for a waypoint on the ground, however high the ground is.
            stated = place.altitude != 0.0 and not math.isnan(place.altitude)
            result = geodesy.to_map(*given[:2], place.altitude if stated else geodesy.ground)
        x, y, z = self._checked(given, result)
        return Point(x=x, y=y, z=0.0 if self._flat else z)

    def _checked(self, given: Vector3, result: Vector3 | None) -> Vector3:
        if result and math.isfinite(sum(result)):
            return result
        cause = "it is no place on Earth" if result else "there is no datum yet"
        self._log.error(f"cannot convert {given}: {cause}")
        return NOWHERE
