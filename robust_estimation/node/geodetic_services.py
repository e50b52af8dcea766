"""fromLL and toLL, with robot_localization's types, which Nav2's GPS waypoint follower calls."""

import math
from threading import Lock
from typing import Any

from rclpy.node import Node

from robust_estimation.node.graph import message_class
from robust_estimation.pipeline import Pipeline


class GeodeticServices:
    """The replies have no field for failure, so an impossible request gets zeros and a log line.

    That is also what robot_localization's clients expect before a datum is known.
    """

    def __init__(self, node: Node, pipeline: Pipeline, lock: Lock) -> None:
        self._node, self._pipeline, self._lock = node, pipeline, lock
        try:
            from_ll = message_class("robot_localization/srv/FromLL")
            to_ll = message_class("robot_localization/srv/ToLL")
        except ImportError:
            node.get_logger().info("fromLL and toLL are off: they need robot_localization's types")
            return
        node.create_service(from_ll, "fromLL", self._from_ll)
        node.create_service(to_ll, "toLL", self._to_ll)

    def _from_ll(self, request: Any, response: Any) -> Any:
        given, point = request.ll_point, response.map_point
        point.x, point.y, point.z = self._convert(
            "to_map", given.latitude, given.longitude, given.altitude
        )
        return response

    def _to_ll(self, request: Any, response: Any) -> Any:
        given, place = request.map_point, response.ll_point
        place.latitude, place.longitude, place.altitude = self._convert(
            "to_geodetic", given.x, given.y, given.z
        )
        return response

    def _convert(self, direction: str, *given: float) -> tuple[float, float, float]:
        with self._lock:
            geodesy = self._pipeline.geodesy
            result = getattr(geodesy, direction)(*given) if geodesy else None
        if result and math.isfinite(sum(result)):
            return result
        cause = "it is no place on Earth" if geodesy else "there is no datum until the first fix"
        self._node.get_logger().error(f"cannot convert {given}: {cause}")
        return 0.0, 0.0, 0.0
