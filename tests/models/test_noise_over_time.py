"""Variances add over time, so an sd goes with the square root of it, whatever the row spacing."""

import math

import numpy as np
import pytest

from tests.support.keys import estimated, still
from tests.support.models import exact

STEPS = 20


@pytest.mark.parametrize("step", [0.25, 4.0])
@pytest.mark.parametrize("noise", ["sd", "relative_sd", "growth_sd", "walk_sd"])
def test_each_noise_of_a_difference_equation_adds_its_variance(noise, step):
    sd = 0.003
    damage = 1 + 0.01 * step * np.arange(STEPS)  # at the start of each step
    steps_still_to_come = np.arange(STEPS)[::-1]
    effect_of_each_step = {
        "sd": np.ones(STEPS),
        "relative_sd": damage,
        "growth_sd": np.full(STEPS, math.sqrt(0.01)),
        "walk_sd": 0.01 * step * steps_still_to_come,
    }[noise]
    table = "alpha" if noise == "walk_sd" else "process"
    calibration = exact(still(model={"step": step}, **{table: {noise: sd}}))
    rows = [(step * index, None) for index in range(STEPS + 1)]
    wanted = sd * math.sqrt(step * np.sum(effect_of_each_step**2))
    assert estimated("damage_sd", rows=rows)(calibration) == pytest.approx(wanted, rel=0.04)


@pytest.mark.parametrize("spacing", [1.0, 5.0, 40.0])
def test_readings_through_a_fading_offset_give_the_gaussian_posterior(spacing):
    prior_sd = 0.2
    sensor = {"sd": 0.05, "offset_sd": 0.15, "offset_cycles": 10.0}
    cycles = spacing * np.arange(8)
    errors = 0.1 * np.array([1.0, 1.2, 0.8, 0.9, 1.1, 0.7, 1.0, 0.8])
    apart = abs(np.subtract.outer(cycles, cycles))
    covariance = sensor["offset_sd"] ** 2 * np.exp(-apart / sensor["offset_cycles"])
    covariance += sensor["sd"] ** 2 * np.eye(cycles.size)
    weights = np.linalg.solve(covariance, np.ones(cycles.size))
    variance = 1 / (prior_sd**-2 + weights.sum())
    expected = 1 + 0.01 * cycles
    calibration = exact(still(prior={"damage_sd": prior_sd}, measurement=sensor))
    rows = list(zip(cycles, expected + errors, strict=True))
    damage, sd = estimated("damage", "damage_sd", rows=rows)(calibration)
    assert sd == pytest.approx(math.sqrt(variance), rel=0.07)
    assert damage == pytest.approx(expected[-1] + variance * weights @ errors, abs=0.15 * sd)
