"""A repair mends the part and not the sensor. The truth of each life is the same straight line."""

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.straight_life import (
    GAUGED,
    MID,
    TENTH,
    TRUTH,
    bent,
    enter,
    flagged_flat,
    follow,
    found_weak,
    part,
)

REPAIRED = 150
LAST = TRUTH.size - 3
ONSET = {"threshold": 1.3, "confirm": 2}


def scaled(gain):
    return TRUTH[0] + gain * (TRUTH - TRUTH[0])


def stepped_to(levels, **settings):
    """A Monitor whose readings were the truth up to mid-life, and these since."""
    monitor = Monitor(part(**settings), particles=500)
    follow(monitor, np.where(np.arange(TRUTH.size) < MID, TRUTH, levels), 0, REPAIRED)
    return monitor


class NextLife:
    """Logs a repair, and reads the life after it."""

    def __init__(self, monitor):
        self.monitor = monitor
        self.began = monitor.cycle
        self.at_repair = enter(monitor, event="repair")

    def follow(self, levels, first=1, last=LAST):
        return follow(self.monitor, levels, first, last, self.began, seed=1)

    def holds(self, estimate):
        return estimate.rul_lo <= 900 - (estimate.cycle - self.began) <= estimate.rul_hi


def test_flat_readings_outlast_repairs_until_a_gauge_has_seen_a_tenth_of_a_life():
    monitor = flagged_flat(bent(0.5))
    NextLife(monitor).follow(TRUTH, last=5)
    NextLife(monitor)
    life = NextLife(monitor)
    assert "flat_readings" in life.at_repair.flags
    life.follow(TRUTH, last=TENTH - 2)
    assert "flat_readings" in enter(monitor, gauge=TRUTH[TENTH - 3]).flags
    assert "flat_readings" in life.follow(TRUTH, TENTH - 2, TENTH + 1)[-1].flags
    assert enter(monitor, gauge=TRUTH[TENTH]).trust == "good"


def test_a_gauge_in_the_next_life_finds_a_weak_sensor_out():
    life = NextLife(flagged_flat(bent(0.5)))
    life.follow(scaled(0.8), last=TENTH + 1)
    assert "hidden_growth" in enter(life.monitor, gauge=TRUTH[TENTH]).flags


def test_a_gauge_that_finds_a_weak_sensor_reading_high_does_not_clear_it():
    life = NextLife(flagged_flat(bent(0.5)))
    estimates = life.follow(scaled(0.5) + 1.5, last=TENTH + 1)
    assert "unconfirmed_step" in estimates[-1].flags
    assert {"gauge", "flat_readings"} <= set(enter(life.monitor, gauge=TRUTH[TENTH]).flags)


def test_a_part_that_never_grew_leaves_no_doubt_of_the_sensor():
    assert NextLife(flagged_flat(bent(0.0, first=0))).at_repair.trust == "good"


def test_hidden_growth_outlasts_a_repair():
    assert "hidden_growth" in NextLife(found_weak(bent(0.5))).at_repair.flags


@pytest.mark.parametrize("events", [("repair", "sensor"), ("sensor", "repair")])
@pytest.mark.parametrize("doubted", [flagged_flat, found_weak])
def test_a_new_sensor_on_a_repaired_part_has_a_new_parts_pace_and_no_flag(doubted, events):
    monitor = doubted(bent(0.5))
    for event in events:
        estimate = enter(monitor, event=event)
    new = Monitor(part(), particles=500).forecast()
    assert estimate.trust == "good"
    assert estimate.rul_lo == pytest.approx(new.rul_lo, rel=0.15)


def test_a_sensor_replaced_in_the_next_life_leaves_the_damage_in_doubt_until_it_is_gauged():
    life = NextLife(flagged_flat(bent(0.5)))
    life.follow(scaled(0.8), last=10)
    assert "flat_readings" in enter(life.monitor, event="sensor").flags
    assert enter(life.monitor, gauge=TRUTH[9]).trust == "good"


