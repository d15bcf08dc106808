"""Readings that plain importance weights would collapse the cloud on, against Bayes on a grid."""

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.keys import estimated, still
from tests.support.models import exact

PRIOR = {"damage": 5.0, "damage_sd": 0.5}
KNOTS = np.linspace(0, 10, 201)


def damages_after(reading, particles=4000, seed=0, **measurement):
    """With no noise to come, each life gives back its particle's damage."""
    monitor = Monitor(exact(still(prior=PRIOR, measurement=measurement)), seed, particles)
    monitor.observe(0, reading)
    return 10 - 0.01 * monitor.rul_distribution().samples


def on_a_grid(h, reading, sd):
    damage = np.linspace(2, 8, 200_001)
    prior = ((damage - PRIOR["damage"]) / PRIOR["damage_sd"]) ** 2
    misfit = prior + ((np.interp(damage, KNOTS, h) - reading) / sd) ** 2
    weights = np.exp(-0.5 * (misfit - misfit.min()))
    mean = np.average(damage, weights=weights)
    return mean, np.sqrt(np.average((damage - mean) ** 2, weights=weights))


@pytest.mark.parametrize("unit", [1e-3, 1e3])
@pytest.mark.parametrize(
    ("power", "damage", "sd"),
    [(1, 6.5, 0.2), (1, 3.4, 0.1), (1, 5.2, 1e-3), (3, 5.81, 1e-3), (3, 4.21, 1e-3)],
    ids=["far above", "far below", "precise", "curved, above", "curved, below"],
)
def test_the_posterior_is_right_and_the_particles_stay_apart(power, damage, sd, unit):
    h = unit * 5 * (KNOTS / 5) ** power
    reading = float(np.interp(damage, KNOTS, h))
    found = damages_after(reading, damage=KNOTS.tolist(), feature=h.tolist(), sd=unit * sd)
    mean, spread = on_a_grid(h, reading, unit * sd)
    assert found.mean() == pytest.approx(mean, abs=0.15 * spread)
    assert found.std() == pytest.approx(spread, rel=0.07)
    assert np.unique(found).size > 0.25 * found.size


def test_a_surprising_reading_is_followed_as_well_whatever_the_seed():
    mean, spread = on_a_grid(KNOTS, 6.8, 0.15)
    found = [damages_after(6.8, 500, seed, sd=0.15) for seed in range(30)]
    assert np.sqrt(np.mean([(one.mean() - mean) ** 2 for one in found])) < 0.2 * spread
    assert [one.std() for one in found] == pytest.approx([spread] * 30, rel=0.2)


def test_an_ordinary_reading_is_weighed_whatever_its_unit():
    """Weighing only copies particles, where a rescue would move them."""
    for unit in (1e-3, 1e3):
        sensor = {"damage": [0, 1], "feature": [0, unit], "sd": 0.5 * unit}
        found = damages_after(5.1 * unit, **sensor)
        assert 0.7 < np.unique(found).size / found.size < 0.9


def test_a_gain_that_may_be_far_out_is_never_negative():
    """A negative gain would explain a high reading by a damage below the first knot."""
    part = exact(
        still(prior={"damage": 0.0, "damage_sd": 1.0}, measurement={"gain_sd": 2.0, "sd": 0.3})
    )
    assert estimated("damage_lo", rows=[(0, 1.5)])(part) > 0
