"""The RUL distribution against closed forms, plain NumPy and simulated lives."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from tests.support.models import (
    REFERENCE_GAIN,
    calibration,
    exact,
    feed,
    noisy,
    reference_crack,
    reference_monitor,
)

PHI = NormalDist().cdf
EXACT_START = {"damage_sd": 0.0}


def started(model, particles=50_000):
    monitor = Monitor(model, particles=particles)
    monitor.observe(0, None)
    return monitor


def inverse_gaussian_cdf(time, distance, rate, sd):
    spread = sd * math.sqrt(time)
    mirrored = 0.5 * math.erfc((rate * time + distance) / spread / math.sqrt(2))
    return PHI((rate * time - distance) / spread) + math.exp(2 * rate * distance / sd**2) * mirrored


@pytest.mark.parametrize("sd", [0.02, 0.1, 0.5])
def test_drift_and_diffusion_give_the_inverse_gaussian(sd):
    lives = started(calibration(prior=EXACT_START, process={"sd": sd})).rul_distribution()
    for time in np.geomspace(20, 5000, 40):
        assert lives.cdf(time) == pytest.approx(inverse_gaussian_cdf(time, 9, 0.01, sd), abs=0.008)


def test_mean_and_three_sigma_are_the_inverse_gaussians():
    estimate = started(calibration(prior=EXACT_START, prognosis={"look_ahead": 850})).forecast()
    sd = math.sqrt(9 * 0.02**2 / 0.01**3)
    got = (estimate.rul_mean, estimate.rul_3sigma_lo, estimate.rul_3sigma_hi)
    assert got == pytest.approx((900, 900 - 3 * sd, 900 + 3 * sd), rel=0.004)
    assert estimate.p_fail_soon == pytest.approx(
        inverse_gaussian_cdf(850, 9, 0.01, 0.02), abs=0.008
    )


@pytest.mark.parametrize("damage", [1.0, 8.0, 9.5, 9.9])
def test_a_crossing_early_in_a_stride_is_placed_on_the_laws_curve(damage):
    model = {"kind": "exponential", "rate": 0.01}
    # The second zone keeps the scale, and so the strides, long.
    zones = [{"name": "near", "threshold": 10.0}, {"name": "far", "threshold": 60.0}]
    prior = {"damage": damage, **EXACT_START}
    monitor = started(exact(model=model, prior=prior, process=None, hazard=zones), 100)
    assert monitor.forecast().rul == pytest.approx(100 * math.log(10 / damage), rel=0.01)


def numpy_lives(chance, length, alpha, cycles):
    """The reference problem cycle by cycle. Returns each crack's life and path."""
    path = [length]
    for _ in range(cycles):
        growth = REFERENCE_GAIN * alpha * path[-1] ** 1.6
        path.append(np.minimum(path[-1] + growth + chance.normal(0, 0.002, length.size), 50))
        alpha = alpha + chance.normal(0, 0.002, length.size)
    path = np.array(path)
    cracks, after = np.arange(length.size), np.argmax(path >= 6.2, axis=0)
    over, under = path[after, cracks], path[after - 1, cracks]
    return np.where(after > 0, after - (over - 6.2) / (over - under), np.inf), path


def test_quantiles_match_a_plain_numpy_filter_and_prediction():
    chance, size, readings = np.random.default_rng(1), 20_000, noisy(reference_crack(200))
    length, alpha = chance.normal(1.34, 0.05, size), chance.normal(1, 0.1, size)
    for cycle, reading in enumerate(readings):
        if cycle:
            length = length + REFERENCE_GAIN * alpha * length**1.6 + chance.normal(0, 0.002, size)
            alpha = alpha + chance.normal(0, 0.002, size)
        total = np.cumsum(np.exp(-0.5 * ((reading - length) / 0.05) ** 2))
        chosen = np.searchsorted(total, (np.arange(size) + chance.random()) * total[-1] / size)
        length, alpha = length[chosen], alpha[chosen]
    expected = np.quantile(numpy_lives(chance, length, alpha, 700)[0], [0.025, 0.5, 0.975])
    estimate = reference_monitor(particles=size).forecast()
    assert (estimate.rul_lo, estimate.rul, estimate.rul_hi) == pytest.approx(expected, rel=0.01)