@pytest.mark.parametrize("gauged", [False, True])
@pytest.mark.parametrize("levels", [TRUTH - 2.0, scaled(0.6)], ids=["offset", "gain"])
def test_a_sensor_that_fell_is_learnt_again_in_every_later_life(levels, gauged):
    monitor = stepped_to(levels)
    assert "damage_fell" in monitor.forecast().flags
    if gauged:
        enter(monitor, gauge=TRUTH[REPAIRED - 1])
    for _ in range(2):
        NextLife(monitor)  # logged twice
        life = NextLife(monitor)
        estimates = life.follow(levels)
        assert all(map(life.holds, estimates))
        assert estimates[-1].damage == pytest.approx(TRUTH[LAST - 1], rel=0.1)
        assert (estimates[-1].alert, estimates[-1].trust) == ("warning", "good")


def test_a_sensor_that_crept_down_is_learnt_again():
    creeping = TRUTH - 1.2 * np.maximum(TRUTH - TRUTH[MID + 30], 0)
    monitor = stepped_to(creeping)
    assert "damage_fell" in monitor.forecast().flags
    estimate = NextLife(monitor).follow(TRUTH - 2.0, last=10)[-1]
    assert estimate.damage == pytest.approx(TRUTH[9], abs=0.2)


def test_a_changed_sensor_with_little_gain_left_is_suspect_after_a_repair():
    assert "flat_readings" in NextLife(stepped_to(scaled(0.2))).at_repair.flags


def test_a_fast_part_does_not_make_the_next_life_late():
    monitor = Monitor(part(), particles=500)
    follow(monitor, TRUTH, 0, 1)
    enter(monitor, event="sensor")
    follow(monitor, scaled(2.5), 1, MID)
    estimate = NextLife(monitor).follow(TRUTH, last=MID)[-1]
    assert estimate.damage == pytest.approx(TRUTH[MID - 1], rel=0.06)


@pytest.mark.parametrize(
    ("events", "gain"), [(("repair", "sensor"), 1.0), (("sensor",), 1.0), (("repair",), 0.55)]
)
def test_the_gain_that_one_life_found_goes_with_the_sensor(events, gain):
    monitor = stepped_to(scaled(0.55))
    for event in events:
        enter(monitor, event=event)
    estimate = NextLife(monitor).follow(scaled(gain), last=MID)[-1]
    assert estimate.damage == pytest.approx(TRUTH[MID - 1], rel=0.08)


def test_a_very_slow_part_does_not_make_the_next_life_as_much_too_fast():
    estimate = NextLife(stepped_to(scaled(0.2))).follow(TRUTH, last=30)[-1]
    assert estimate.damage - TRUTH[0] < 1.5 * (TRUTH[29] - TRUTH[0])


def test_a_dead_sensor_is_not_what_the_next_life_expects():
    life = NextLife(stepped_to(scaled(0.0)))
    life.follow(scaled(0.0), last=TENTH + 1)
    enter(life.monitor, gauge=TRUTH[TENTH])
    assert all(e.trust != "good" for e in life.follow(scaled(0.0), TENTH + 1))


def test_a_rounded_reading_that_was_stuck_is_still_stuck_after_a_repair():
    monitor = stepped_to(np.round(TRUTH, 1), resolution=0.1)
    for _ in range(40):
        monitor.observe(monitor.cycle + 5, 8.5)
    enter(monitor, event="repair")
    for _ in range(REPAIRED + 10):
        monitor.observe(monitor.cycle + 5, 8.5)
        estimate = monitor.forecast()
        assert "stuck" in estimate.flags
    assert estimate.damage_hi - estimate.damage_lo > 4  # as by the law alone


