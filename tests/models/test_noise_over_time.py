"""Variances add over time, so an sd goes with the square root of it, whatever the row spacing."""

import math

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.keys import SDS_WIDE, estimated, still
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


def sd_ahead(cycles, **tables):
    band = Monitor(exact(still(**tables)), particles=40_000).damage_at(cycles)
    return (band.damage_hi - band.damage_lo) / SDS_WIDE


@pytest.mark.parametrize("start", [0.1, 1.0])
def test_relative_noise_follows_the_damage_within_a_stride(start):
    wanted = 0.003 * math.sqrt(((start + 0.5) ** 3 - start**3) / 0.03)
    found = sd_ahead(50, prior={"damage": start}, process={"relative_sd": 0.003})
    assert found == pytest.approx(wanted, rel=0.02)


def test_relative_noise_under_exponential_growth_is_a_geometric_brownian_motion():
    model = {"kind": "exponential", "rate": 0.01}
    found = sd_ahead(200, model=model, process={"relative_sd": 0.002})
    assert found == pytest.approx(math.exp(2) * 0.002 * math.sqrt(200), rel=0.02)


def test_a_stride_that_turns_out_fast_feeds_on_its_own_growth():
    model = {"kind": "exponential", "rate": 0.01}
    log_sd = 0.01 * 0.02 * 20**1.5 / math.sqrt(3)
    found = sd_ahead(20, model=model, alpha={"scale": "linear", "walk_sd": 0.02})
    assert found == pytest.approx(math.exp(0.2) * log_sd, rel=0.03)


@pytest.mark.parametrize("fades", [{"fading_cycles": 5.0}, {"fading_damage": 0.05}], ids=str)
def test_a_fading_alpha_of_a_difference_equation_is_an_autoregression(fades):
    alpha = {"scale": "linear", "fading_sd": 0.1, **fades}
    apart = abs(np.subtract.outer(np.arange(STEPS), np.arange(STEPS)))
    wanted = 0.01 * 0.1 * math.sqrt(np.exp(-apart / 5).sum())
    figure = estimated("damage_sd", rows=[(row, None) for row in range(STEPS + 1)])
    assert figure(exact(still(model={"step": 1.0}, alpha=alpha))) == pytest.approx(wanted, rel=0.04)


def test_a_walking_alpha_spreads_a_regimes_growth_as_its_integral():
    model = {"kind": "regimes", "regime": [{"name": "a", "relative_rate": 0.01}]}
    log_sd = 0.01 * 0.002 * 200**1.5 / math.sqrt(3)
    found = sd_ahead(200, model=model, alpha={"walk_sd": 0.002})
    assert found == pytest.approx(math.exp(2) * log_sd, rel=0.04)


@pytest.mark.parametrize("time_constants", [0.02, 0.24, 0.26, 0.9])
@pytest.mark.parametrize("rows", [1, 30])
def test_a_fading_alpha_has_its_integral_at_any_row_spacing(time_constants, rows):
    """Either side of a quarter of a time constant a row, where a series gives way to a formula."""
    sd = 0.2
    alpha = {"scale": "linear", "fading_sd": sd, "fading_cycles": 1 / time_constants}
    total = rows * time_constants
    wanted = 0.01 * rows * sd * math.sqrt(2 * (total - 1 + math.exp(-total))) / total
    figure = estimated("damage_sd", rows=[(row, None) for row in range(rows + 1)])
    assert figure(exact(still(alpha=alpha))) == pytest.approx(wanted, rel=0.035)


@pytest.mark.parametrize("time_constants", [0.1, 0.24, 0.9])
def test_a_fading_log_alpha_has_the_lognormal_mean_at_any_row_spacing(time_constants):
    alpha = {"fading_sd": 0.5, "fading_cycles": 1 / time_constants}
    rows = [(row, None) for row in range(61)]
    growth = estimated("damage", rows=rows)(exact(still(alpha=alpha))) - 1
    assert growth == pytest.approx(0.6 * math.exp(0.5**2 / 2), rel=0.01)
