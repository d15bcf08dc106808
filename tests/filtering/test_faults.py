"""One fault at a time, on a part whose truth is a straight line: damage = 1 + 0.01 * cycle."""

import math
import pickle
from copy import copy, deepcopy

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.estimate import FLAG_TRUST, FLAGS, trust_of
from tests.support.models import calibration, noisy

SD = 0.05
PART = calibration(alpha={"sd": 0.2}, process={"sd": 0.002}, measurement={"sd": SD})
CYCLES = np.arange(0.0, 900.0, 5.0)
TRUTH = 1 + 0.01 * CYCLES
READINGS = noisy(TRUTH, SD)
MID = 80  # the row at which the damage is 5


def follow(monitor, readings, first=0, last=None, **keys):
    """`readings` are for a whole life. Returns the estimate after each row from `first` on."""
    estimates = []
    for row in range(first, last or len(readings)):
        monitor.observe(CYCLES[row], readings[row], **keys)
        estimates.append(monitor.forecast())
    return estimates


def at_mid_life(readings=READINGS, part=PART):
    monitor = Monitor(part, particles=500)
    for row in range(MID):
        monitor.observe(CYCLES[row], readings[row])
    return monitor


def shifted(by, rows=None, first=MID):
    readings = READINGS.copy()
    readings[first:][:rows] += by
    return readings


def gauge(monitor, value):
    monitor.observe(monitor.cycle, None, gauge=value)
    return monitor.forecast()


def holds(estimate):
    return estimate.rul_lo <= 900 - estimate.cycle <= estimate.rul_hi


def test_a_sound_life_is_trusted():
    trusts = [estimate.trust for estimate in follow(Monitor(PART, particles=500), READINGS)]
    assert trusts.count("good") > 0.9 * len(trusts)
    assert "unreliable" not in trusts


def test_trust_is_the_least_that_any_flag_leaves():
    assert trust_of([]) == trust_of(["gauge", "missing"]) == "good"
    assert trust_of(["gauge", "outlier"]) == "check"
    assert trust_of(["stuck", "outlier"]) == "unreliable"
    assert all("; " in FLAGS[flag] for flag, trust in FLAG_TRUST.items() if trust != "good")


def test_a_step_towards_health_keeps_the_damage_and_is_never_ok():
    estimates = follow(at_mid_life(), shifted(-2.0), MID, MID + 40)
    assert estimates[-1].damage == pytest.approx(TRUTH[MID + 39], abs=0.15)
    assert all(e.trust == "unreliable" and e.alert != "ok" for e in estimates[2:])
    assert all("damage_fell" in e.flags and holds(e) for e in estimates[2:])


def test_a_step_towards_failure_is_followed_until_a_gauge_settles_it_either_way():
    for damage in (TRUTH[MID + 19], TRUTH[MID + 19] + 2.0):
        monitor = at_mid_life()
        last = follow(monitor, shifted(2.0), MID, MID + 20)[-1]
        assert last.damage == pytest.approx(TRUTH[MID + 19] + 2.0, abs=0.1)
        assert ("unconfirmed_step" in last.flags, last.trust, holds(last)) == (True, "check", True)
        assert gauge(monitor, damage).damage == pytest.approx(damage, abs=0.08)
        last = follow(monitor, shifted(2.0), MID + 20, MID + 45)[-1]
        assert last.damage == pytest.approx(damage + 1.25, abs=0.15)
        assert "unconfirmed_step" not in last.flags
        assert monitor.measurement_map.feature_of(5.0) == pytest.approx(5.0, abs=0.1)


@pytest.mark.parametrize("by", [0.4, 4.5, -3.0, 30.0])
@pytest.mark.parametrize("rows", [4, 12])
def test_a_burst_that_passes_leaves_no_trace(by, rows):
    end = MID + rows + 6
    after = follow(at_mid_life(), shifted(by, rows), MID, end)[-1]
    blind = follow(at_mid_life(), shifted(math.nan, rows), MID, end)[-1]
    assert (after.trust, after.alert, after.flags) == ("good", "ok", blind.flags)
    assert after.damage == pytest.approx(blind.damage, abs=0.03)
    assert (after.rul_lo, after.rul_hi) == pytest.approx((blind.rul_lo, blind.rul_hi), rel=0.15)