def test_a_repair_that_is_logged_late_blames_no_sensor_and_keeps_the_growth_since():
    grown_again = TRUTH - TRUTH[MID] + TRUTH[0]
    life = NextLife(stepped_to(grown_again))
    estimate = life.follow(TRUTH + grown_again[REPAIRED - 1] - TRUTH[0], last=10)[-1]
    assert estimate.damage == pytest.approx(grown_again[REPAIRED + 8], abs=0.15)
    assert estimate.trust == "good"


@pytest.mark.parametrize("offset", [0.0, 2.0])
def test_a_step_towards_failure_is_flagged_again_if_the_repair_does_not_remove_it(offset):
    estimate = NextLife(stepped_to(TRUTH + 2.0)).follow(TRUTH + offset, last=10)[-1]
    assert estimate.flags == (("unconfirmed_step",) if offset else ())


@pytest.mark.parametrize(("reading", "flag"), [(4.0, "stuck"), (None, "sensor_failed")])
def test_a_failed_sensor_has_no_spell_of_trust_after_a_repair(reading, flag):
    monitor = stepped_to(TRUTH)
    for row in range(30):
        monitor.observe(monitor.cycle + 5, reading or 1e9 + row)
    assert flag in monitor.forecast().flags
    assert flag in enter(monitor, event="repair").flags
    monitor.observe(monitor.cycle + 5, reading or 1e9)
    estimate = monitor.forecast()
    assert flag in estimate.flags
    assert estimate.damage < TRUTH[5]
    monitor.observe(monitor.cycle + 5, TRUTH[2])
    assert monitor.forecast().trust == "good"


def test_a_sensor_that_reads_low_stays_flagged_where_it_would_delay_an_onset():
    monitor = stepped_to(TRUTH - 2.0, onset=ONSET)
    NextLife(monitor).follow(TRUTH - 2.0, last=MID)
    life = NextLife(monitor)
    assert {"healthy", "damage_fell"} <= set(life.follow(TRUTH - 2.0, last=3)[-1].flags)
    assert "damage_fell" in enter(monitor, gauge=TRUTH[2]).flags
    estimate = life.follow(TRUTH - 2.0, 3, MID)[-1]
    assert ("healthy" in estimate.flags, estimate.trust) == (False, "unreliable")
    for _ in range(2):
        estimate = enter(monitor, gauge=TRUTH[MID - 1])
    assert "damage_fell" not in estimate.flags


def test_a_sensor_that_died_at_a_healthy_level_does_not_pass_for_a_repair():
    dead = np.ones_like(TRUTH)
    life = NextLife(stepped_to(dead, onset=ONSET))
    assert life.follow(dead, last=5)[-1].flags == ("healthy", "flat_readings")


def test_under_an_onset_rule_a_new_sensor_or_a_repair_logged_late_leaves_a_part_healthy():
    healthy = np.full(TRUTH.size, 0.5)
    monitor = Monitor(part(ONSET), particles=500)
    follow(monitor, TRUTH, 0, MID)
    assert "damage_fell" in follow(monitor, healthy, MID, MID + 5)[-1].flags
    assert NextLife(monitor).follow(healthy, last=5)[-1].flags == ("healthy",)
    life = NextLife(stepped_to(TRUTH - 2.0, onset=ONSET))
    life.follow(TRUTH - 2.0, last=3)
    assert enter(life.monitor, event="sensor").flags == ("healthy",)


@pytest.mark.parametrize("levels", [scaled(0.2), scaled(0.6), TRUTH + 2.0])
@pytest.mark.parametrize("onset", [None, ONSET])
@pytest.mark.parametrize("rows", [1, 3])
def test_what_outlasts_a_repair_outlasts_a_restart(levels, onset, rows):
    life = NextLife(stepped_to(levels, onset=onset))
    life.follow(levels, last=rows)
    saved = life.monitor.snapshot()
    expected = life.follow(levels, rows, GAUGED)
    life.monitor = Monitor(part(onset), particles=500)
    life.monitor.restore(saved)
    assert life.follow(levels, rows, GAUGED) == expected
