"""Settings back to parameters: all that is in effect, defaults included."""

from dataclasses import asdict
from typing import Any

from robust_estimation.config.schema import FORMAT_VERSION
from robust_estimation.config.sensors import applies_to_type
from robust_estimation.config.settings import Settings
from robust_estimation.config.validate import applies_to_model
from robust_estimation.config.values import Parameters, flatten


def effective_parameters(settings: Settings) -> Parameters:
    """They load as the same settings. One that has no value, or no effect, is left out."""
    tree = asdict(settings)
    tree["sensors"] = {
        sensor["name"]: {
            key: value
            for key, value in sensor.items()
            if key != "name" and applies_to_type(key, sensor["type"])
        }
        for sensor in tree["sensors"]
    }
    return {"format_version": FORMAT_VERSION} | {
        key: _as_ros_value(value)
        for key, value in flatten(tree).items()
        if value != () and applies_to_model(key, settings.model)
    }


def _as_ros_value(value: Any) -> Any:
    """ROS has no nested lists, so a matrix goes row after row."""
    if not isinstance(value, tuple):
        return value
    return [item for row in value for item in (row if isinstance(row, tuple) else (row,))]
