"""A gauge whose noise is large beside the features' must add to what is known, not replace it."""

import itertools

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.models import calibration

RATE = 0.01
GAUGE_SD = 0.2
ROWS = 300
UNITS = range(30)
STEADY = 1 + RATE * np.arange(ROWS + 1)


def follow(seed, every, damages=STEADY, slope=1.0, sd=0.01, gauge_sd=GAUGE_SD):
    """The Monitor after each row. The sensor shows `slope` times the growth."""
    tables = {"alpha": {"scale": "log", "sd": 0.3}, "prior": {"damage_sd": 0.01}, "process": None}
    monitor = Monitor(calibration(measurement={"sd": sd, "gauge_sd": gauge_sd}, **tables), seed)
    random = np.random.default_rng(seed)
    for cycle, damage in enumerate(damages):
        gauge = random.normal(damage, gauge_sd) if cycle and not cycle % every else None
        monitor.observe(cycle, random.normal(1 + slope * (damage - 1), sd), gauge=gauge)
        yield monitor


def at_the_end(*args, **keys):
    *_, monitor = follow(*args, **keys)
    return monitor


@pytest.mark.parametrize("slope", [1.0, 0.7])
def test_frequent_readings_are_averaged_and_the_interval_holds(slope):
    estimates = [at_the_end(seed, every=2, slope=slope).forecast() for seed in UNITS]
    errors = np.array([estimate.damage - STEADY[-1] for estimate in estimates])
    # With half the weight for each reading, the sd is 0.58 of the gauge's.
    assert np.sqrt(np.mean(errors**2)) < 0.75 * GAUGE_SD
    assert np.mean([now.damage_lo < STEADY[-1] < now.damage_hi for now in estimates]) > 0.85


def test_a_reading_two_sigmas_low_has_half_the_weight():
    monitor = at_the_end(0, every=ROWS + 1)
    monitor.observe(ROWS, None, gauge=STEADY[-1] - 2 * GAUGE_SD)
    now = monitor.damage_at(ROWS)
    assert now.damage == pytest.approx(STEADY[-1] - GAUGE_SD, abs=0.03)
    assert now.damage_hi - now.damage_lo == pytest.approx(2 * 1.96 * GAUGE_SD / 2**0.5, rel=0.15)


def test_a_reading_two_sigmas_high_puts_the_pace_in_doubt():
    def rul_hi(sigmas):
        monitor = at_the_end(0, every=ROWS + 1)
        monitor.observe(ROWS, None, gauge=STEADY[-1] + sigmas * GAUGE_SD)
        estimate = monitor.forecast()
        return estimate.rul_hi / estimate.rul

    assert rul_hi(2) > rul_hi(-2) + 0.05


def test_a_wrong_slope_is_still_doubted_at_the_cycle_of_the_reading():
    for seed in range(8):
        estimate = at_the_end(seed, every=50, slope=0.7, gauge_sd=0.1).forecast()
        assert estimate.rul_hi > 1.4 * estimate.rul


def test_a_gauge_at_every_cycle_does_not_keep_the_features_from_showing_a_speed_up():
    damages = STEADY + RATE * np.maximum(np.arange(ROWS + 1) - 200, 0)

    def flagged(seed):
        monitors = follow(seed, every=1, damages=damages[:240], sd=0.03, gauge_sd=0.02)
        later = itertools.islice(monitors, 201, None)
        return any("unexplained" in monitor.forecast().flags for monitor in later)

    assert sum(map(flagged, range(10))) >= 7
