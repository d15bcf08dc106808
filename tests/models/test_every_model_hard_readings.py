"""No model may answer a hard reading with NaN, a crash, a hang or a forgotten crack."""

import math

import numpy as np
import pytest

from hums_pf import InputError
from tests.support.every_model import (
    Units,
    calibration_of,
    every_model,
    sound_forecast,
    typical_life,
)


def distance(name, estimate, damage):
    """How far the damage lies outside the estimate's interval, as a share of a whole life's."""
    outside = max(estimate.damage_lo - damage, damage - estimate.damage_hi, 0.0)
    return outside / calibration_of(name).model.scope.scale


@every_model
@pytest.mark.parametrize("row", [0, 30])
def test_a_missing_nan_or_infinite_feature_is_predicted_through(name, row):
    life, estimates = typical_life(name), []
    for feature in (None, *map(life.columns, (math.nan, math.inf, -math.inf))):
        monitor = life.monitor(row)
        monitor.observe(life.cycle[row], feature)
        estimates.append(sound_forecast(monitor))
    assert "missing" in estimates[0].flags
    assert all(estimate == estimates[0] for estimate in estimates)
    assert distance(name, estimates[0], life.damage[row]) < 0.02


@every_model
@pytest.mark.parametrize("row", [0, 30])
@pytest.mark.parametrize("sigmas", [1e6, -1e6])
def test_one_reading_a_million_sigma_away_is_set_aside(name, row, sigmas):
    life = typical_life(name)
    spiked, blind = life.monitor(row), life.monitor(row)
    life.read(spiked, row, life.feature[row] + sigmas * life.noise[row])
    blind.observe(life.cycle[row], None)
    estimate = sound_forecast(spiked)
    assert "outlier" in estimate.flags
    assert (estimate.damage, estimate.rul) == (blind.forecast().damage, blind.forecast().rul)


@every_model
def test_a_jump_that_persists_is_followed_within_a_few_readings(name):
    life, flags = typical_life(name), set()
    before, after = life.row_at(0.2), life.row_at(0.7)
    monitor = life.monitor(before)
    for row in range(8):
        life.read(monitor, before + row, life.feature[after + row])
        flags |= set(sound_forecast(monitor).flags)
    assert "outlier" not in monitor.forecast().flags
    assert flags & {"jump", "drift"}
    assert distance(name, monitor.forecast(), life.damage[after + 7]) < 0.03


@every_model
def test_growth_that_triples_is_never_gated_out_for_good(name):
    life, misses, set_aside = typical_life(name), [], []
    start = life.failure // 3
    monitor = life.monitor(start)
    for row, source in enumerate(range(start, life.failure, 3), start):
        life.read(monitor, row, life.feature[source])
        estimate = sound_forecast(monitor)
        misses.append(distance(name, estimate, life.damage[source]))
        set_aside.append("outlier" in estimate.flags)
    assert np.mean(set_aside) < 0.34
    assert estimate.alert != "ok"
    assert min(misses[-4:]) < 0.03


@every_model
def test_a_stuck_sensor_is_flagged_and_the_damage_goes_on_growing(name):
    life = typical_life(name)
    start, end = life.failure // 3, life.failure * 2 // 3
    monitor = life.monitor(start)
    before = monitor.forecast()
    for row in range(start, end):
        life.read(monitor, row, life.feature[start])
    estimate = sound_forecast(monitor)
    assert "stuck" in estimate.flags
    assert estimate.damage > before.damage + 0.25 * (life.damage[end] - life.damage[start])
    for row in range(end, end + 8):
        life.read(monitor, row)
    assert "stuck" not in monitor.forecast().flags
    assert distance(name, monitor.forecast(), life.damage[end + 7]) < 0.03


@every_model
def test_one_long_gap_gives_the_distribution_of_many_short_ones(name):
    life = typical_life(name)
    once, stepped = (life.monitor(5, particles=8000) for _ in range(2))
    end = life.failure // 2
    once.observe(life.cycle[end], None)
    for row in range(5, end + 1):
        stepped.observe(life.cycle[row], None)
    long, short = sound_forecast(once), sound_forecast(stepped)
    for figures in (("damage_lo", "damage", "damage_hi"), ("rul_lo", "rul", "rul_hi")):
        found, wanted = ([getattr(one, figure) for figure in figures] for one in (long, short))
        assert found == pytest.approx(wanted, abs=0.07 * (wanted[2] - wanted[0]))


@every_model
def test_after_a_gap_of_1e12_cycles_the_part_has_failed(name):
    life = typical_life(name)
    monitor = life.monitor(30)
    monitor.observe(1e12, None)
    estimate = sound_forecast(monitor)
    assert "gap" in estimate.flags
    assert (estimate.rul, estimate.alert) == (0, "warning")


@every_model
def test_a_repeated_or_earlier_cycle_is_refused_with_the_state_untouched(name):
    life = typical_life(name)
    monitor = life.monitor(10)
    before = monitor.snapshot()
    for row, words in ((9, "repeated"), (3, "must rise")):
        with pytest.raises(InputError, match=words):
            life.read(monitor, row)
    assert monitor.snapshot() == before


@every_model
def test_nothing_grows_under_zero_load(name):
    life = typical_life(name)
    monitor = life.monitor(30)
    before = monitor.forecast()
    monitor.observe(life.cycle[60], None, load=0.0)
    estimate = sound_forecast(monitor)
    assert "zero_load" in estimate.flags
    assert estimate.damage == pytest.approx(before.damage, rel=1e-9)
    assert monitor.forecast(load=0.0).p_outlives_horizon == 1


@every_model
def test_past_the_hazard_zone_the_rul_is_zero_and_tracking_goes_on(name):
    life, calibration = typical_life(name), calibration_of(name)
    top, scale = calibration.hazards[0].upper, calibration.model.scope.scale
    first, later = (np.argmax(np.array(life.damage) > top + x * scale) for x in (0.1, 0.25))
    later = max(later, first + 1)
    monitor = life.monitor(first + 1)
    before = sound_forecast(monitor)
    for row in range(first + 1, later + 1):
        life.read(monitor, row)
    after = sound_forecast(monitor)
    assert (before.alert, after.alert) == ("warning", "warning")
    assert (before.rul_lo, after.rul_lo) == (0, 0)
    assert after.damage > before.damage
    assert (before.rul, after.rul) == (0, 0)
    assert "in_hazard_zone" in before.flags
    assert distance(name, after, life.damage[later]) < 0.03


@every_model
def test_growth_of_one_part_in_1e8_a_row_is_not_rounded_away(name):
    life, calibration = typical_life(name), calibration_of(name)

    def growth(load_factor):
        """Without noise, which would hide so little."""
        units = Units(calibration, 100)
        units.course.noise, before = "none", units.state[0].copy()
        for _ in range(50):
            units.advance(life.cycle[1], load_factor)
        size = max(abs(calibration.prior.damage), calibration.model.scope.scale)
        return np.mean(units.state[0] - before) / size / 50

    slow = growth(1e-4)
    assert slow > 0
    assert growth(1e-4 * 1e-8 / slow) == pytest.approx(1e-8, rel=0.05)
