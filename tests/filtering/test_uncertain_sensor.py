"""What even precise readings cannot show of the sensor must stay in the interval."""

import numpy as np
import pytest
from scipy.stats import lognorm, norm

from hums_pf import Monitor
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from tests.support.models import exact

PRECISE = 0.002
ROWS = 60


def steady_wear(**measurement):
    """Damage = 0.01 alpha per cycle from zero, so that the readings show only gain * alpha."""
    return exact(
        prior={"damage": 0.0, "damage_sd": 0.0},
        alpha={"scale": "log", "sd": 0.3},
        process=None,
        model={"kind": "linear", "rate": 0.01},
        measurement={"sd": PRECISE, **measurement},
    )


def sd_of(band):
    return (band.damage_hi - band.damage_lo) / (2 * 1.96)


def assert_interval_is_that_of(gain_prior, monitor):
    """The readings rose by 0.01 a cycle, so alpha is 1 / gain.

    With readings this precise the cloud keeps about 0.8 of the exact width (docs/theory.md).
    Moving the gain as any other row would keep a third.
    """
    alpha = np.linspace(0.2, 4, 4000)
    density = lognorm(0.3).pdf(alpha) * gain_prior.pdf(1 / alpha) / alpha
    low, high = np.interp([0.025, 0.975], np.cumsum(density) / density.sum(), 0.01 * ROWS * alpha)
    band = monitor.damage_at(ROWS)
    assert 0.55 < (band.damage_hi - band.damage_lo) / (high - low) < 1.3
    assert band.damage == pytest.approx(0.01 * ROWS * np.average(alpha, weights=density), rel=0.05)


def test_precise_readings_do_not_tell_the_gain_from_the_pace():
    monitor = Monitor(steady_wear(gain_sd=0.15), particles=10_000)
    for cycle, noise in enumerate(np.random.default_rng(0).normal(0, PRECISE, ROWS + 1)):
        monitor.observe(cycle, 0.01 * cycle + noise)
    assert_interval_is_that_of(norm(1, 0.15), monitor)


def test_nor_do_those_of_a_new_sensor():
    monitor = Monitor(steady_wear(), particles=10_000)
    for cycle, noise in enumerate(np.random.default_rng(0).normal(0, PRECISE, ROWS + 1)):
        monitor.observe(cycle, 3 + 0.01 * cycle + noise, event=None if cycle else "sensor")
    assert_interval_is_that_of(lognorm(0.3), monitor)


def test_the_passing_offset_of_a_new_sensors_first_reading_is_not_kept_as_its_level():
    def damage_after(first_offset):
        monitor = Monitor(steady_wear(offset_sd=0.1, offset_cycles=0.5), particles=10_000)
        monitor.observe(0, 3 + first_offset, event="sensor")
        for cycle, offset in enumerate(np.random.default_rng(0).normal(0, 0.1, ROWS), 1):
            monitor.observe(cycle, 3 + 0.01 * cycle + offset)
        return monitor.damage_at(ROWS).damage

    # One reading in 61 moves a fitted line's rise by 6 / 61 of its error. The damage takes half.
    assert damage_after(-0.15) - damage_after(0.15) == pytest.approx(0.015, abs=0.03)


@pytest.mark.parametrize("gauged", [False, True])
def test_features_cannot_fix_the_damage_better_than_the_gauge_that_revised_their_map(gauged):
    monitor = Monitor(steady_wear(gauge_sd=0.02), particles=10_000)
    for cycle, noise in enumerate(np.random.default_rng(0).normal(0, PRECISE, ROWS + 1)):
        gauge = 0.01 * cycle + 0.04 if gauged and cycle == ROWS - 1 else None
        monitor.observe(cycle, 0.01 * cycle + noise, gauge=gauge)
    assert sd_of(monitor.damage_at(ROWS)) == pytest.approx(0.02 * gauged, abs=PRECISE)


def test_a_gain_that_no_reading_has_tied_to_the_damage_keeps_its_spread():
    bent = {"damage": [0.0, 0.5, 0.6, 2.0], "feature": [0.0, 0.01, 1.0, 1.1]}
    particle_filter = ParticleFilter(steady_wear(gain_sd=0.1, **bent), 10_000, key=0)
    particle_filter.advance(0.0, 55.0, 1.0, key=0)
    for row in range(1, 31):
        particle_filter.cloud.resample(row * keys.PER_ROW)
    assert np.std(particle_filter.cloud.state[-1]) == pytest.approx(0.1, rel=0.2)


def misread(slope, rows=ROWS, **measurement):
    """The damage grows by 0.01 a cycle, and the sensor shows `slope` times that."""
    monitor = Monitor(steady_wear(gauge_sd=0.002, **measurement), particles=10_000)
    for cycle, noise in enumerate(np.random.default_rng(0).normal(0, PRECISE, rows + 1)):
        gauge = 0.01 * cycle if cycle == 30 else None
        monitor.observe(cycle, 0.01 * slope * cycle + noise, gauge=gauge)
    return monitor