def test_intervals_hold_95_percent_of_500_simulated_lives():
    chance, lives = np.random.default_rng(0), 500
    ends, paths = numpy_lives(
        chance, chance.normal(1.34, 0.05, lives), chance.normal(1, 0.1, lives), 1500
    )
    model, held = calibration("reference", prognosis={"horizon": 3000}), []
    for seed, (end, path) in enumerate(zip(ends, paths.T, strict=True)):
        monitor, readings = Monitor(model, seed), noisy(path[:450], seed=seed + 1).tolist()
        for first in (0, 150, 300):
            estimate = feed(monitor, readings[first : first + 150], first).forecast()
            life_held = estimate.rul_lo <= end - monitor.cycle <= estimate.rul_hi
            held.append((life_held, estimate.damage_lo <= path[first + 149] <= estimate.damage_hi))
    assert np.mean(held, axis=0) == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize("name", ["reference", "uh60-carrier-plate", "aluminium-panel"])
def test_long_strides_agree_with_short_ones_within_one_percent(name):
    horizon = 3 * load_calibration(name).prognosis.horizon
    zone = load_calibration(name).document["hazard"][:1]
    long, short = (
        started(
            calibration(name, hazard=zone, prognosis={"horizon": horizon, "stride": stride}), 40_000
        )
        for stride in (None, horizon / 3000)
    )
    got, expected = (
        np.quantile(monitor.rul_distribution().samples, [0.025, 0.25, 0.5, 0.75, 0.975])
        for monitor in (long, short)
    )
    assert got == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [
        ("uniform", lambda u: u),
        ("triangular", lambda u: 2 * u * u if u < 0.5 else 1 - 2 * (1 - u) ** 2),
        ("normal", lambda u: PHI(6 * u - 3)),
    ],
)
def test_with_certain_growth_the_life_has_the_hazard_zones_distribution(distribution, cdf):
    zones = [
        {"name": "near", "threshold": 2.0},
        {"name": "far", "lower": 8.0, "upper": 12.0, "distribution": distribution},
    ]
    monitor = started(calibration(prior=EXACT_START, process=None, hazard=zones), 2000)
    for share in (0.1, 0.3, 0.5, 0.8):
        assert monitor.rul_distribution("far").cdf(700 + 400 * share) == pytest.approx(
            cdf(share), abs=0.004
        )
    row = monitor.forecast().as_row()
    assert (row["rul"], row["rul_far"]) == pytest.approx((100, 900), rel=0.002)
    with pytest.raises(InputError, match="near, far"):
        monitor.rul_distribution("other")


@pytest.mark.parametrize(
    ("horizon", "outliving"), [(200, 1.0), (880, 0.55), (920, 0.45), (5000, 0.0)]
)
def test_particles_that_outlive_the_horizon_still_count(horizon, outliving):
    zone = [{"name": "zone", "lower": 8.0, "upper": 12.0}]
    model = calibration(
        prior=EXACT_START, process=None, hazard=zone, prognosis={"horizon": horizon}
    )
    monitor = started(model, 2000)
    estimate = monitor.forecast()
    assert estimate.p_outlives_horizon == pytest.approx(outliving, abs=0.002)
    for got, life in [(estimate.rul_lo, 710), (estimate.rul, 900), (estimate.rul_hi, 1090)]:
        assert got == (pytest.approx(life, abs=1) if life < horizon else None)
    assert (estimate.rul_mean is None) == ("beyond_horizon" in estimate.flags) == bool(outliving)
    edges, density = monitor.rul_distribution().density(10)
    assert density @ np.diff(edges) == pytest.approx(1 - outliving, abs=0.002)


def test_the_expectation_method_leaves_out_the_noise_to_come():
    estimate = started(calibration(prognosis={"method": "expectation"})).forecast()
    assert (estimate.rul_lo, estimate.rul_hi) == pytest.approx((900 - 19.6, 900 + 19.6), abs=0.5)


def test_damage_at_a_future_cycle():
    monitor = started(calibration())
    band, sd = monitor.damage_at(400), math.sqrt(0.1**2 + 400 * 0.02**2)
    expected = (5, 5 - 1.96 * sd, 5 + 1.96 * sd)
    assert (band.damage, band.damage_lo, band.damage_hi) == pytest.approx(expected, abs=0.02)
    assert monitor.damage_at(400, load=0.5).damage == pytest.approx(3, abs=0.01)
    with pytest.raises(InputError, match="cycle must be from 0"):
        monitor.damage_at(-1)
