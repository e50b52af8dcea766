"""The services and events of a managed node, as `ros2 lifecycle` and Nav2's manager use them.

rclpy's LifecycleNode is of no use here. It must be chosen before the parameters can be read, and up
to Jazzy it raises on a transition that is not possible, which Nav2 asks for after any failure.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

from lifecycle_msgs.msg import State, Transition, TransitionDescription, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetAvailableStates, GetAvailableTransitions, GetState
from rclpy.node import Node

STATES = {
    "unknown": State.PRIMARY_STATE_UNKNOWN,
    "unconfigured": State.PRIMARY_STATE_UNCONFIGURED,
    "inactive": State.PRIMARY_STATE_INACTIVE,
    "active": State.PRIMARY_STATE_ACTIVE,
    "finalized": State.PRIMARY_STATE_FINALIZED,
    "configuring": State.TRANSITION_STATE_CONFIGURING,
    "cleaningup": State.TRANSITION_STATE_CLEANINGUP,
    "shuttingdown": State.TRANSITION_STATE_SHUTTINGDOWN,
    "activating": State.TRANSITION_STATE_ACTIVATING,
    "deactivating": State.TRANSITION_STATE_DEACTIVATING,
    "errorprocessing": State.TRANSITION_STATE_ERRORPROCESSING,
}


class Edge(NamedTuple):
    id: int
    label: str
    start: str
    goal: str


# A request leads to a passing state, and its success out of it. No transition of this node fails.
SUCCESS = "transition_success"
EDGES = (
    Edge(Transition.TRANSITION_CONFIGURE, "configure", "unconfigured", "configuring"),
    Edge(Transition.TRANSITION_CLEANUP, "cleanup", "inactive", "cleaningup"),
    Edge(Transition.TRANSITION_ACTIVATE, "activate", "inactive", "activating"),
    Edge(Transition.TRANSITION_DEACTIVATE, "deactivate", "active", "deactivating"),
    Edge(Transition.TRANSITION_UNCONFIGURED_SHUTDOWN, "shutdown", "unconfigured", "shuttingdown"),
    Edge(Transition.TRANSITION_INACTIVE_SHUTDOWN, "shutdown", "inactive", "shuttingdown"),
    Edge(Transition.TRANSITION_ACTIVE_SHUTDOWN, "shutdown", "active", "shuttingdown"),
    Edge(Transition.TRANSITION_ON_CONFIGURE_SUCCESS, SUCCESS, "configuring", "inactive"),
    Edge(Transition.TRANSITION_ON_CLEANUP_SUCCESS, SUCCESS, "cleaningup", "unconfigured"),
    Edge(Transition.TRANSITION_ON_ACTIVATE_SUCCESS, SUCCESS, "activating", "active"),
    Edge(Transition.TRANSITION_ON_DEACTIVATE_SUCCESS, SUCCESS, "deactivating", "inactive"),
    Edge(Transition.TRANSITION_ON_SHUTDOWN_SUCCESS, SUCCESS, "shuttingdown", "finalized"),
)


class Lifecycle:
    def __init__(self, node: Node, enter: Callable[[str], None]) -> None:
        """`enter` is called with each new primary state. The first is unconfigured."""
        self._log = node.get_logger()
        self._enter = enter
        self._state = "unconfigured"
        self._events = node.create_publisher(TransitionEvent, "~/transition_event", 10)
        node.create_service(ChangeState, "~/change_state", self._change_state)
        node.create_service(GetState, "~/get_state", self._get_state)
        node.create_service(GetAvailableStates, "~/get_available_states", self._get_states)
        node.create_service(GetAvailableTransitions, "~/get_available_transitions", self._get_exits)
        node.create_service(GetAvailableTransitions, "~/get_transition_graph", self._get_graph)

    def _change_state(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        wanted = request.transition.label or request.transition.id
        begin = next((edge for edge in self._exits() if wanted in (edge.label, edge.id)), None)
        response.success = begin is not None
        if begin is None:
            self._log.warning(f"transition {wanted} is not possible while {self._state}")
            return response
        self._follow(begin)
        (end,) = self._exits()
        self._enter(end.goal)
        self._follow(end)
        return response

    def _follow(self, edge: Edge) -> None:
        self._state = edge.goal
        self._events.publish(TransitionEvent(timestamp=time.time_ns(), **_fields(edge)))

    def _exits(self) -> list[Edge]:
        return [edge for edge in EDGES if edge.start == self._state]

    def _get_state(self, _: GetState.Request, response: GetState.Response) -> GetState.Response:
        response.current_state = _state(self._state)
        return response

    def _get_states(
        self, _: GetAvailableStates.Request, response: GetAvailableStates.Response
    ) -> GetAvailableStates.Response:
        response.available_states = [_state(label) for label in STATES]
        return response

    def _get_exits(
        self, _: GetAvailableTransitions.Request, response: GetAvailableTransitions.Response
    ) -> GetAvailableTransitions.Response:
        exits = self._exits()
        response.available_transitions = [TransitionDescription(**_fields(edge)) for edge in exits]
        return response

    def _get_graph(
        self, _: GetAvailableTransitions.Request, response: GetAvailableTransitions.Response
    ) -> GetAvailableTransitions.Response:
        response.available_transitions = [TransitionDescription(**_fields(edge)) for edge in EDGES]
        return response


def _state(label: str) -> State:
    return State(id=STATES[label], label=label)


def _fields(edge: Edge) -> dict[str, Transition | State]:
    return {
        "transition": Transition(id=edge.id, label=edge.label),
        "start_state": _state(edge.start),
        "goal_state": _state(edge.goal),
    }