@pytest.mark.parametrize("code", [9.9e37, 65535.0, -9999.0, 31.0])
def test_an_error_code_is_never_damage(code):
    readings = np.where(np.arange(READINGS.size) < MID, READINGS, code)
    estimates = follow(at_mid_life(), readings, MID, MID + 20)
    assert [e.damage for e in estimates] == pytest.approx(TRUTH[MID : MID + 20].tolist(), abs=0.1)
    assert all(estimate.trust == "unreliable" for estimate in estimates[2:])
    assert estimates[-1].alert == "caution"


def test_a_saturated_sensor_is_flagged_and_usage_raises_the_warning():
    estimates = follow(at_mid_life(), noisy(np.minimum(TRUTH, 5.0), SD), MID)
    assert all(estimate.trust != "good" for estimate in estimates[6:])
    assert all("flat_readings" in e.flags and holds(e) for e in estimates[12:])
    assert estimates[-1].damage < 5.5
    assert estimates[-1].alert == "warning"


def test_a_healthy_spell_is_forgiven_once_the_crack_grows():
    monitor = Monitor(PART, particles=500)
    for cycle, reading in zip(range(-9000, 0, 30), noisy(np.ones(300), SD, seed=1), strict=True):
        monitor.observe(cycle, reading)
    assert "flat_readings" in monitor.forecast().flags
    last = follow(monitor, READINGS, 0, MID)[-1]
    assert (last.trust, last.alert, holds(last)) == ("good", "ok", True)


def test_a_new_sensor_is_learnt_and_the_damage_is_kept():
    readings = np.where(np.arange(READINGS.size) < MID, READINGS, 1.4 * READINGS - 9.0)
    monitor = at_mid_life()
    monitor.observe(CYCLES[MID], readings[MID], event="sensor")
    estimates = follow(monitor, readings, MID + 1, MID + 70)
    assert estimates[-1].damage == pytest.approx(TRUTH[MID + 69], abs=0.25)
    assert np.mean([estimate.trust == "good" for estimate in estimates]) > 0.85
    assert monitor.measurement_map.is_identity


def test_a_new_sensor_ends_the_suspicion_of_the_old_one():
    monitor = at_mid_life()
    follow(monitor, shifted(-2.0), MID, MID + 10)
    monitor.observe(monitor.cycle, None, event="sensor")
    last = follow(monitor, shifted(1.0), MID + 10, MID + 20)[-1]
    assert last.trust == "good"
    assert last.damage == pytest.approx(TRUTH[MID + 19], abs=0.15)


@pytest.mark.parametrize("logged", [True, False])
def test_a_repair_restarts_the_damage_and_leaves_the_map_alone(logged):
    monitor = at_mid_life()
    follow(monitor, READINGS, MID, 175)
    gauge(monitor, TRUTH[174] + 0.2)
    revised = monitor.measurement_map
    assert monitor.forecast().alert == "warning"
    monitor.observe(1000, None, gauge=1.0, event="repair" if logged else None)
    flags = set(monitor.forecast().flags)
    for cycle, reading in zip(CYCLES[1:60], READINGS[1:], strict=False):
        monitor.observe(1000 + cycle, reading)
        flags |= set(monitor.forecast().flags)
    last = monitor.forecast()
    assert "repaired" in flags
    assert last.damage == pytest.approx(TRUTH[59], abs=0.08)
    assert (last.alert, "damage_fell" in last.flags, last.inspect_in > 0) == ("ok", False, True)
    assert monitor.measurement_map.damage == revised.damage != ()


def test_an_unknown_event_is_refused():
    with pytest.raises(InputError, match="event must be 'sensor' or 'repair', not 'fixed'"):
        Monitor(PART).observe(0, 1.0, event="fixed")


