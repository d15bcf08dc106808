import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import ArmaProcess
from statsmodels.tsa.holtwinters import Holt
from statsmodels.tsa.statespace.sarimax import SARIMAX

from hums_pf import InputError, load_calibration
from hums_pf.ground.evaluation.protocol import PRODUCT, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.arima.likelihood import Order, fit_order
from hums_pf.ground.fitting.prepare.smoothing import holt
from hums_pf.ground.runs import make_fleet, make_run
from tests.support.cli import jsonl, run_cli
from tools.validation.arima import simulated_gears


def simulate(ar, differences, ma, count=1500, seed=0, drift=0.5):
    shocks = np.random.default_rng(seed).normal
    series = drift + ArmaProcess.from_coeffs(ar, ma).generate_sample(count, 0.3, shocks, burnin=200)
    for _ in range(differences):
        series = np.cumsum(series)
    return series


def fleet_of(*series):
    runs = [make_run(str(at), range(len(one)), one) for at, one in enumerate(series)]
    return make_fleet(runs, 0.95 * min(one[-1] for one in series))


@pytest.mark.parametrize(
    ("ar", "differences", "ma"),
    [([0.415], 1, [-0.1032]), ([0.6, -0.3], 1, []), ([], 1, [0.5, 0.3]), ([0.7], 2, [0.4])],
)
def test_coefficients_and_likelihood_match_statsmodels(ar, differences, ma):
    series = simulate(ar, differences, ma)
    ours = fit_order([series], Order(len(ar), differences, len(ma)))
    theirs = ARIMA(np.diff(series, differences), order=(len(ar), 0, len(ma))).fit()
    figures = [ours.drift, *ours.ar, *ours.ma, ours.shock_sd**2]
    assert figures == pytest.approx(theirs.params, abs=2e-3)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=0.01)


def test_the_likelihood_of_noisy_readings_matches_statsmodels():
    readings = np.random.default_rng(1).normal(simulate([0.8], 1, []), 0.5)
    ours = fit_order([readings], Order(1, 1, 0, noisy=True))
    model = SARIMAX(readings, order=(1, 1, 0), trend="c", measurement_error=True)
    theirs = model.loglike([ours.constant, *ours.ar, ours.noise_sd**2, ours.shock_sd**2])
    assert ours.log_likelihood == pytest.approx(theirs, abs=0.01)
    assert (ours.noise_sd, ours.shock_sd, *ours.ar) == pytest.approx((0.5, 0.3, 0.8), rel=0.12)


def test_units_of_unequal_length_show_the_spread_of_their_drifts():
    drifts = np.random.default_rng(2).normal(1, 0.2, 40)
    series = [simulate([0.5], 1, [], 50 + 5 * at, at, drift) for at, drift in enumerate(drifts)]
    ours = fit_order(series, Order(1, 1, 0))
    assert (ours.drift, ours.drift_sd) == pytest.approx((drifts.mean(), drifts.std()), abs=0.025)
    assert ours.ar == pytest.approx([0.5], abs=0.03)


@pytest.mark.parametrize(
    ("ar", "differences", "ma"), [([], 1, []), ([0.6, -0.4], 1, []), ([0.6], 1, [0.5]), ([], 2, [])]
)
def test_the_order_is_found(ar, differences, ma):
    model = fit(fleet_of(simulate(ar, differences, ma)), "arima").calibration.document["model"]
    assert (model["differences"], model["step"]) == (differences, 1)
    assert model["ar"] == pytest.approx(ar, abs=0.07)
    assert model["ma"] == pytest.approx(ma, abs=0.07)


def test_double_exponential_smoothing_matches_statsmodels():
    values = np.random.default_rng(3).normal(np.sqrt(np.arange(50)), 0.2)
    known = {"initialization_method": "known", "initial_level": 0.1, "initial_trend": 0.4}
    theirs = Holt(values, **known).fit(smoothing_level=0.35, smoothing_trend=0.2, optimized=False)
    forecasts, levels = holt(values, 0.35, 0.2, 0.1, 0.4)
    assert forecasts == pytest.approx(theirs.fittedvalues)
    assert levels == pytest.approx(theirs.level)


def test_one_gauged_gear_gives_h_and_intervals_that_hold_on_others():
    result = fit(simulated_gears(1, 1), "arima", level=0.9)
    ours, true = result.calibration.measurement, load_calibration("spiral-bevel-gear").measurement
    for debris in (3, 8, 14, 21):
        assert ours.map.feature_of(debris) == pytest.approx(true.map.feature_of(debris), abs=0.05)
    assert ours.sd == pytest.approx(true.sd, rel=0.1)
    assert any("No unit could be held out" in warning for warning in result.warnings)
    scores = evaluate(simulated_gears(15, 2), result.calibration).summary[PRODUCT]
    assert scores["coverage"] >= 0.85
    assert scores["rul_error"] < 0.2


def test_growth_under_changing_load_and_idle_spells_is_put_down_to_the_load():
    random, runs = np.random.default_rng(4), []
    for unit in range(4):
        load = np.repeat(random.choice([0, 80, 100, 130], 30), 4)
        damage = np.cumsum(random.normal(1, 0.05, load.size) * (load / 100) ** 3)
        runs.append(make_run(str(unit), range(load.size), damage, load))
    one = fit(make_fleet(runs, 70), "arima", options={"order": "0,1,0"}).calibration
    assert one.load.exponent == pytest.approx(3, abs=0.1)
    assert one.model.mean_rate(10, load=100) == pytest.approx(1, rel=0.05)


def test_units_barely_begun_do_not_vouch_for_the_spread():
    whole = make_run("whole", range(60), simulate([], 1, [], 60))
    stubs = [make_run(str(seed), range(4), simulate([], 1, [], 4, seed)) for seed in range(1, 6)]
    model = fit(make_fleet([whole, *stubs], 25), "arima").calibration.model
    assert model.drift_sd > 0.3 * model.drift


def test_readings_on_an_exact_line_are_fitted():
    one = fit(fleet_of(np.arange(40.0), np.arange(40.0)), "arima").calibration
    assert one.model.mean_rate(5) == pytest.approx(1)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (100, {"order": "1,0,1"}, "--order for arima is P,D,Q"),
        (100, {"order": "4"}, "--order for arima is P,D,Q"),
        (100, {"lag_spacing": 60.0}, "--lag-spacing must be from"),
        (100, {"lag_spacing": float("nan")}, "--lag-spacing must be from"),
        (12, {"order": "3,1,3"}, "too few readings"),
        (4, {}, "too few readings"),
    ],
)
def test_what_cannot_be_fitted_is_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        fit(fleet_of(simulate([], 1, [], rows)), "arima", options=options)


def test_the_command_fits_a_given_order_and_replay_uses_it(tmp_path):
    series, log, out = simulate([0.4], 1, [], 120), tmp_path / "run.csv", tmp_path / "c.toml"
    log.write_text("cycle,feature\n" + "".join(f"{k},{x}\n" for k, x in enumerate(series)))
    options = ("--model", "arima", "--order", "1,1,1", "--threshold", series[100])
    assert "ARIMA(1,1,1)" in run_cli("fit", log, *options, "-o", out).stdout
    row = jsonl(run_cli("replay", log, "--calib", out, "--format", "jsonl").stdout)[50]
    assert row["rul_lo"] < 50 < row["rul_hi"] < 100
