"""Regimes: the forecast against closed forms, and the calibration's errors."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from hums_pf import InputError, Monitor
from tests.support.models import exact

SLOW = {"name": "slow", "rate": 0.005, "duration": 400.0}
FAST = {"name": "fast", "rate": 0.05}
EXACT = {"prior": {"damage_sd": 0.0}, "process": None}


def regimes(*tables, model=(), **others):
    kind = {"kind": "regimes", "regime": list(tables), **dict(model)}
    return exact(model=kind, **EXACT | others)


def weibull(mean, sd):
    def excess(shape):
        return (
            special.gamma(1 + 2 / shape) / special.gamma(1 + 1 / shape) ** 2 - 1 - (sd / mean) ** 2
        )

    shape = optimize.brentq(excess, 0.9, 100)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


def lives(calibrated, particles=20_000, **options):
    return Monitor(calibrated, particles=particles).rul_distribution(**options).samples


@pytest.mark.parametrize("sd", [400.0, 100.0, 8.0])
@pytest.mark.parametrize("method", ["sampled", "expectation", "epanechnikov"])
def test_the_forecast_runs_through_the_regime_still_to_come(sd, method):
    samples = lives(regimes(SLOW | {"duration_sd": sd}, FAST, prognosis={"method": method}))
    # A switch at T leaves (9 - 0.005 T) / 0.05 cycles; with none, the life is 1800.
    shares = np.array([0.02, 0.2, 0.5, 0.8, 0.98])
    switch = weibull(400, sd).ppf(shares)
    assert np.searchsorted(samples, 180 + 0.9 * switch) / samples.size == pytest.approx(
        shares, abs=0.012
    )


def test_noise_in_one_regime_gives_the_inverse_gaussian_life():
    samples = lives(regimes({"name": "only", "rate": 0.01, "process_sd": 0.1}))
    shape = (9 / 0.1) ** 2
    assert stats.kstest(samples, stats.invgauss(900 / shape, scale=shape).cdf).statistic < 0.012


@pytest.mark.parametrize("relative_rate", [0.002, -0.002])
def test_growth_in_proportion_to_the_damage_follows_its_exact_solution(relative_rate):
    law = {"name": "only", "rate": 0.03, "relative_rate": relative_rate}
    offset = 0.03 / relative_rate
    life = math.log((10 + offset) / (1 + offset)) / relative_rate
    assert lives(regimes(law), 10) == pytest.approx(life, rel=1e-3)
    band = Monitor(regimes(law | {"process_sd": 0.01}), particles=20_000).damage_at(500)
    gain = math.exp(500 * relative_rate)
    sd = 0.01 * math.sqrt((gain**2 - 1) / (2 * relative_rate))
    assert band.damage == pytest.approx((1 + offset) * gain - offset, abs=0.03 * sd)
    assert band.damage_hi - band.damage_lo == pytest.approx(3.92 * sd, rel=0.03)


def test_each_visit_has_its_own_rate_and_alpha_hurries_them_all():
    idle = {"name": "idle", "rate": 0.0, "duration": 300.0, "duration_sd": 60.0}
    samples = lives(regimes(idle, FAST | {"rate_sd": 0.5}, alpha={"mean": 2.0, "sd": 0.3}))
    draw = np.random.default_rng(0)
    waits = weibull(300, 60).rvs(10**5, draw)
    true = (waits + 180 / draw.lognormal(0, 0.5, 10**5)) / draw.lognormal(math.log(2), 0.3, 10**5)
    assert stats.ks_2samp(samples, true).statistic < 0.012


def test_the_first_and_the_next_regime_are_drawn_by_their_shares():
    fork = SLOW | {"duration": 1.0, "next": ["c", "b"], "next_shares": [1, 3], "start": 4}
    tables = fork, FAST | {"name": "b"}, FAST | {"name": "c"}, FAST | {"name": "d", "start": 1}
    monitor = Monitor(regimes(*tables), particles=20_000)
    monitor.observe(0, None)
    monitor.observe(50, None)
    expected = {"p_regime_slow": 0, "p_regime_b": 0.6, "p_regime_c": 0.2, "p_regime_d": 0.2}
    assert monitor.forecast().details == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize("spacing", [0.25, 7.3, 365.0])
def test_the_spacing_of_rows_does_not_change_when_regimes_end(spacing):
    monitor = Monitor(regimes(SLOW | {"duration_sd": 100.0}, FAST), particles=10_000)
    for row in range(round(365 / spacing) + 1):
        monitor.observe(row * spacing, None)
    law, estimate = weibull(400, 100), monitor.forecast()
    assert estimate.details["p_regime_fast"] == pytest.approx(law.cdf(365), abs=0.025)
    early = law.expect(lambda switch: 365 - switch, ub=365)
    assert estimate.damage == pytest.approx(1 + 0.005 * 365 + 0.045 * early, abs=0.1)


def test_a_switch_far_rarer_than_one_particle_in_a_row_keeps_its_probability():
    monitor = Monitor(regimes(SLOW | {"duration": 1e6}, FAST), particles=20_000)
    for cycle in range(201):
        monitor.observe(cycle, None)
    assert monitor.forecast().details["p_regime_fast"] == pytest.approx(2e-4, rel=0.3)


def test_load_hurries_the_regimes_and_zero_load_holds_them():
    calibrated = regimes(SLOW | {"process_sd": 0.01}, FAST, load={"exponent": 2.0})
    assert np.median(lives(calibrated, load=2.0)) == pytest.approx(
        np.median(lives(calibrated)) / 4, rel=0.01
    )
    monitor = Monitor(calibrated)
    monitor.observe(0, None)
    monitor.observe(1e12, None, load=0.0)
    estimate = monitor.forecast()
    assert (estimate.damage_lo, estimate.damage_hi, estimate.details["p_regime_slow"]) == (1, 1, 1)


def test_a_gap_of_more_switches_than_strides_keeps_the_mean_rate():
    quiet = {"name": "quiet", "rate": 0.0, "duration": 3.0}
    busy = {"name": "busy", "rate": 1e-11, "duration": 1.0, "next": ["quiet"]}
    calibrated = regimes(quiet, busy)
    monitor = Monitor(calibrated, particles=5000)
    monitor.observe(0, None)
    monitor.observe(1e12, None)
    assert calibrated.model.mean_rate(1.0) == pytest.approx(2.5e-12)
    assert monitor.forecast().damage == pytest.approx(3.5, rel=0.02)


def test_the_mean_rate_is_that_of_the_regime_in_which_a_typical_life_has_this_damage():
    model = regimes(SLOW, FAST).model
    assert [model.mean_rate(damage) for damage in (0, 2.9, 3.1)] == [0.005, 0.005, 0.05]


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ({"name": "fast"}, r"regime\[2\].name: 'fast' is already"),
        ({"name": "a,b"}, "letters, digits"),
        ({"rate": None}, "needs rate, relative_rate or both"),
        ({"rate": -1}, "rate: must be at least 0"),
        ({"next": ["fats"]}, "did you mean 'fast'"),
        ({"next": []}, "needs the regime that follows"),
        ({"next": ["fast"], "next_shares": [1, 1]}, "needs 1 entries"),
        ({"duration": None, "next": ["fast"]}, "duration: missing"),
        ({"duration_sd": 500}, "duration_sd: must be at most 400"),
        ({"start": 0}, "is 0 in every regime"),
        ({"slope": 2}, "intercept: missing"),
        ({"intercept": 0, "slope": -2}, "runs against the map"),
        ({"membership": [1, 2]}, "3 corners"),
        ({"membership": [3, 2, 1]}, "from low to high"),
        ({"proces_sd": 1}, "did you mean process_sd"),
    ],
)
def test_a_bad_regime_is_refused_by_key(first, message):
    with pytest.raises(InputError, match=message):
        regimes({key: value for key, value in (SLOW | first).items() if value is not None}, FAST)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"model": {"probabilities": "fuzzy"}}, r"regime\[1\].membership: missing"),
        ({"process": {"sd": 0.1}}, "use each regime's process_sd"),
        ({"alpha": {"fading_sd": 0.1, "fading_cycles": 5}}, "use each regime's rate_sd"),
        ({"alpha": {"scale": "linear"}}, 'must be "log"'),
    ],
)
def test_tables_that_do_not_suit_regimes_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        regimes(SLOW, FAST, **tables)


def test_each_of_five_regimes_has_its_own_rate_and_length():
    stages = [
        {"name": f"s{at}", "rate": 0.002 * at, "duration": 50.0 * at, "duration_sd": 1.0 * at}
        for at in range(1, 5)
    ]
    # The four stages take 500 cycles and 3 of the 9 to failure, which leaves 120 cycles.
    assert np.mean(lives(regimes(*stages, FAST))) == pytest.approx(620, abs=0.5)
