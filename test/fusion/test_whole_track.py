"""Smoothing with a whole recording, against batch least squares and the simulation's truth."""

import gc
import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from fuser_rig import (
    SECOND,
    TRACK,
    Batch,
    add,
    assert_equal,
    irregular,
    random_linear,
    regular,
    run,
    simulate,
    ticks,
    track,
)

from robust_estimation.config.settings import METHODS, SensorSettings
from robust_estimation.fusion.fuser import Fuser
from robust_estimation.observations.measurement import Measurement
from robust_estimation.results import SensorState
from robust_estimation.simulate import (
    Fault,
    beacon,
    drive,
    gnss,
    gyro,
    looping_flight,
    pose,
    record,
    trial,
    wheels,
)
from robust_estimation.timeline.spool import Spool
from robust_estimation.timeline.whole import WholeTrack

ANCHORS = [(-80.0, -60.0, 0.0), (90.0, -70.0, 0.0), (10.0, 120.0, 0.0), (150.0, 100.0, 0.0)]


@pytest.fixture
def spool(tmp_path):
    with closing(Spool(tmp_path)) as spool:
        yield spool


@pytest.fixture
def whole(spool):
    return WholeTrack(spool)


def driven(*faults, seconds=60.0, places=None):
    sensors = [*(places or [gnss()]), wheels(), gyro()]
    return record(drive(seconds, 3, top_speed=8.0, stops=False), sensors, faults)


def problem(model, seconds, **changes):
    rng = np.random.default_rng(1)
    if model == "track":
        settings = track(**changes)
    else:
        settings = random_linear(rng, continuous=model == "continuous", inputs=2, **changes)
    times = ticks(settings, seconds)
    return settings, simulate(rng, settings, irregular(rng, settings, seconds, 2), times)[0], times


def stddev(run, name):
    return np.array([each.stddev[run.settings.quantities.index(name)] for each in run.smoothed])


def assert_honest(run, rows, *names):
    """No error is beyond four standard deviations."""
    for name in names:
        assert (run.errors(name, smoothed=True) < 4 * stddev(run, name))[rows].all(), name


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        ("continuous", {"lag": 1.0}),
        ("continuous", {"lag": 1.0, "smoother": "continuous"}),
        ("discrete", {"lag": 0.0}),
        ("track", {"lag": 0.0}),
    ],
)
def test_every_row_is_batch_least_squares_on_all_of_the_data(whole, model, changes):
    settings, measurements, times = problem(model, 25.0, rate=4.0, **changes)
    run(settings, measurements, times, whole=whole)
    batch, smoothed = Batch(settings, measurements, times), list(whole.estimates())
    assert [estimate.stamp for estimate in smoothed] == times
    for estimate in smoothed:
        assert_equal(estimate, batch.at(estimate.stamp, times[-1]), 1e-7)


def test_a_late_first_position_counts_as_if_the_start_had_been_unknown(whole, monkeypatch):
    """The track is joined across that fix, which must give least squares' covariance too."""
    settings = track(1, lag=0.0, rate=4.0)
    balise = SensorSettings("s01", "/s1", "scalar", ("pos_x",))
    settings = replace(settings, sensors=(*settings.sensors, balise))
    times = ticks(settings, 10.0)
    schedule = [(0, time, 0.5) for time in times] + [(1, time, 0.2) for time in times[24::4]]
    unknown = np.diag([300.0, 30.0, 1.0]) ** 2
    monkeypatch.setattr("fuser_rig.TRACK", replace(TRACK, initial_covariance=unknown))
    measurements = simulate(np.random.default_rng(3), settings, schedule, times)[0]
    run(settings, measurements, times, whole=whole)
    batch = Batch(settings, measurements, times)
    for time, estimate in zip(times, whole.estimates(), strict=True):
        assert_equal(estimate, batch.at(time, times[-1]), 1e-3)


