"""The executables: start-up, signals and exit codes."""

import os
import signal
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec

from robust_estimation.errors import InputError

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def fuser() -> int:
    return _run("fuser")


def simulator() -> int:
    return _run("simulator")


def _run(name: str) -> int:
    """Calls `run` in the module of that name, on a ROS node of that name."""
    stopping = _watch_signals()
    # The matrices are tiny, so BLAS threads would only spin. NumPy reads this when it loads, which
    # is why the rest is imported late.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        if find_spec("rclpy") is None:
            raise InputError("rclpy is missing: source ROS 2's setup.bash (replay needs no ROS)")
        from robust_estimation.node.parameters import ros_node

        with ros_node(name) as node:
            import_module(f"robust_estimation.node.{name}").run(node, stopping)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    finally:
        # Under ros2 launch one Ctrl-C arrives twice, and the second must not spoil the exit code.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


def _watch_signals() -> Callable[[], bool]:
    """SIGINT and SIGTERM only raise a flag, so that the loop ends between two steps."""
    received = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _: received.append(number))
    return lambda: bool(received)
