"""The fuser node: a thin shell that moves bytes between ROS and the pipeline.

One thread does the work. It sleeps until an estimation time, drains the queues, feeds their
messages to the pipeline in the order of arrival, just as replay does, and publishes the results. A
second thread only answers services.
"""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from operator import itemgetter
from threading import Lock, Thread

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from robust_estimation.config.settings import Settings
from robust_estimation.errors import InputError
from robust_estimation.node.bond import Bond
from robust_estimation.node.clock import SimulatedClock, WallClock
from robust_estimation.node.console import Console
from robust_estimation.node.declared import declare_settings
from robust_estimation.node.foreign_odom import ForeignOdom
from robust_estimation.node.geodetic_services import GeodeticServices
from robust_estimation.node.graph import message_class
from robust_estimation.node.inbox import Inbox
from robust_estimation.node.inputs import Inputs, resolved
from robust_estimation.node.lifecycle import Lifecycle
from robust_estimation.node.parameters import load_settings
from robust_estimation.node.services import FilterServices, set_pose
from robust_estimation.node.switches import Switches
from robust_estimation.outputs import Outputs
from robust_estimation.pipeline import Pipeline
from robust_estimation.results import Step

OUTPUT_DEPTH = 100
DIAGNOSTICS_PERIOD = 1.0  # s
CHORES_PERIOD = 0.1  # s; how soon a new publisher is found


def run(node: Node, stopping: Callable[[], bool]) -> None:
    loaded = load_settings(node)
    for note in loaded.notes:
        node.get_logger().warning(note)
    fuser = FuserNode(node, loaded.settings, loaded.use_sim_time)

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    services = Thread(target=executor.spin, name="services")
    services.start()
    gc.freeze()  # a full collection over everything imported would delay a step
    try:
        while not stopping():
            fuser.tick()
    finally:
        executor.shutdown()
        services.join()
        fuser.close()