def test_data_that_came_late_counts_as_if_it_had_not(whole):
    settings, measurements, times = problem("continuous", 25.0, rate=4.0, lag=0.0, history=1.0)
    fuser = Fuser(settings, whole)
    arriving = sorted(
        (m.stamp + (m.sensor == 1) * SECOND // 2, i) for i, m in enumerate(measurements)
    )
    for time in times:
        while arriving and arriving[0][0] <= time:
            assert add(fuser, measurements[arriving.pop(0)[1]]) is None
        fuser.advance(time)
    for _, index in arriving:  # after the last estimation time
        assert add(fuser, measurements[index]) is None
    batch = Batch(settings, measurements, times)
    for time, estimate in zip(times, whole.estimates(), strict=True):
        assert_equal(estimate, batch.at(time, times[-1]), 1e-7)


def test_nothing_passes_across_a_restart(whole):
    settings, measurements, times = problem("continuous", 6.0, lag=0.0)
    half = len(times) // 2
    before = [m for m in measurements if m.stamp <= times[half - 1]]

    def restart_halfway(fuser):
        seen.append(None)
        if len(seen) == half:
            fuser.restart(times[half - 1])

    seen = []
    result = run(settings, measurements, times, restart_halfway, whole)
    smoothed, batch = list(whole.estimates()), Batch(settings, before, times[:half])
    assert [estimate.stamp for estimate in smoothed] == times
    for estimate in smoothed[:half]:
        assert_equal(estimate, batch.at(estimate.stamp, times[half - 1]))
    assert smoothed[-1].values == pytest.approx(result.filtered[-1].values)
    assert np.less(smoothed[half].stddev, result.filtered[half].stddev).all()


def test_an_overflow_loses_no_row_and_spoils_none(whole):
    """The model is unstable, so it overflows in a silence of its only sensor."""
    settings = random_linear(np.random.default_rng(12), continuous=True, states=1, widths=(1,))
    settings = replace(settings, linear=replace(settings.linear, transition=((50.0,),)))
    times = ticks(settings, 11.0)
    readings = [Measurement(0, time, [1.0], [1e-4]) for time in times[:10] + times[-10:]]
    result = run(settings, readings, times, whole=whole)
    assert "overflow" in result.fuser.warnings()[0]
    smoothed = list(whole.estimates())
    assert [estimate.stamp for estimate in smoothed] == times
    assert np.isfinite([(*each.values, *each.stddev) for each in smoothed]).all()
    assert smoothed[5].stddev < result.filtered[5].stddev


def test_memory_does_not_grow_with_the_duration(tmp_path):
    settings = random_linear(np.random.default_rng(2), continuous=True, lag=0.0)

    def peak(seconds):
        spool, times = Spool(tmp_path), ticks(settings, seconds)
        gc.collect()
        tracemalloc.start()
        whole = WholeTrack(spool)
        fuser = Fuser(settings, whole)
        for time in times:
            for sensor, stamp, _ in regular(settings, [time]):
                width = len(settings.sensors[sensor].fuse)
                fuser.add(Measurement(sensor, stamp, [stamp % 7.0] * width, [1.0] * width))
            fuser.advance(time)
        assert sum(1 for _ in whole.estimates()) == len(times)
        largest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        spool.close()
        return largest

    assert peak(160.0) < 1.15 * peak(40.0)


@pytest.mark.parametrize("method", METHODS)
def test_it_changes_nothing_that_is_filtered_and_improves_on_it(whole, method):
    recording = driven(Fault("gnss", "dropout", 15.0, 10.0), seconds=30.0, places=[gnss().ideal()])
    changes = {"method": method, "lag": 0.0, "rate": 25.0}
    plain, run = trial.run(recording, **changes), trial.run(recording, whole=whole, **changes)
    assert repr(run.filtered) == repr(plain.filtered)
    assert run.events == plain.events
    assert [each.stamp for each in run.smoothed] == [each.stamp for each in run.filtered]
    for names in ("pos_x", "pos_y"), ("yaw",):
        assert run.errors(*names, smoothed=True).mean() < run.errors(*names).mean()
    levels = np.array([each.protection for each in run.smoothed])
    moved = [
        np.hypot(*np.subtract(a.values, b.values)[:2])
        for a, b in zip(run.smoothed, run.filtered, strict=True)
    ]
    assert levels[:, 0] == pytest.approx(run.protection[:, 0] + moved)
    assert (run.errors(smoothed=True) <= levels[:, 0]).all()


def test_a_fault_that_is_found_late_is_removed_from_its_first_sample(whole, spool):
    recording = driven(Fault("gnss", "drift", 30.0, 40.0, 30.0), seconds=80.0)
    run = trial.run(recording, whole=whole, lag=0.0)
    sound = trial.run(driven(seconds=80.0), whole=WholeTrack(spool), lag=0.0)
    unconvicted = (run.times > 30) & (run.times < 50)
    assert not run.in_state("gnss", SensorState.BIASED, SensorState.ISOLATED)[unconvicted].any()
    assert (run.errors() - sound.errors())[unconvicted].max() > 5.0
    assert (run.errors(smoothed=True) - sound.errors(smoothed=True)).max() < 1.0


def test_an_outage_is_bridged_from_both_ends(whole):
    recording = driven(Fault("place", "dropout", 10.0, 40.0), places=[pose("place")])
    run = trial.run(recording, whole=whole, lag=0.0)
    outage, spread = (run.times > 10) & (run.times < 50), stddev(run, "pos_x")
    # A random walk that is held at both ends strays half as far as one that is held at its start.
    assert run.errors(smoothed=True)[outage].max() < run.errors()[outage].max() / 2
    assert 20.0 < run.times[spread.argmax()] < 40.0
    assert_honest(run, outage, "pos_x", "pos_y", "yaw")


def test_the_first_seconds_get_the_heading_and_the_calibration_learnt_later(whole):
    sensors = [gnss(), wheels(scale=1.05), gyro()]
    recording = record(drive(60.0, 3, top_speed=8.0, stops=False), sensors)
    run = trial.run(recording, whole=whole, lag=0.0)
    first = run.times < 8.0
    assert run.errors("yaw")[first].max() > 0.2
    assert run.errors("yaw", smoothed=True)[first].max() < 0.05
    assert run.errors("vel_x", smoothed=True)[first].mean() < run.errors("vel_x")[first].mean() / 2


@pytest.mark.parametrize("sensor", [gnss("place"), pose("place")], ids=["fixes", "poses"])
def test_the_drive_before_the_first_position_is_put_in_its_place(whole, sensor):
    """With no heading given, the lineage that wins had split off at the very start."""
    recording = driven(Fault("place", "dropout", 0.0, 35.0), places=[sensor])
    run = trial.run(recording, whole=whole, lag=0.0)
    before = run.times < 35.0
    assert run.errors()[before].max() > 100.0
    assert run.errors(smoothed=True).max() < 5.0
    assert max(stddev(run, "pos_x").max(), 100 * stddev(run, "yaw").max()) < 5.0
    assert_honest(run, before, "pos_x", "pos_y", "yaw")


def test_the_drive_before_the_first_ranges_joins_the_rest(whole):
    beacons = [beacon(f"b{i}", place) for i, place in enumerate(ANCHORS)]
    silences = [Fault(each.name, "dropout", 0.0, 20.0) for each in beacons]
    run = trial.run(driven(*silences, seconds=30.0, places=beacons), whole=whole, lag=0.0)
    assert abs(np.diff(run.errors())).max() > 30.0
    assert abs(np.diff(run.errors(smoothed=True))).max() < 0.5


def test_the_fixed_lag_smoother_also_places_what_came_before_the_first_fix():
    run = trial.run(driven(Fault("gnss", "dropout", 0.0, 15.0), seconds=35.0), lag=15.0)
    reached = (run.times > 10) & (run.times < 15)
    assert run.errors()[reached].min() > 15.0
    assert run.errors(smoothed=True)[reached].max() < 6.0


def test_a_flight_that_begins_before_its_first_fix(whole):
    run = trial.run(looping_flight(20.0, [Fault("gnss", "dropout", 0.0, 3.0)]), whole=whole)
    assert run.errors("pos_x", "pos_y", "pos_z", smoothed=True).max() < 6.0
    assert_honest(run, run.times > 0.2, "pos_x", "pos_y", "pos_z")
    levels = np.array([each.protection for each in run.smoothed])
    assert (run.errors("pos_z", smoothed=True) <= levels[:, 1]).all()


def test_a_receivers_bad_start_is_undone(whole):
    run = trial.run(driven(Fault("gnss", "step", 0.0, 6.0, 80.0), seconds=30.0), whole=whole)
    assert run.errors()[run.times < 6].max() > 70.0
    assert run.errors(smoothed=True).max() < 3.0


@pytest.mark.parametrize(
    ("sensor", "onset"), [(pose("place"), 6.0), (gnss("place"), 40.0)], ids=["localiser", "gnss"]
)
def test_a_jump_that_is_followed_leaves_a_sound_past_where_it_was(whole, sensor, onset):
    recording = driven(Fault("place", "step", onset, 999.0, 30.0), seconds=75.0, places=[sensor])
    run = trial.run(recording, whole=whole, lag=0.0, fault_duration=2.0)
    assert run.errors()[-1] > 25.0
    assert run.errors(smoothed=True)[run.times < onset - 0.5].max() < 3.0