@pytest.mark.parametrize("typed", [0.0, 0.5, 3.5, 20.0, 127.0])
def test_a_doubtful_gauge_moves_nothing_and_stands_until_one_is_read_again(typed):
    monitor = at_mid_life()
    before = monitor.forecast()
    assert gauge(monitor, typed).damage == before.damage
    assert monitor.measurement_map.is_identity
    last = follow(monitor, READINGS, MID, MID + 20)[-1]
    assert ("unsettled_gauge" in last.flags, last.trust) == (True, "check")
    assert "unsettled_gauge" not in gauge(monitor, TRUTH[MID + 19]).flags


def test_a_second_gauge_reading_confirms_a_low_one():
    overread = 1 + 1.3 * (READINGS - 1)
    monitor = at_mid_life(overread)
    assert gauge(monitor, 4.95).damage > 6
    follow(monitor, overread, MID, MID + 5)
    assert gauge(monitor, 5.21).damage == pytest.approx(5.2, abs=0.08)


@pytest.mark.parametrize("typed", [0.1, 25.4])
def test_the_same_slip_made_twice_confirms_nothing(typed):
    monitor = at_mid_life()
    gauge(monitor, typed * TRUTH[MID - 1])
    follow(monitor, READINGS, MID, MID + 2)
    assert gauge(monitor, typed * TRUTH[MID + 1]).damage == pytest.approx(TRUTH[MID + 1], abs=0.1)


@pytest.mark.parametrize("every", [1, 3])
def test_a_gauge_column_filled_down_counts_once(every):
    monitor = at_mid_life()
    for row in range(MID, 175):
        monitor.observe(CYCLES[row], READINGS[row], gauge=None if (row - MID) % every else 5.0)
    estimate = monitor.forecast()
    assert estimate.damage == pytest.approx(TRUTH[174], abs=0.1)
    assert estimate.alert == "warning"


def test_more_damage_than_a_weak_sensor_showed_wins_at_once():
    estimate = gauge(at_mid_life(), 9.9)
    assert (estimate.alert, estimate.trust) == ("warning", "check")
    assert estimate.damage == pytest.approx(9.9, abs=0.1)


def test_a_wrong_revision_of_the_map_is_undone_by_the_next_gauge_reading():
    monitor = at_mid_life()
    gauge(monitor, 7.5)
    assert monitor.measurement_map.feature_of(7.5) == pytest.approx(4.95, abs=0.1)
    follow(monitor, READINGS, MID, MID + 10)
    estimate = gauge(monitor, TRUTH[MID + 9])
    assert (estimate.trust, holds(estimate)) == ("good", True)
    h = monitor.measurement_map
    assert [h.feature_of(damage) for damage in (2, 5, 9)] == pytest.approx([2, 5, 9], abs=0.1)


def test_a_gauge_on_its_own_row_keeps_the_flags_of_its_cycle():
    monitor = at_mid_life()
    monitor.observe(CYCLES[MID], 50.0)
    assert {"outlier", "gauge"} <= set(gauge(monitor, 5.0).flags)


def test_a_first_reading_that_was_a_spike_is_taken_back():
    last = follow(Monitor(PART, particles=500), shifted(6.0, rows=1, first=0), 0, 8)[-1]
    assert (last.trust, holds(last)) == ("good", True)
    assert last.inspect_in > 400


def test_usage_counts_from_where_a_log_begins():
    first = follow(Monitor(PART, particles=500), READINGS, 150, 160)[-1]
    assert (first.trust, holds(first)) == ("good", True)
    assert first.inspect_in < 900 - first.cycle


def test_no_reading_for_long_is_flagged_until_one_comes():
    monitor = at_mid_life()
    estimates = follow(monitor, shifted(math.nan, 25), MID, MID + 26)
    assert ["unread" in estimates[row].flags for row in (10, 24, 25)] == [False, True, False]


