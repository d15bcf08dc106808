"""What a gauge says of a sensor that may have lost gain. The truth is a straight line."""

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.models import noisy
from tests.support.straight_life import (
    CYCLES,
    GAUGED,
    MID,
    SD,
    TENTH,
    TRUTH,
    bent,
    enter,
    flagged_flat,
    follow,
    found_weak,
    part,
)


def holds(estimate):
    return estimate.rul_lo <= 900 - estimate.cycle <= (estimate.rul_hi or np.inf)


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_a_gauge_that_finds_the_sensor_weak_does_not_restore_trust(share):
    estimates = follow(found_weak(bent(share)), bent(share), GAUGED + 1, TRUTH.size - 1)
    assert all("hidden_growth" in e.flags and e.trust != "good" for e in estimates)
    assert all(holds(estimate) for estimate in estimates)
    assert estimates[-1].alert == "warning"


def test_a_gauge_that_bears_out_slow_growth_clears_the_sensor():
    slow = bent(0.5)
    flags = enter(flagged_flat(slow), gauge=slow[GAUGED]).flags
    assert not {"flat_readings", "hidden_growth"} & set(flags)


def test_reading_the_gauge_again_at_once_clears_nothing():
    assert "hidden_growth" in enter(found_weak(bent(0.5)), gauge=TRUTH[GAUGED] - 0.01).flags


def test_a_later_gauge_reading_that_agrees_clears_a_map_that_was_only_locally_flat():
    levels = bent(0.5, last=GAUGED)
    monitor = found_weak(levels)
    follow(monitor, levels, GAUGED + 1, GAUGED + TENTH + 1)
    assert "hidden_growth" not in enter(monitor, gauge=TRUTH[GAUGED + TENTH]).flags


def test_a_suspect_sensor_is_not_cleared_by_a_miss_too_small_to_raise_a_suspicion():
    slow = bent(0.5)
    for suspect, monitor in ((True, flagged_flat(slow)), (False, Monitor(part(), particles=500))):
        now = monitor.forecast() if suspect else follow(monitor, TRUTH, 0, GAUGED + 1)[-1]
        sd = np.hypot((now.damage_hi - now.damage_lo) / 3.92, 0.03)
        assert ("hidden_growth" in enter(monitor, gauge=now.damage + 1.5 * sd).flags) == suspect


def test_a_gauge_too_coarse_to_see_the_fault_does_not_clear_the_sensor_until_it_could():
    slow = bent(0.5)
    monitor = flagged_flat(slow, gauge_sd=0.3)
    restarted = Monitor(monitor.calibration, particles=500)
    restarted.restore(monitor.snapshot())
    for one in (monitor, restarted):
        assert "flat_readings" in enter(one, gauge=slow[GAUGED]).flags
    follow(monitor, slow, GAUGED + 1, TRUTH.size)
    assert "flat_readings" not in enter(monitor, gauge=slow[-1]).flags


def test_a_coarse_gauge_does_not_clear_a_flag_raised_on_its_own_row():
    slow = bent(0.5)
    flags = [e.flags for e in follow(Monitor(part(gauge_sd=0.3), particles=500), slow, 0, GAUGED)]
    row = next(row for row, raised in enumerate(flags) if "flat_readings" in raised)
    monitor = Monitor(part(gauge_sd=0.3), particles=500)
    follow(monitor, slow, 0, row)
    monitor.observe(CYCLES[row], noisy(slow, SD)[row], gauge=slow[row])
    assert "flat_readings" in monitor.forecast().flags


@pytest.mark.parametrize("every", [1, 5, TENTH])
def test_a_gauge_shows_a_speed_up_that_the_sensor_hides(every):
    truth = bent(2.0)
    monitor = Monitor(part(), particles=500)
    readings, gauges = noisy(TRUTH, SD), noisy(truth, 0.03, seed=1)
    trusts = []
    for row in range(MID + 50):
        monitor.observe(CYCLES[row], readings[row], gauge=None if row % every else gauges[row])
        trusts.append(monitor.forecast().trust)
    assert trusts[:MID].count("good") > 0.7 * MID
    assert "good" not in trusts[MID + TENTH :]
    estimate = monitor.forecast()
    assert "hidden_growth" in estimate.flags
    assert estimate.rul_lo < (10 - truth[MID + 49]) / 0.02


def test_with_no_features_a_speed_up_is_a_change_of_pace():
    monitor = Monitor(part(), particles=500)
    flags = {}
    for row in range(0, MID + 10, 3):
        monitor.observe(CYCLES[row], None, gauge=bent(2.0)[row])
        flags[row] = monitor.forecast().flags
    assert "pace_changed" not in flags[MID]
    assert "pace_changed" in flags[MID + 9]
    assert "hidden_growth" not in flags[MID + 9]