@pytest.mark.parametrize("slope", [0.8, 1.1])
def test_a_slope_that_a_gauge_found_wrong_is_doubted_by_as_much_beyond_it(slope):
    monitor = misread(slope)
    doubt = abs(slope - 1)
    now, later = monitor.damage_at(ROWS), monitor.damage_at(ROWS + 100)
    assert sd_of(now) == pytest.approx(doubt * 0.3 * slope, rel=0.2)
    # One error scales both the growth since the gauge and that to come, so the two sds add.
    assert sd_of(later) == pytest.approx(doubt * 1.3 * slope, rel=0.15)
    assert now.damage_lo < 0.01 * ROWS < now.damage_hi
    estimate = monitor.forecast()
    true_life = monitor.calibration.hazards[0].median / 0.01 - ROWS
    assert estimate.rul_lo < true_life < estimate.rul_hi


def test_a_slope_that_a_gauge_found_right_is_not_doubted():
    assert sd_of(misread(1.0).damage_at(ROWS + 100)) < 0.01


def test_nor_is_one_that_the_spread_of_gains_allows_and_the_cloud_has_learnt():
    assert sd_of(misread(0.9, gain_sd=0.15).damage_at(ROWS + 100)) < 0.04


def test_nor_is_that_of_a_map_which_has_saturated():
    knots = {"damage": [0.0, 0.2], "feature": [0.0, 0.2], "beyond": "hold"}
    monitor = Monitor(steady_wear(gauge_sd=0.002, **knots), particles=10_000)
    for cycle, noise in enumerate(np.random.default_rng(0).normal(0, PRECISE, ROWS + 1)):
        gauge = 0.3 if cycle == 30 else None
        monitor.observe(cycle, min(0.01 * cycle, 0.2) + noise, gauge=gauge)
    assert sd_of(monitor.damage_at(ROWS + 100)) < 0.03


def test_the_doubt_of_the_slope_is_part_of_a_snapshot():
    monitor = misread(0.8)
    restored = Monitor(monitor.calibration, particles=10_000)
    restored.restore(monitor.snapshot())
    assert restored.forecast() == monitor.forecast()


def test_the_doubt_of_the_slope_does_not_move_the_inspection_which_ignores_the_features():
    assert misread(0.8).forecast().inspect_in == pytest.approx(
        misread(1.0).forecast().inspect_in, rel=0.01
    )


def test_a_repaired_part_is_doubted_only_beyond_where_the_gauge_fixed_the_map():
    monitor = misread(0.8, rows=30)
    sds = {}
    for age, noise in enumerate(np.random.default_rng(1).normal(0, PRECISE, 41)):
        monitor.observe(31 + age, 0.008 * age + noise, event=None if age else "repair")
        sds[age] = sd_of(monitor.damage_at(131 + age))
    assert sds[25] < 0.03
    assert sds[40] > 0.15


def test_gauge_readings_that_show_a_new_sensors_gain_end_the_doubt_of_the_map():
    monitor = misread(0.7, rows=30)
    for cycle, noise in enumerate(np.random.default_rng(1).normal(0, PRECISE, 50), 31):
        gauge = None if cycle % 10 else 0.01 * cycle
        event = "sensor" if cycle == 31 else None
        monitor.observe(cycle, 3 + 0.01 * cycle + noise, gauge=gauge, event=event)
    monitor.observe(81, 3.81)
    assert sd_of(monitor.damage_at(81)) < 0.02


def test_an_offset_that_is_passing_when_the_gauge_is_read_does_not_stay_in_the_map():
    sensor = {"offset_sd": 0.1, "offset_cycles": 0.5, "gauge_sd": 0.002}
    monitor = Monitor(steady_wear(**sensor), particles=10_000)
    for cycle, offset in enumerate(np.random.default_rng(0).normal(0, 0.1, ROWS)):
        monitor.observe(cycle, 0.01 * cycle + offset)
    monitor.observe(ROWS, 0.01 * ROWS + 0.09, gauge=0.01 * ROWS)
    assert monitor.measurement_map.is_identity


def test_a_gauge_that_the_cloud_foresaw_teaches_the_pace_as_bayes_rule_does():
    monitor = Monitor(steady_wear(gauge_sd=0.05), particles=10_000)
    monitor.observe(0, None)
    monitor.observe(50, None, gauge=0.78)  # 1.6 sds above the cloud's mean
    alpha = np.linspace(0.2, 4, 4000)
    density = lognorm(0.3).pdf(alpha) * norm(0.5 * alpha, 0.05).pdf(0.78)
    exact_band = np.interp([0.025, 0.5, 0.975], np.cumsum(density) / density.sum(), alpha)
    later = monitor.damage_at(100)
    assert [later.damage_lo, later.damage, later.damage_hi] == pytest.approx(exact_band, abs=0.03)