@pytest.mark.parametrize("clone", [copy, deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("by", [2.0, -2.0])
def test_a_copy_made_in_the_middle_of_a_fault_goes_on_bit_for_bit(clone, by):
    monitor = at_mid_life()
    readings = shifted(by, rows=10)
    follow(monitor, readings, MID, MID + 5)
    twin = clone(monitor)
    assert follow(twin, readings, MID + 5, MID + 20) == follow(monitor, readings, MID + 5, MID + 20)


def test_one_spike_among_readings_that_lean_is_still_set_aside():
    lenient = calibration(
        alpha={"sd": 0.02}, measurement={"sd": SD}, filter={"drift": False}, process=None
    )
    readings = shifted(-0.2)
    readings[MID + 6] = 1.0
    before, after = follow(at_mid_life(part=lenient), readings, MID, MID + 7)[-2:]
    assert "unexplained" in before.flags
    assert "outlier" in after.flags
    assert after.damage > before.damage


def test_error_codes_confirm_no_onset_and_leave_no_trusted_ok():
    monitor = Monitor(calibration(onset={"threshold": 2.0}), particles=100)
    for cycle in range(12):
        monitor.observe(cycle, 9.9e37 + 1e30 * cycle)
    estimate = monitor.forecast()
    assert ("healthy" in estimate.flags, estimate.trust) == (True, "unreliable")
    monitor.observe(12, 1.0)
    assert (monitor.forecast().flags, monitor.forecast().alert) == (("healthy",), "ok")


def test_a_second_new_sensor_has_its_gain_learnt_afresh():
    monitor = Monitor(PART, particles=500)
    gains = np.select([np.arange(TRUTH.size) < 50, np.arange(TRUTH.size) < 110], [1.0, 1.5], 0.75)
    for row in range(170):
        reading = gains[row] * TRUTH[row] + READINGS[row] - TRUTH[row]
        monitor.observe(CYCLES[row], reading, event="sensor" if row in (50, 110) else None)
    estimate = monitor.forecast()
    assert estimate.damage == pytest.approx(TRUTH[169], abs=0.3)
    assert "flat_readings" not in estimate.flags


def test_a_step_ends_a_healthy_spell():
    monitor = Monitor(PART, particles=500)
    for cycle, reading in zip(range(-900, 0, 30), noisy(np.ones(30), SD, seed=1), strict=True):
        monitor.observe(cycle, reading)
    before = follow(monitor, READINGS + 3.0, 0, 3)[-1]
    monitor.observe(before.cycle + 100, None)
    assert monitor.forecast().damage > before.damage + 0.5


def test_after_a_repair_the_cloud_and_the_sensor_are_as_for_a_new_part():
    part = calibration(measurement={"sd": SD, "offset_sd": 0.1}, filter={"resample_below": 0.0})
    monitor = Monitor(part, particles=20_000)
    monitor.observe(0, 1.2)
    monitor.observe(0, None, event="repair")
    assert monitor.forecast().damage == pytest.approx(1.0, abs=0.003)
    monitor.observe(1e-6, 1.2)
    # The prior, the offset and the noise share the miss of 0.2 by their variances.
    assert monitor.forecast().damage == pytest.approx(1 + 0.2 * 0.01 / 0.0225, abs=0.003)


def test_a_slip_that_is_put_right_for_the_same_cycle_leaves_no_flag():
    monitor = at_mid_life()
    gauge(monitor, 0.5)
    assert gauge(monitor, 4.95).flags == ("gauge",)


def test_a_step_that_ends_does_not_take_back_the_growth_since():
    truth = TRUTH + 0.02 * np.maximum(CYCLES - CYCLES[MID + 5], 0)  # the pace triples meanwhile
    readings = READINGS - TRUTH + truth
    readings[MID : MID + 30] += 1.0
    estimates = follow(at_mid_life(), readings, MID, MID + 38)
    assert "unconfirmed_step" in estimates[29].flags
    misses = [estimate.damage - truth[MID + row] for row, estimate in enumerate(estimates)]
    assert min(misses[30:]) > -0.5