class FuserNode:
    def __init__(self, node: Node, settings: Settings, use_sim_time: bool) -> None:
        self._node, self._log = node, node.get_logger()
        self._console = Console(self._log, settings)
        self._lock = Lock()  # between the loop and the services
        self._clock = SimulatedClock(node) if use_sim_time else WallClock()
        self._pipeline = Pipeline(resolved(node, settings), live=True)
        self._outputs = Outputs(settings, node.get_fully_qualified_name())
        try:
            self._publish = {
                topic: node.create_publisher(message_class(kind), topic, OUTPUT_DEPTH).publish
                for topic, kind in self._outputs.topics.items()
            }
        except ImportError as error:
            raise InputError(f"a message package is missing ({error}); run rosdep") from None
        self._inputs = Inputs(node, settings, self._pipeline)
        self._poses = Inbox(node, "set_pose", PoseWithCovarianceStamped, reliable=True)
        only_map_tf = settings.publish_map_tf and not settings.publish_odom_tf
        needs_odom = only_map_tf and "/tf" in self._outputs.topics
        self._foreign_odom = ForeignOdom(node, settings.frames) if needs_odom else None

        self._switches = Switches(
            enabled=not settings.disabled_at_startup,
            lifecycle="unconfigured" if settings.lifecycle else "active",
        )
        if not self._switches.estimating:
            self._pipeline.pause()
        self._bond = self._be_managed() if settings.lifecycle else None
        FilterServices(node, self._pipeline, self._switches, self._interrupted)
        if "gps/filtered" in self._outputs.topics:
            GeodeticServices(node, settings, self._pipeline, self._interrupted)
        declare_settings(node, settings, self._enable_sensor)

        self._latest: Step | None = None
        self._received = 0  # the latest message's time
        self._changed = False  # since the last diagnostics
        self._next_chores = self._next_diagnostics = time.monotonic()
        names = ", ".join(sensor.name for sensor in settings.sensors)
        self._log.info(f"{settings.model} model, {settings.method}, {settings.rate:g} Hz: {names}")
        for warning in self._switches.warnings():
            self._log.info(warning)

    def tick(self) -> None:
        with self._lock:
            self._estimate()
            if self._changed or time.monotonic() >= self._next_chores:
                self._do_chores()
        self._clock.sleep_until(self._pipeline.next_due)

    def close(self) -> None:
        if self._bond:
            self._bond.end()

    def _estimate(self) -> None:
        cut, clock, pipeline = time.time_ns(), self._clock, self._pipeline
        clock.update(cut)
        if self._foreign_odom:
            self._foreign_odom.update(cut)
        deliveries = self._inputs.collect(cut, clock.transit)
        for arrived, data in self._poses.drain(cut, clock.transit):
            deliveries.append((arrived, self._set_pose, data))
        deliveries.sort(key=itemgetter(0))

        for arrived, feed, data in deliveries:
            received = clock.at(arrived)
            if received > pipeline.next_due or received < self._received:
                self._advance(received - 1)
            self._received = received
            feed(data, received)
        self._advance(clock.now)

    def _advance(self, now: int) -> None:
        pipeline = self._pipeline
        for step in pipeline.advance(now):
            if self._switches.publishing:
                self._publish_step(step)
                self._console.tell_integrity(step)
            self._console.tell_events(step)
            previous, self._latest = self._latest, step
            if step.events or previous is None or step.integrity_ok != previous.integrity_ok:
                self._changed = True

    def _publish_step(self, step: Step) -> None:
        pipeline = self._pipeline
        odom = self._foreign_odom.at(step.filtered.stamp) if self._foreign_odom else None
        for topic, data in self._outputs.encode(step, pipeline.geodesy, pipeline.height, odom):
            self._publish[topic](data)

    def _do_chores(self) -> None:
        """Paced by the wall, so that diagnostics flow even when /clock does not."""
        now = time.monotonic()
        self._next_chores = now + CHORES_PERIOD
        self._inputs.connect_new()
        if self._bond:
            self._bond.beat()  # from the loop, so that an estimator that hangs is missed
        if now >= self._next_diagnostics:
            self._next_diagnostics = max(self._next_diagnostics, now - 0.5) + DIAGNOSTICS_PERIOD
            self._inputs.survey()
        elif not self._changed:
            return
        self._changed = False
        status = self._pipeline.status()
        self._console.tell_missing(now, status, self._latest)
        warnings = [*self._switches.warnings(), *self._inputs.warnings(), *status.warnings]
        if self._foreign_odom:
            warnings += self._foreign_odom.warnings()
        status = replace(status, warnings=tuple(warnings))
        in_use = self._switches.estimating or self._switches.publishing
        latest = self._latest if in_use else None
        topic, data = self._outputs.encode_diagnostics(self._clock.now, status, latest)
        self._publish[topic](data)

    def _set_pose(self, data: bytes, received: int) -> None:
        self._advance(received)
        set_pose(self._node, self._pipeline, data)

    # For the services' thread

    @contextmanager
    def _interrupted(self) -> Iterator[None]:
        with self._lock:
            self._estimate()  # what has already arrived belongs before the request
            before = replace(self._switches)
            yield
            if self._switches.estimating and not before.estimating:
                self._pipeline.resume()
            elif before.estimating and not self._switches.estimating:
                self._pipeline.pause()
            self._changed |= before != self._switches

    def _enable_sensor(self, sensor: str, enabled: bool) -> None:
        with self._interrupted():
            self._pipeline.enable(sensor, enabled)
            self._changed = True

    def _be_managed(self) -> Bond | None:
        Lifecycle(self._node, self._enter)
        try:
            return Bond(self._node, CHORES_PERIOD)
        except ImportError:
            self._log.warning("the bond package is missing; Nav2's manager needs bond_timeout: 0.0")
            return None

    def _enter(self, state: str) -> None:
        with self._interrupted():
            if self._switches.lifecycle == "unconfigured" and self._pipeline.started:
                self._pipeline.reset()  # of what was estimated before the cleanup
            self._switches.lifecycle = state
            if self._bond and state == "active":
                self._bond.form()
            elif self._bond:
                self._bond.end()
        self._log.info(f"the node is {state}")
