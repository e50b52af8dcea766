import numpy as np
import pytest
from filter_references import (
    LeastSquares,
    assert_same,
    generators,
    positive,
    reading,
    sizes,
    transition,
)
from hypothesis import given

from robust_estimation.filters import CentralizedFusion, SequentialFusion

FORMS = ("exact", "augmented", "alternating")


@given(generators, sizes)
def test_exact_form_is_least_squares_with_a_bias_for_each_run_of_failures(rng, n):
    start = rng.normal(size=n), positive(rng, n)
    fusion = SequentialFusion(*start, confidence=0.9, bias_stddev=7.0)
    batch, biases = LeastSquares(*start), {}
    for _ in range(6):
        motion = transition(rng, n)
        fusion.predict(*motion)
        batch.predict(*motion)
        for sensor, m in (("a", 2), ("b", 1), ("c", 2)):
            z, H, R = reading(rng, n, m)
            if not fusion.update(sensor, z, H, R).faulty:
                biases.pop(sensor, None)
            elif sensor not in biases:
                biases[sensor] = batch.unknown(np.zeros(m), 49.0 * np.eye(m))
            batch.update(z, H, R, biases.get(sensor))
    assert_same(fusion.estimate, batch.solve())
    assert fusion.biases.keys() == biases.keys()
    for sensor, columns in biases.items():
        assert_same(fusion.biases[sensor], batch.solve(columns))


@given(generators, sizes)
def test_methods_one_and_two_are_equal(rng, n):
    start = rng.normal(size=n), positive(rng, n)
    one, two = (SequentialFusion(*start, form=form, confidence=0.9) for form in FORMS[1:])
    for _ in range(6):
        motion = transition(rng, n)
        readings = [reading(rng, n, m) for m in (2, 1, 3)]
        for fusion in (one, two):
            fusion.predict(*motion)
            for sensor, each in enumerate(readings):
                fusion.update(sensor, *each)
        assert_same(one.estimate, two.estimate)
        for sensor, bias in one.biases.items():
            assert_same(bias, two.biases[sensor])


@pytest.mark.parametrize("form", FORMS[1:])
def test_the_printed_forms_count_the_same_knowledge_twice(form):
    """One biased sensor, read often, can tell no more than one exact reading of x + f would."""
    printed, exact = (SequentialFusion(0.0, 1.0, form=f, bias_stddev=3.0) for f in (form, "exact"))
    for _ in range(200):
        printed.update("a", 50.0, 1.0, 1.0)
        exact.update("a", 50.0, 1.0, 1.0)
    assert exact.estimate.P[0, 0] == pytest.approx(1 - 1 / (10 + 1 / 200))
    assert printed.estimate.P[0, 0] < 0.1


@pytest.mark.parametrize("form", FORMS)
def test_a_sensor_is_taken_back_when_it_recovers(form):
    fusion = SequentialFusion(0.0, 0.01, form=form)
    assert fusion.update("a", 20.0, 1.0, 1.0).faulty
    assert fusion.biases["a"].x == pytest.approx([20.0], abs=0.1)
    assert not fusion.update("a", 0.5, 1.0, 1.0).faulty
    assert fusion.biases == {}


@given(generators, sizes)
def test_with_no_fault_sequential_and_centralized_fusion_agree(rng, n):
    start = rng.normal(size=n), positive(rng, n)
    readings = [(z / 100, H, 100 * R) for z, H, R in (reading(rng, n, m) for m in (1, 2, 1))]
    sequential, centralized = SequentialFusion(*start), CentralizedFusion(*start)
    batch = LeastSquares(*start)
    statistics = [sequential.update(i, *each).statistic for i, each in enumerate(readings)]
    for each in readings:
        batch.update(*each)
    test = centralized.update(readings)
    assert test.statistic == pytest.approx(sum(statistics))
    assert test.threshold == pytest.approx(18.467, abs=1e-3)  # χ² tables: 4 degrees, 99.9 %
    assert_same(centralized.estimate, batch.solve())
    assert_same(sequential.estimate, batch.solve())


def test_sound_readings_fail_as_often_as_stated():
    rng = np.random.default_rng(0)
    readings = rng.normal(0.0, 2.0, (1500, 2))
    alarms = [
        SequentialFusion([0, 0], [3, 3], confidence=0.9).update(0, z, np.eye(2), [1, 1]).faulty
        for z in readings
    ]
    assert np.mean(alarms) == pytest.approx(0.1, abs=0.025)
