from itertools import islice

import numpy as np
import pytest
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.statespace.sarimax import SARIMAX

from hums_pf import InputError, Monitor, load_calibration
from hums_pf.models.arima.model import _MOST_SCHEDULED, _schedule
from hums_pf.models.arima.system import is_stationary
from hums_pf.models.stepping import MOST_STEPS
from tests.support.models import calibration, document, feed
from tools.validation.plain_series import arima_steps, passage

MANY = 20_000
MODELS = {
    "walk": {"constant": 0.02},
    "gear": {"ar": [0.415], "ma": [-0.1032], "constant": 0.0165, "constant_sd": 0.003},
    "slow spells": {"ar": [0.95], "constant": 0.003, "step": 2.5},
    "long memory": {"ar": [0.5, -0.3, 0.2], "ma": [0.4, 0.3, -0.2, 0.1], "constant": 0.02},
    "accelerating": {"differences": 2, "ar": [0.3], "ma": [-0.95], "constant": 3e-3, "rate": 0.05},
}


def arima(name, **tables):
    return calibration(model={"kind": "arima", **MODELS[name]}, **tables)


def started(one, particles=MANY):
    monitor = Monitor(one, particles=particles)
    monitor.observe(0, None)
    return monitor


def band(estimate):
    return np.array([estimate.damage_lo, estimate.damage, estimate.damage_hi])


def test_the_shipped_gear_follows_the_published_equation():
    quiet = {"prior": {"damage_sd": 0}, "process": {"sd": 0}, "model": {"constant_sd": 0}}
    monitor, before, damage = started(calibration("spiral-bevel-gear", **quiet)), 1 - 0.0282, 1.0
    for _ in range(500):
        before, damage = damage, 0.0165 + 1.415 * damage - 0.415 * before
    assert monitor.damage_at(500).damage == pytest.approx(damage, rel=1e-5)
    gear = load_calibration("spiral-bevel-gear")
    assert (gear.hazards[0].median, gear.prognosis.level, gear.particles) == (22, 0.9, 1000)


@pytest.mark.parametrize("name", MODELS)
def test_lives_match_a_simulation_that_takes_every_step(name):
    one = arima(name)
    lives = passage(one.document, arima_steps(one.document, MANY, np.random.default_rng(0)), 10.0)
    ours = started(one).rul_distribution()
    for share in (0.05, 0.5, 0.95):
        # Within a long stride a smooth path is taken as Brownian, which crosses a little early.
        assert 0.95 < ours.quantile(share) / np.quantile(lives, share) < 1.02


@pytest.mark.parametrize("name", MODELS)
def test_one_gap_many_ragged_rows_and_a_forecast_agree_with_whole_steps(name):
    one, random = arima(name, prior={"damage_sd": 0}), np.random.default_rng(1)
    end = 37 * MODELS[name].get("step", 1)
    damage = next(islice(arima_steps(one.document, MANY, random), 37, None))
    gap, ragged = started(one), started(one)
    ahead = gap.damage_at(end)
    gap.observe(end, None)
    for cycle in [*np.sort(random.uniform(0, end, 30)), end]:
        ragged.observe(cycle, None)
    expected = pytest.approx(np.quantile(damage, [0.025, 0.5, 0.975]), abs=0.1 * damage.std())
    for estimate in (ahead, gap.forecast(), ragged.forecast()):
        assert band(estimate) == expected


@pytest.mark.parametrize("name", ["walk", "gear", "long memory", "accelerating"])
def test_forecasts_after_noisy_readings_match_statsmodels(name):
    model = {"kind": "arima", "ar": [], "ma": [], **MODELS[name], "constant_sd": 0}
    one, random = calibration(model=model, measurement={"sd": 0.02}), np.random.default_rng(2)
    truth = np.array(list(islice(arima_steps(one.document, 1, random), 150)))[:, 0]
    readings = random.normal(truth, 0.02)
    order = (len(model["ar"]), model.get("differences", 1), len(model["ma"]))
    reference = SARIMAX(readings, order=order, trend="c", measurement_error=True).filter(
        [model["constant"], *model["ar"], *model["ma"], 0.02**2, 0.02**2]
    )
    forecast = reference.get_forecast(100)
    monitor = feed(Monitor(one, particles=MANY), readings)
    for ahead in (1, 2, 5, 100):
        sd = np.sqrt(forecast.var_pred_mean[ahead - 1] - 0.02**2)
        expected = forecast.predicted_mean[ahead - 1] + 1.96 * sd * np.array([-1, 0, 1])
        assert band(monitor.damage_at(149 + ahead)) == pytest.approx(expected, abs=0.12 * sd)


