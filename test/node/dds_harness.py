"""Runs nodes in other processes and talks to them over DDS, with ordinary rclpy.

Nothing here waits for a fixed time: the player is paced by the node's output, so a busy machine
only makes a test slower. Importing this skips the test module where there is no ROS.
"""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="needs rclpy; `make test` installs it")
pytest.importorskip("tf2_msgs", reason="needs tf2_msgs; `make test` generates it")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from robust_estimation.config.render import render
from robust_estimation.node.graph import message_class

SECOND = 10**9
PATIENCE = 60.0  # seconds before a wait fails
OK, WARN, ERROR, STALE = (bytes([level]) for level in range(4))
REPOSITORY = Path(__file__).resolve().parents[2]


def stamp_of(message):
    return message.header.stamp.sec * SECOND + message.header.stamp.nanosec


def ros_time(nanoseconds):
    return Time(nanoseconds=nanoseconds).to_msg()


@contextmanager
def unused_domain_id():
    """Tests that run at the same time, from any checkout, never share a domain."""
    for number in range(100, 19, -1):
        with open(Path(tempfile.gettempdir(), f"ros-domain-{os.getuid()}-{number}"), "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield number
            return
    raise RuntimeError("every ROS domain is in use")


class Process:
    def __init__(self, command, environment, log):
        self._log = log
        with log.open("w") as file:
            self.handle = subprocess.Popen(
                command, env=environment, stdout=file, stderr=file, start_new_session=True
            )

    @property
    def output(self):
        return self._log.read_text()

    def stop(self, number=signal.SIGINT):
        self.handle.send_signal(number)
        return self.handle.wait(PATIENCE)

    def end(self):
        if self.handle.poll() is None:
            self.handle.send_signal(signal.SIGCONT)
            try:
                self.stop()
            except subprocess.TimeoutExpired:
                os.killpg(self.handle.pid, signal.SIGKILL)
                self.handle.wait()


class Domain(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self._processes = []
        self._publishers = {}
        self._subscriptions = []

    def __enter__(self):
        number = self.enter_context(unused_domain_id())
        patch = self.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("ROS_DOMAIN_ID", str(number))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":  # which does not know that variable
            patch.setenv("ROS_LOCALHOST_ONLY", "1")
        patch.setenv("ROS_LOG_DIR", str(self.folder))
        for reaches_further in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            patch.delenv(reaches_further, raising=False)
        context = rclpy.Context()
        context.init(args=[], domain_id=number)
        self.callback(context.shutdown)
        self.node = rclpy.create_node("test", context=context, start_parameter_services=False)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self.diagnostics = self.listen("/diagnostics", DiagnosticArray)
        return self

    # Processes

    def start(self, *command):
        log = self.folder / f"process{len(self._processes)}.log"
        self._processes.append(Process([*map(str, command)], os.environ, log))
        self.callback(self._processes[-1].end)
        return self._processes[-1]

    def start_node(self, *arguments):
        return self.start(sys.executable, "-m", "robust_estimation.node", "--ros-args", *arguments)

    def write_config(self, parameters):
        path = self.folder / "fuser.yaml"
        path.write_text(render(parameters))
        return path

    def start_fuser(self, parameters, *arguments, sim_time=True):
        if sim_time:
            self.advertise("/clock", Clock)
        path = self.write_config(parameters)
        return self.start_node("--params-file", path, "-p", f"use_sim_time:={sim_time}", *arguments)

    # Topics and services

    def listen(self, topic, kind=Odometry):
        """A list that grows while anything waits."""
        messages = []
        kind = message_class(kind) if isinstance(kind, str) else kind
        self._subscriptions.append(
            self.node.create_subscription(kind, topic, messages.append, 2000)
        )
        return messages

    def advertise(self, topic, kind, best_effort=False):
        qos = QoSProfile(depth=100)
        if best_effort:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if topic == "/tf_static":
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        kind = message_class(kind) if isinstance(kind, str) else kind
        self._publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self._publishers[topic]

    def advertise_all(self, messages):
        for topic, kind in {(message.topic, message.type) for message in messages}:
            self.advertise(topic, kind)

    def publish(self, topic, message):
        self._publishers[topic].publish(message)

    def tick(self, time):
        self.publish("/clock", Clock(clock=ros_time(time)))

    def call(self, service, kind, request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        future = client.call_async(request)
        self.wait(future.done)
        self.node.destroy_client(client)
        return future.result()

    # Waiting

    def wait(self, condition, meanwhile=None):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            ended = any(process.handle.poll() is not None for process in self._processes)
            if ended or time.monotonic() > deadline:
                logs = "\n".join(process.output for process in self._processes)
                entries = self.diagnostics[-1].status if self.diagnostics else []
                said = "\n".join(f"{entry.name}: {entry.message}" for entry in entries)
                pytest.fail(f"{'a process ended' if ended else 'timed out'}\n{logs}\n{said}")
            if meanwhile:
                meanwhile()
            self._executor.spin_once(0.01)
        return result

    def connect(self, but=()):
        """Until both ends know of each other: ours by its counts, the node's by having spoken."""
        publishers = [each for topic, each in self._publishers.items() if topic not in but]
        self.wait(lambda: all(each.get_subscription_count() for each in publishers))
        self.wait(lambda: all(each.get_publisher_count() for each in self._subscriptions))
        self.fresh_diagnostics()

    def fresh_diagnostics(self):
        heard = len(self.diagnostics)
        self.wait(lambda: len(self.diagnostics) > heard)

    def status(self, part):
        """The latest diagnostics of a sensor or the estimator, as a dict of strings."""
        for entry in self.diagnostics[-1].status if self.diagnostics else []:
            if entry.name.endswith(f": {part}"):
                values = {pair.key: pair.value for pair in entry.values}
                return values | {"name": entry.name, "level": entry.level, "message": entry.message}
        return {"message": "", "state": ""}

    def wait_for_words(self, part, words, meanwhile=None):
        self.wait(lambda: words in self.status(part)["message"], meanwhile)
        return self.status(part)

    def play(self, messages, heard, stamp=stamp_of):
        """Plays recorded messages with /clock, never more than a second ahead of `heard`."""
        checked, before = messages[0].received, len(heard)

        def reach(goal, clock):
            # /clock is best-effort, so say it again until it has had its effect.
            self.wait(
                lambda: len(heard) > before and goal <= stamp(heard[-1]) <= clock,
                lambda: self.tick(clock),
            )

        for message in messages:
            # Just short of the receive time, or an estimation time could precede its own message.
            self.tick(message.received - 1)
            self.publish(message.topic, message.data)
            if message.received - checked >= SECOND:
                checked = message.received
                reach(checked - SECOND // 2, checked - 1)
        reach(messages[-1].received - SECOND // 2, messages[-1].received)
