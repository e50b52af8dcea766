"""The managed node, driven as Nav2's manager drives it, and held against rclpy's own."""

import pytest
from dds_harness import stamp_of
from geometry_msgs.msg import Twist, Vector3
from lifecycle_msgs.msg import State, Transition, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetAvailableStates, GetAvailableTransitions, GetState
from rclpy.lifecycle import LifecycleNode

WHEEL = {"wheel": {"topic": "wheel", "type": "twist", "stddev": [0.1]}}


def change(ros, node="fuser", **transition):
    request = ChangeState.Request(transition=Transition(**transition))
    return ros.call(f"{node}/change_state", ChangeState, request).success


def ask(ros, node, service, kind):
    return ros.call(f"{node}/{service}", kind, kind.Request())


def test_it_publishes_and_keeps_its_bond_only_while_active(ros):
    pytest.importorskip("bond", reason="needs bond's message type")
    filtered, beats = ros.listen("odometry/filtered"), ros.listen("bond", "bond/msg/Status")
    ros.advertise("wheel", Twist)
    node = ros.start_fuser({"sensors": WHEEL, "lifecycle": True}, sim_time=False)
    ros.connect()

    def drive_until(condition, speed=5.0):
        ros.wait(condition, lambda: ros.publish("wheel", Twist(linear=Vector3(x=speed))))

    def activate(speed):
        """The first estimate after it."""
        now = ros.node.get_clock().now().nanoseconds
        assert change(ros, id=Transition.TRANSITION_ACTIVATE)
        drive_until(lambda: filtered and stamp_of(filtered[-1]) > now and beats[-1].active, speed)
        return next(message for message in filtered if stamp_of(message) > now).pose.pose.position

    # After a failure the manager asks every node for this, whatever its state.
    assert not change(ros, id=Transition.TRANSITION_DEACTIVATE)
    assert change(ros, id=Transition.TRANSITION_CONFIGURE)
    drive_until(lambda: int(ros.status("wheel")["seen"]) > 50)
    assert not filtered and not beats and "inactive" in ros.status("estimator")["message"]

    assert activate(5.0).x > 1.0  # it has been estimating meanwhile
    assert ask(ros, "fuser", "get_state", GetState).current_state.id == State.PRIMARY_STATE_ACTIVE
    drive_until(lambda: len(beats) > 3)
    assert {(beat.id, beat.instance_id) for beat in beats} == {("fuser", beats[0].instance_id)}

    assert change(ros, id=Transition.TRANSITION_DEACTIVATE)
    deactivated = ros.node.get_clock().now().nanoseconds
    assert change(ros, id=Transition.TRANSITION_CLEANUP)
    ros.wait_for_words("estimator", "unconfigured")
    ros.fresh_diagnostics()
    assert stamp_of(filtered[-1]) < deactivated and not beats[-1].active

    assert change(ros, id=Transition.TRANSITION_CONFIGURE)
    assert activate(0.0).x == pytest.approx(0.0, abs=0.01)
    assert beats[-1].instance_id != beats[0].instance_id
    assert node.stop() == 0


def test_its_states_transitions_and_events_are_those_of_rclpys_managed_node(ros):
    reference = LifecycleNode("reference", context=ros.node.context)
    ros.callback(reference.destroy_node)
    ros.node.executor.add_node(reference)
    nodes = "fuser", "reference"
    events = [ros.listen(f"{node}/transition_event", TransitionEvent) for node in nodes]
    ros.start_fuser({"sensors": WHEEL, "lifecycle": True}, sim_time=False)
    ros.connect()

    def both(service, kind):
        return [ask(ros, node, service, kind) for node in nodes]

    ours, theirs = both("get_available_states", GetAvailableStates)
    assert ours == theirs
    ours, theirs = both("get_transition_graph", GetAvailableTransitions)
    assert all(edge in theirs.available_transitions for edge in ours.available_transitions)

    labels = "configure", "cleanup", "configure", "activate", "deactivate", "activate", "shutdown"
    for label in labels:
        assert all(change(ros, node, label=label) for node in nodes)
        for query in (
            ("get_state", GetState),
            ("get_available_transitions", GetAvailableTransitions),
        ):
            ours, theirs = both(*query)
            assert ours == theirs
    ros.wait(lambda: all(len(heard) == 2 * len(labels) for heard in events))
    ours, theirs = ([(each.start_state, each.goal_state) for each in heard] for heard in events)
    assert ours == theirs
