"""A witness counts however seldom it reports."""

import numpy as np
import pytest
from fuser_rig import SECOND, START, run, ticks

from robust_estimation.config.settings import LinearSettings, SensorSettings, Settings
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import SensorState

CONVICTED = SensorState.BIASED, SensorState.ISOLATED
TANK = LinearSettings(("level",), ((0.0,),), ((1e-4,),), (0.0,), ((100.0,),), continuous=True)


@pytest.mark.parametrize("model", ["linear", "track"])
@pytest.mark.parametrize("culprit", range(3))
@pytest.mark.parametrize("stagger", [0, 10], ids=["together", "in turn"])
def test_sequential_fusion_heeds_meters_that_are_read_every_30_s(model, culprit, stagger):
    """A tank's level, or a steady speed. After ten minutes one meter reads 20 sigma too high."""
    name = "level" if model == "linear" else "vel_x"
    meters = tuple(SensorSettings(f"m{i}", f"/m{i}", "scalar", (name,)) for i in range(3))
    linear = TANK if model == "linear" else None
    settings = Settings(meters, model, "sequential", rate=0.1, lag=0.0, linear=linear)
    rng, times = np.random.default_rng(21), ticks(settings, 1500.0)
    measurements = [
        Measurement(
            meter,
            START + (second + meter * stagger) * SECOND,
            [rng.normal(5.0, 0.1) + 2.0 * (meter == culprit and second >= 600)],
            [0.1**2],
        )
        for second in range(10, 1480, 30)
        for meter in range(3)
    ]
    result = run(settings, measurements, times)
    values = [estimate.values[settings.quantities.index(name)] for estimate in result.filtered]
    assert np.abs(np.array(values[70:]) - 5.0).max() < 0.5
    convicted = [state in CONVICTED for state in result.fuser.states()]
    assert convicted == [meter == culprit for meter in range(3)]
    assert result.fuser.verdict(culprit).bias[name] == pytest.approx(2.0, abs=0.2)


@pytest.mark.parametrize("method", ["sequential", "desynchronized"])
def test_one_false_alarm_on_the_sound_meter_does_not_hand_over_to_the_biased_one(method):
    meters = tuple(SensorSettings(f"m{i}", f"/m{i}", "scalar", ("level",)) for i in range(2))
    settings = Settings(meters, "linear", method, rate=1 / 30, lag=0.0, linear=TANK)
    rng, times = np.random.default_rng(22), ticks(settings, 1800.0)
    times = [time - time % settings.period for time in times]
    errors = rng.normal(0.0, 0.1, (len(times), 2))
    errors[10:, 0] += 2.0
    errors[45, 1] -= 1.5
    measurements = [
        Measurement(meter, time, [5.0 + errors[step, meter]], [0.1**2])
        for step, time in enumerate(times)
        for meter in range(2)
    ]
    result = run(settings, measurements, times)
    assert max(abs(estimate.values[0] - 5.0) for estimate in result.filtered) < 0.5
