import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hums_pf import Monitor
from hums_pf.filtering.map_revision import warp_map
from hums_pf.smc.measurement import MeasurementMap
from tests.support.models import calibration, feed, noisy, reference_crack, reference_monitor

CRACK = reference_crack(700)


def mapped(direction, **measurement):
    knots = {"damage": [0.0, 2.0, 8.0], "feature": [0.0, 2.0 * direction, 8.0 * direction]}
    return calibration("reference", measurement={**knots, **measurement})


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("own_row", [False, True])
def test_a_gauge_corrects_the_damage_and_later_features_agree_with_it(direction, own_row):
    features = direction * noisy(1.34 + 0.7 * (CRACK - 1.34))
    monitor = feed(Monitor(mapped(direction)), features[:300])
    assert CRACK[299] - monitor.forecast().damage > 0.2
    if own_row:
        monitor.observe(300, features[300])
    monitor.observe(300, None if own_row else features[300], gauge=CRACK[300])
    corrected = monitor.forecast()
    assert corrected.damage == pytest.approx(CRACK[300], abs=0.02)
    assert "gauge" in corrected.flags
    assert "missing" not in corrected.flags
    truth = direction * (1.34 + 0.7 * (CRACK[300] - 1.34))
    assert monitor.measurement_map.feature_of(CRACK[300]) == pytest.approx(truth, abs=0.03)
    assert feed(monitor, features[301:320], 301).forecast().damage == pytest.approx(
        CRACK[319], abs=0.06
    )


@pytest.mark.parametrize("unsure", [{"offset_sd": 0.3}, {"gain_sd": 0.2}], ids=str)
def test_what_the_filter_learnt_of_the_sensor_is_in_the_revised_map(unsure):
    monitor = feed(Monitor(mapped(1, **unsure)), noisy(0.85 * CRACK[:301]))
    monitor.observe(300, None, gauge=CRACK[300])
    h = monitor.revised_calibration().measurement.map
    assert h.feature_of(CRACK[300]) == pytest.approx(0.85 * CRACK[300], abs=0.03)


def test_a_gauge_after_a_long_silence_corrects_the_damage_but_not_the_map():
    monitor = reference_monitor()
    monitor.observe(500, None, gauge=5.0)
    assert monitor.forecast().damage == pytest.approx(5.0, abs=0.02)
    assert monitor.measurement_map.is_identity


def test_features_that_contradict_a_first_gauge_reading_revise_the_map():
    monitor = Monitor(mapped(1))
    monitor.observe(0, None, gauge=1.34)
    estimate = feed(monitor, noisy(CRACK[1:30] - 0.8), 1).forecast()
    assert estimate.damage == pytest.approx(CRACK[29], abs=0.08)


@pytest.mark.parametrize("gauge_at", [0, 7])
def test_a_gauge_during_a_spell_of_wild_readings_does_not_wreck_the_map(gauge_at):
    monitor = reference_monitor()
    for row in range(8):
        monitor.observe(200 + row, 1e6 + row, gauge=CRACK[200 + row] if row == gauge_at else None)
    assert monitor.measurement_map.is_identity
    estimate = feed(monitor, noisy(CRACK[208:260], seed=1), 208).forecast()
    assert estimate.damage == pytest.approx(CRACK[259], abs=0.06)


@pytest.mark.parametrize("gauge", [math.inf, -3.0, 1e9])
def test_an_impossible_gauge_reading_is_flagged_and_ignored(gauge):
    monitor = reference_monitor()
    before = monitor.forecast()
    monitor.observe(199, None, gauge=gauge)
    assert "bad_gauge" in monitor.forecast().flags
    assert monitor.forecast().damage == pytest.approx(before.damage, abs=1e-3)


def test_a_gauge_reading_below_the_last_needs_a_second_to_be_believed():
    monitor = reference_monitor()
    monitor.observe(199, None, gauge=4.0)
    monitor.observe(199, None, gauge=4.0)
    monitor.observe(199, None, gauge=1.9)
    assert monitor.forecast().damage == pytest.approx(4.0, abs=0.02)
    monitor.observe(199, None, gauge=1.9)
    assert monitor.forecast().damage == pytest.approx(1.9, abs=0.02)


def test_a_gauge_may_fall_with_damage():
    monitor = Monitor(mapped(1, gauge_falls_from=10.0))
    monitor.observe(0, None, gauge=8.0)
    assert monitor.forecast().damage == pytest.approx(2.0, abs=0.02)


@given(
    st.sampled_from([1, -1]),
    st.sampled_from(["extend", "hold"]),
    st.lists(st.tuples(*[st.floats(-5, 15)] * 3), min_size=1, max_size=30),
)
def test_the_map_stays_strictly_monotone_under_any_corrections(direction, beyond, corrections):
    h = MeasurementMap([0, 1, 4, 10], [direction * value for value in (0, 3, 4, 9)], beyond)
    for source, target, anchor in corrections:
        before, h = h, warp_map(h, source, target, anchor, 10.0)
        assert (np.diff(h.damage) > 0).all()
        assert (direction * np.diff(h.feature) > 0).all()
        assert h.feature_of(target) == pytest.approx(before.feature_of(source), abs=1e-4)


def test_hundreds_of_gauge_readings_leave_a_map_of_bounded_size():
    monitor = Monitor(mapped(1))
    for cycle, feature in enumerate(noisy(0.8 * CRACK)):
        monitor.observe(cycle, feature, gauge=CRACK[cycle] + 0.02 * math.sin(cycle))
    h = monitor.measurement_map
    assert 3 < len(h.damage) <= 128
    assert h.feature_of(4.0) == pytest.approx(3.2, abs=0.1)


@pytest.mark.parametrize(("beyond", "expected"), [("extend", [-2, 7]), ("hold", [0, 5])])
def test_the_map_past_its_ends(beyond, expected):
    h = MeasurementMap([1, 2, 4], [0, 2, 5], beyond)
    assert [h.feature_of(0), h.feature_of(4 + 4 / 3)] == pytest.approx(expected)


def test_a_sensor_that_saturates_is_flagged_and_the_crack_keeps_growing():
    knots = {"damage": [1.0, 2.0], "feature": [1.0, 2.0], "beyond": "hold"}
    monitor = feed(
        Monitor(calibration("reference", measurement=knots)), noisy(np.minimum(CRACK[:500], 2))
    )
    monitor.observe(500, 2.1)
    estimate = monitor.forecast()
    assert estimate.damage_lo < CRACK[500] < estimate.damage_hi
    assert "beyond_map" in estimate.flags
