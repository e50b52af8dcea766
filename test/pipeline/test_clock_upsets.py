"""Whatever happens to the clocks, stamps only go back at a reset, and the pipeline recovers."""

from functools import cache
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st
from pipeline_rig import GNSS, IMU, WHEELS, Rig, car, restamped, seconds
from sensors.ros_messages import SECOND

JUMPS = st.sampled_from([-1e6, -100.0, -3.0, -1.5, -0.6, 0.3, 1.2, 3.0, 20.0, 1e6])
CLOCKS = st.sets(st.sampled_from([GNSS, WHEELS, IMU, "receiver"]), min_size=1)
UPSETS = st.lists(st.tuples(st.integers(0, 80), JUMPS, CLOCKS), min_size=1, max_size=3)


@cache
def drive():
    recording = car(16.0)
    return recording.parameters(method="centralized", lag=1.0), list(recording.messages())


@settings(max_examples=25)
@given(upsets=UPSETS, live=st.booleans())
def test_clocks_that_jump_in_any_combination(upsets, live):
    parameters, original = drive()
    messages, skews = original, dict.fromkeys([GNSS, WHEELS, IMU], 0.0)
    for tenths, jump, clocks in upsets:
        for topic in clocks - {"receiver"}:
            messages = restamped(messages, jump, topic, tenths / 10)
            skews[topic] += jump

    def received(each):
        passed = [u for u in upsets if "receiver" in u[2] and seconds(each.received) >= u[0] / 10]
        return each.received + round(sum(jump for _, jump, _ in passed) * SECOND)

    rig = Rig(parameters, live).replay(each._replace(received=received(each)) for each in messages)
    assert sum(b <= a for a, b in pairwise(rig.stamps)) <= rig.figures["resets"] <= 2 * len(upsets)
    assert len(rig.steps) < 1500
    assert set(rig.stamps[-15:] - rig.stamps[-16:-1]) == {rig.settings.period}
    # Only a sensor whose clock is left behind the estimator's may be lost.
    for sensor in rig.pipeline.status().sensors:
        behind = rig.times[-1] - 16.0 - skews[sensor.topic]
        assert behind > 1.8 or sensor.state not in ("waiting", "stale"), sensor.reason
    assert min(abs(rig.times[-1] - 16.0 - skew) for skew in skews.values()) < 1.3
