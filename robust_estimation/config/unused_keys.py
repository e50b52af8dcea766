"""Why a key of a robot_localization file is not carried over."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

from robust_estimation.config import schema

INPUT = re.compile(r"(odom|imu|pose|twist)([0-9]+)")

_INPUT_OPTIONS = ("config", "differential", "relative", "remove_gravitational_acceleration")
_TRANSLATED = (
    *("map_frame", "odom_frame", "base_link_frame", "world_frame", "publish_tf"),
    *("frequency", "two_d_mode", "gravitational_acceleration"),
    *("smooth_lagged_data", "history_length"),
)

# Patterns of the settings that have no counterpart, and what happens in their place.
_NO_COUNTERPART = {
    r"(dynamic_)?process_noise_covariance": "process noise is learnt, starting from motion.*",
    r"initial_estimate_covariance": "the first measurements set the uncertainty",
    r"\w+_rejection_threshold": "outliers and faults are weighed without thresholds",
    r"\w+_queue_size": "queues are deep and drained at every step",
    r"\w+_nodelay": "it is an option of ROS 1's transport, which does nothing in ROS 2",
    r"\w+_pose_use_child_frame": "set the sensor's mount if its pose is not the base frame's",
    r"(use|stamped)_control|control_(config|timeout)|(ac|de)celeration_(limits|gains)": (
        "commanded velocities are not used"
    ),
    r"sensor_timeout|predict_to_current_time|permit_corrected_publication": (
        "one estimate is published at every step, with or without data"
    ),
    r"transform_timeout": "no transform is waited for",
    r"print_diagnostics|debug|debug_out_file": "diagnostics are always published",
    r"publish_acceleration": "accel/filtered is always published",
    r"reset_on_time_jump": "a jump of the clock always restarts the estimate",
    r"base_link_frame_output": "the output is of frames.base",
    r"alpha|kappa|beta|filter_type": "there is no unscented filter to choose or tune",
    r"clear_params": "it is an option of ROS 1 launch files",
}

# A key further from a known one than this is another word, which may mean something else.
_MAX_SLIPS, _MIN_LIKENESS = 2, 0.85
_MAX_KEY = 80


def why_unused(key: str, inputs: Sequence[str]) -> str:
    for pattern, reason in _NO_COUNTERPART.items():
        if re.fullmatch(pattern, key):
            return reason
    if owner := INPUT.match(key):
        if owner[0] not in inputs:
            return f"{owner[0]} names no topic"
        option = _misspelt(key[owner.end() :].lstrip("_"), _INPUT_OPTIONS)
        near = option and f"{owner[0]}_{option}"
    else:
        options = [f"{name}_{option}" for name in inputs for option in _INPUT_OPTIONS]
        near = _misspelt(key, [*_TRANSLATED, *options, *schema.GENERAL])
    return f"unknown here; did you mean {near}?" if near and near != key else "unknown here"


def _misspelt(word: str, known: Iterable[str]) -> str | None:
    """The one known word of which this is a slip of the fingers."""
    near = []
    for other in known:
        matcher = SequenceMatcher(None, word[:_MAX_KEY].lower(), other)
        if matcher.real_quick_ratio() >= _MIN_LIKENESS and matcher.ratio() >= _MIN_LIKENESS:
            changes = (each for each in matcher.get_opcodes() if each[0] != "equal")
            if sum(max(b - a, d - c) for _, a, b, c, d in changes) <= _MAX_SLIPS:
                near.append(other)
    return near[0] if len(near) == 1 else None
