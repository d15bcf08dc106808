"""With heavy tails there is no Kalman filter, but Bayes' rule on a fine grid is exact enough."""

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.models import calibration


def student(x, sd, dof):
    return (1 + (x / sd) ** 2 / (dof - 2)) ** (-(dof + 1) / 2)


def test_student_t_noise_in_both_the_process_and_a_curved_falling_map():
    damage, feature = [0.0, 1.2, 1.5, 4.0], [5.0, 4.0, 3.2, 0.0]
    model = calibration(
        model={"step": 1.0},
        process={"dof": 4},
        measurement={"dof": 3, "damage": damage, "feature": feature},
        filter={"gate": 1000, "jitter": 0.0},
    )
    monitor, chance = Monitor(model, particles=50_000), np.random.default_rng(0)
    grid = np.linspace(0, 4, 2001)
    density, truth = np.exp(-0.5 * ((grid - 1) / 0.1) ** 2), 1.0
    for cycle in range(60):
        if cycle:
            truth += 0.01 + 0.02 / np.sqrt(2) * chance.standard_t(4)
            density = np.convolve(density, student(grid - 2 - 0.01, 0.02, 4), mode="same")
        reading = np.interp(truth, damage, feature) + 0.1 / np.sqrt(3) * chance.standard_t(3)
        density *= student(reading - np.interp(grid, damage, feature), 0.1, 3)
        density /= density.sum()
        monitor.observe(cycle, reading)
        band = monitor.damage_at(cycle)
        low, high = np.interp([0.025, 0.975], np.cumsum(density) - density / 2, grid)
        assert (band.damage, band.damage_lo, band.damage_hi) == pytest.approx(
            (density @ grid, low, high), abs=0.04 * (high - low)
        )


@pytest.mark.parametrize("lean", [1, -1])
@pytest.mark.parametrize("offset_sd", [0.05, 0.2, 1.0])
def test_student_t_noise_beside_a_wandering_offset(offset_sd, lean):
    """The readings creep one way and snap back, so wrong tails would bias the damage."""
    model = calibration(
        prior={"damage": 1.0, "damage_sd": offset_sd},
        process=None,
        measurement={"sd": 0.05, "dof": 4, "offset_sd": offset_sd, "offset_cycles": 3.0},
        hazard=[{"name": "far", "threshold": 1000.0}],
        filter={"gate": 1000, "jitter": 0.0, "drift": False},
    )
    monitor = Monitor(model, particles=50_000)
    starts = 1 + offset_sd * np.linspace(-3, 3, 241)
    offsets = offset_sd * np.linspace(-5, 5, 801)
    kept = np.exp(-1 / 3)
    move = np.exp(-0.5 * (offsets - kept * offsets[:, None]) ** 2 / (offset_sd**2 * (1 - kept**2)))
    density = np.exp(-0.5 * ((starts[:, None] - 1) ** 2 + offsets**2) / offset_sd**2)
    for cycle in range(100):
        density = density @ move if cycle else density
        damage = starts + 0.01 * cycle
        reading = 1 + 0.01 * cycle + lean * offset_sd * (cycle % 20 / 19 - 0.5) * 3
        density *= student(reading - damage[:, None] - offsets, 0.05, 4)
        density /= density.sum()
        monitor.observe(cycle, reading)
    marginal = density.sum(axis=1)
    low, high = np.interp([0.025, 0.975], np.cumsum(marginal) - marginal / 2, damage)
    band = monitor.damage_at(cycle)
    assert (band.damage, band.damage_lo, band.damage_hi) == pytest.approx(
        (marginal @ damage, low, high), abs=0.06 * (high - low)
    )