def test_each_particle_under_an_uncertain_load_stops_at_its_own_step():
    one = arima("walk", prior={"damage_sd": 0}, process={"sd": 0}, load={"sd": 0.3})
    linear = calibration(
        model={"rate": 0.02}, prior={"damage_sd": 0}, process={"sd": 0}, load={"sd": 0.3}
    )
    for cycle in (0.4, 3.3, 777.7):
        expected = band(started(linear).damage_at(cycle))
        assert band(started(one).damage_at(cycle)) == pytest.approx(expected, rel=1e-5)


def test_load_runs_the_clock_so_twice_the_load_halves_every_life():
    monitor = started(arima("slow spells", prognosis={"horizon": 1e5}), 1000)
    slow, fast = (monitor.rul_distribution(load=load).samples for load in (1, 2))
    assert fast == pytest.approx(slow / 2, rel=1e-6)


@pytest.mark.parametrize("name", ["gear", "accelerating"])
def test_a_jump_is_not_mistaken_for_speed(name):
    one = arima(name, hazard=[{"name": "failure", "threshold": 100.0}])
    path = np.array(list(islice(arima_steps(one.document, 1, np.random.default_rng(3)), 80)))[:, 0]
    readings = np.random.default_rng(4).normal(path, 0.1)[:50]
    steady, jumped = (
        feed(Monitor(one), readings + size * (np.arange(50) >= 45)) for size in (0, 20)
    )
    growths = [m.damage_at(69).damage - m.forecast().damage for m in (steady, jumped)]
    assert jumped.forecast().damage == pytest.approx(path[49] + 20, abs=0.4)
    assert growths[1] == pytest.approx(growths[0], rel=0.5)


def test_a_short_longest_stride_changes_no_quantile():
    free, held = (arima("slow spells", prognosis=limit) for limit in ({}, {"stride": 2.0}))
    lives = [started(one, 10_000).rul_distribution() for one in (free, held)]
    for share in (0.05, 0.5, 0.95):
        assert lives[0].quantile(share) == pytest.approx(lives[1].quantile(share), rel=0.04)


def test_a_forecast_of_any_length_fits_in_the_strides_allowed():
    for steps in [*range(70), *np.geomspace(70, MOST_STEPS, 500), MOST_STEPS]:
        for fewest in (0, 1, 7, 1000):
            levels = _schedule(steps, steps / max(fewest, 1))
            assert len(levels) <= _MOST_SCHEDULED + 2 * fewest
            assert sum(1 << level for level in levels[1:-1]) >= int(steps)


def test_stationarity_is_judged_as_by_the_roots():
    terms = [np.random.default_rng(seed).uniform(-1, 1, 1 + seed % 5) for seed in range(200)]
    verdicts = [is_stationary(ar.tolist()) for ar in terms]
    assert verdicts == [ArmaProcess.from_coeffs(ar).isstationary for ar in terms]
    assert 40 < sum(verdicts) < 160


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ar": [1.415, -0.415]}, r"model\.ar: must be stationary.*ar = \[0\.4\]"),
        ({"ma": [0.1] * 6}, r"model\.ma: may have at most 5"),
        ({"differences": 0}, r"model\.differences: must be from 1 to 2"),
        ({"differences": 2}, r"model\.rate: missing"),
        ({"rate": 0.1}, r"model\.rate: unknown key"),
        ({"step": 0}, r"model\.step: must be at least"),
    ],
)
def test_a_wrong_model_is_refused_by_key(keys, message):
    with pytest.raises(InputError, match=message):
        calibration(document("spiral-bevel-gear", model=keys))