@pytest.mark.parametrize("features", [True, False])
def test_a_mended_slip_of_the_gauge_leaves_no_flag(features):
    monitor = Monitor(part(), particles=500)
    for row in range(0, MID + 1, 3):
        gauge = TRUTH[row] if row < MID else 1.4 * TRUTH[row]
        monitor.observe(CYCLES[row], TRUTH[row] if features else None, gauge=gauge)
    assert "unsettled_gauge" in monitor.forecast().flags
    assert enter(monitor, gauge=TRUTH[MID] + 0.01).trust == "good"


@pytest.mark.parametrize("jump", [0.4, 1.5])
def test_a_jump_that_the_features_show_too_blames_no_sensor(jump):
    truth = TRUTH + jump * (np.arange(TRUTH.size) >= MID)
    monitor = Monitor(part(), particles=500)
    follow(monitor, truth, 0, MID + 1)
    assert "hidden_growth" not in enter(monitor, gauge=truth[MID]).flags
    follow(monitor, truth, MID + 1, MID + 4)
    assert "hidden_growth" not in enter(monitor, gauge=truth[MID + 3]).flags


def test_a_gauge_reading_before_any_growth_blames_no_sensor():
    monitor = Monitor(part(), particles=500)
    monitor.observe(0, 1.0, gauge=1.3)
    assert monitor.forecast().trust == "good"


@pytest.mark.parametrize("gauged_first", [True, False])
def test_a_new_sensor_and_a_gauge_reading_end_the_doubt_and_the_slow_pace(gauged_first):
    last = GAUGED + TENTH
    monitor = found_weak(bent(0.2))
    follow(monitor, bent(0.2), GAUGED + 1, last + 1)
    if gauged_first:
        enter(monitor, gauge=TRUTH[last])
    assert ("flat_readings" in enter(monitor, event="sensor").flags) != gauged_first
    if not gauged_first:
        enter(monitor, gauge=TRUTH[last])
    estimates = follow(monitor, TRUTH - 3.0, last + 1, last + 30)
    assert not any({"hidden_growth", "flat_readings"} & set(e.flags) for e in estimates)
    assert all(holds(estimate) for estimate in estimates)
    assert estimates[0].rul == pytest.approx(900 - CYCLES[last], rel=0.4)


def test_a_gauge_reading_takes_back_a_warning_that_came_from_usage_alone():
    monitor = Monitor(part(), particles=500)
    level = bent(0.0, first=20)
    assert follow(monitor, level, 0, 150)[-1].alert == "warning"
    estimate = enter(monitor, gauge=level[-1] + 1.0)
    assert ("hidden_growth" in estimate.flags, estimate.alert) == (True, "ok")


@pytest.mark.parametrize("event", [None, "sensor"])
def test_the_verdict_survives_a_restart(event):
    monitor = found_weak(bent(0.5))
    follow(monitor, bent(0.5), GAUGED + 1, GAUGED + 9)
    if event:
        enter(monitor, event=event)
    restarted = Monitor(part(), particles=500)
    restarted.restore(monitor.snapshot())
    assert restarted.forecast() == monitor.forecast()
    assert enter(restarted, gauge=TRUTH[GAUGED + 8]) == enter(monitor, gauge=TRUTH[GAUGED + 8])
    assert restarted.snapshot() == monitor.snapshot()


def with_new_sensor(share):
    """A Monitor that has read a third of a life through a new sensor with this much gain."""
    monitor = Monitor(part(), particles=500)
    follow(monitor, TRUTH, 0, MID)
    enter(monitor, event="sensor")
    follow(monitor, bent(share), MID, 2 * MID)
    return monitor


@pytest.mark.parametrize(("share", "weak"), [(0.1, True), (0.3, True), (0.75, False)])
def test_the_unknown_gain_of_a_new_sensor_does_not_excuse_a_nearly_dead_one(share, weak):
    monitor = with_new_sensor(share)
    assert ("flat_readings" in monitor.forecast().flags) == weak
    enter(monitor, gauge=TRUTH[2 * MID - 1])
    for estimate in follow(monitor, bent(share), 2 * MID, 2 * MID + TENTH):
        assert {"flat_readings", "hidden_growth"} & set(estimate.flags) == (
            {"hidden_growth"} if weak else set()
        )


@pytest.mark.parametrize("event", [None, "sensor"])
def test_the_growth_during_a_long_dropout_is_not_lost_when_the_readings_come_back(event):
    monitor = Monitor(part(), particles=500)
    follow(monitor, TRUTH, 0, MID)
    follow(monitor, 1 - 0.4 * (TRUTH - TRUTH[MID]), MID, 2 * MID)  # sinking, so seen as a stall
    if event:
        enter(monitor, event=event)
    estimate = follow(monitor, TRUTH, 2 * MID, 2 * MID + 8)[-1]
    assert estimate.damage == pytest.approx(TRUTH[2 * MID + 7], abs=0.2)
    assert estimate.trust == "good"
