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
        monitor.observe(cycle, 0.01 * cycle + noise, gauge=0.34 if gauged and cycle == 30 else None)
    band = monitor.damage_at(ROWS)
    sd = (band.damage_hi - band.damage_lo) / (2 * 1.96)
    assert sd == pytest.approx(0.02 * gauged, abs=PRECISE)


def test_a_gain_that_no_reading_has_tied_to_the_damage_keeps_its_spread():
    bent = {"damage": [0.0, 0.5, 0.6, 2.0], "feature": [0.0, 0.01, 1.0, 1.1]}
    particle_filter = ParticleFilter(steady_wear(gain_sd=0.1, **bent), 10_000, key=0)
    particle_filter.advance(0.0, 55.0, 1.0, key=0)
    for row in range(1, 31):
        particle_filter.cloud.resample(row * keys.PER_ROW)
    assert np.std(particle_filter.cloud.state[-1]) == pytest.approx(0.1, rel=0.2)
