"""Simulated features that span decades."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from hums_pf.ground.evaluation.protocol import PRODUCT, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Names, make_fleet, make_run
from tests.support.cli import jsonl, run_cli
from tools.validation.fleets import KINDS

INSULATION = KINDS["insulation"]
LOG = {"scale": "log"}


@pytest.fixture(scope="module")
def fitted():
    return fit(INSULATION.fleet(10, seed=1))


def mapped(fleet, function):
    runs = [replace(run, features=function(run.features)) for run in fleet.runs]
    return make_fleet(runs, float(function(fleet.threshold)))


def test_a_fall_through_decades_is_fitted_and_predicted_on_a_log_scale(fitted):
    fresh = INSULATION.fleet(25, seed=99)
    linear = fit(INSULATION.fleet(10, seed=1), options={"scale": "linear"}).calibration
    found, before = (evaluate(fresh, one).summary[PRODUCT] for one in (fitted.calibration, linear))
    assert "clearly better" in " ".join(fitted.findings)
    assert found["rul_error"] < min(0.2, before["rul_error"])
    assert found["width"] < 0.7 * before["width"]
    assert found["coverage"] > 0.85


def test_the_fit_and_every_rival_score_as_on_logarithms_taken_by_hand():
    training, fresh = INSULATION.fleet(5, seed=1), INSULATION.fleet(6, seed=2)
    logged = fit(training, "linear", options=LOG).calibration
    reference = logged.measurement.log_reference
    by_hand = [mapped(fleet, lambda x: np.log(x / reference)) for fleet in (training, fresh)]
    expected = evaluate(by_hand[1], fit(by_hand[0], "linear").calibration).summary
    found = evaluate(fresh, logged).summary
    assert len(found) == 4
    for name, figures in found.items():
        assert figures["rul_error"] == pytest.approx(expected[name]["rul_error"], rel=0.05), name


def test_the_features_unit_does_not_matter(fitted):
    ohms = fit(mapped(INSULATION.fleet(10, seed=1), lambda x: 1e6 * x)).calibration
    megohms = fitted.calibration
    assert ohms.measurement.log_reference == pytest.approx(1e6 * megohms.measurement.log_reference)
    assert ohms.hazards[0].median == pytest.approx(megohms.hazards[0].median, rel=0.01)


@pytest.mark.parametrize("power", [1, -1], ids=["falling", "rising"])
def test_a_gauge_is_read_in_the_features_own_unit(power):
    fleet = mapped(INSULATION.fleet(5, seed=1), lambda x: x**power)
    calibration = fit(fleet, "table", options=LOG).calibration
    run = fleet.runs[0].rows(slice(40))
    monitor = Monitor(calibration)
    for cycle, feature in zip(run.cycle, run.feature, strict=True):
        monitor.observe(cycle, feature)
    before = monitor.forecast()
    monitor.observe(run.cycle[-1], None, gauge=float(np.mean(run.feature[-2:])))
    assert "gauge" in monitor.forecast().flags
    assert monitor.forecast().damage == pytest.approx(before.damage, abs=0.25)


def test_a_fleets_own_gauge_keeps_its_scale():
    runs = [replace(run, gauge=7 - np.log(run.feature)) for run in INSULATION.fleet(5, seed=1).runs]
    calibration = fit(make_fleet(runs, 6.5), "linear", options=LOG).calibration
    sensor = calibration.measurement
    assert calibration.hazards[0].median == pytest.approx(6.5, abs=0.1)
    assert sensor.damage_of_gauge(4.0) == 4.0
    assert sensor.feature_at(sensor.map.feature_of(4.0)) == pytest.approx(math.exp(3), rel=0.05)


def test_a_straight_fall_with_even_noise_stays_on_its_own_scale():
    random = np.random.default_rng(0)
    cycles = np.arange(140.0)
    paths = (random.normal(110 - random.lognormal(0, 0.15) * cycles, 0.4) for _ in range(8))
    runs = [make_run(str(n), cycles[x > 5], x[x > 5]) for n, x in enumerate(paths)]
    result = fit(make_fleet(runs, 10))
    assert result.calibration.measurement.log_reference is None
    assert "not clearly better" in " ".join(result.findings)


@pytest.mark.parametrize(("power", "tried"), [(-0.5, False), (-1, True), (0.2, False), (0.3, True)])
def test_the_logarithm_is_tried_on_a_smaller_fall_than_rise(power, tried):
    result = fit(mapped(INSULATION.fleet(4, seed=1), lambda x: x**power))
    assert ("both scales were tried" in " ".join(result.findings)) == tried


def test_one_unit_takes_the_logarithm_if_that_is_much_straighter():
    result = fit(INSULATION.fleet(1, seed=1))
    assert "--scale log was taken" in " ".join(result.warnings)
    scores = evaluate(INSULATION.fleet(10, seed=99), result.calibration).summary[PRODUCT]
    assert scores["rul_error"] < 0.3
    assert scores["coverage"] > 0.8


@pytest.mark.parametrize("rows", [25, 50, 100])
def test_one_straight_fall_keeps_its_scale_even_if_its_noise_is_in_proportion(rows):
    """A logarithm would put its failure late."""
    cycles = np.arange(float(rows))
    values = (110 - cycles) * np.random.default_rng(0).lognormal(0, 0.03, rows)
    result = fit(make_fleet([make_run("a", cycles, values)], 12))
    assert result.calibration.measurement.log_reference is None
    assert "--scale linear was taken" in " ".join(result.warnings)


def test_one_rise_from_zero_keeps_its_scale_though_its_noise_happens_to_start_above_zero():
    cycles = np.arange(80.0)
    values = np.abs(np.random.default_rng(0).normal(np.expm1(cycles / 16) / 100, 0.004))
    result = fit(make_fleet([make_run("a", cycles, values)], 1))
    assert "--scale linear was taken" in " ".join(result.warnings)


def test_a_dropout_is_a_spike_and_a_last_reading_of_zero_is_a_failure():
    runs = []
    for run in INSULATION.fleet(5, seed=1).runs:
        features = run.features[: np.flatnonzero(run.feature < 1)[0] + 1].copy()
        features[-1] = 0.0
        runs.append(replace(run.rows(slice(len(features))), features=features))
    runs[0].features[10] = -999.0
    result = fit(make_fleet(runs, 1), "linear", options=LOG)
    assert "(5 failed)" in result.findings[0]
    assert f"unit {runs[0].name}, cycle 50" in " ".join(result.findings)


def test_further_columns_keep_their_names_beside_a_log_scale():
    runs = [
        replace(
            run, features=np.column_stack([run.feature, np.full(run.cycle.size, run.cycle[-1])])
        )
        for run in INSULATION.fleet(12, seed=1).runs
    ]
    fleet = make_fleet(runs, 1, names=Names(features=("megohms", "duty")))
    table = fit(fleet, options=LOG).calibration.document["experience"]
    assert (table["feature_column"], table["column"][0]["name"]) == ("megohms", "duty")


@pytest.mark.parametrize(
    ("values", "threshold", "scale", "cause"),
    [
        (np.arange(100.0), 90, "log", "unit a, cycle 0: feature is 0, which has no logarithm"),
        (50.5 - np.arange(100.0), 1, "log", "unit a, cycle 51: feature is -0.5, which has no"),
        (200 - np.arange(100.0), 0, "log", "needs a threshold above zero, not 0"),
        (np.arange(100.0), 90, "ln", "--scale must be linear or log, not 'ln'"),
    ],
)
def test_what_has_no_logarithm_is_named(values, threshold, scale, cause):
    fleet = make_fleet([make_run("a", np.arange(100.0), values)], threshold)
    with pytest.raises(InputError, match=cause):
        fit(fleet, options={"scale": scale})


def test_the_commands_take_the_users_own_readings_and_threshold(tmp_path):
    runs, saved = tmp_path / "motors.csv", tmp_path / "motor.toml"
    rows = [
        f"{run.name},{day},{megohms}"
        for run in INSULATION.fleet(5, seed=1).runs
        for day, megohms in zip(run.cycle, run.feature, strict=True)
    ]
    runs.write_text("\n".join(["unit,cycle,feature (Mohm)", *rows]))
    done = run_cli("fit", runs, "--threshold", 1.5, "--scale", "log", "-o", saved)
    assert "The Monitor takes that logarithm itself" in " ".join(done.stdout.split())
    calibration = load_calibration(saved)
    assert (calibration.units.feature, calibration.fit.threshold) == ("Mohm", 1.5)
    replayed = jsonl(run_cli("replay", runs, "--calib", saved, "--format", "jsonl").stdout)
    assert (replayed[0]["alert"], replayed[-1]["alert"]) == ("ok", "warning")

    limit = calibration.measurement.damage_of_gauge(9)
    sharp = f'[[hazard]]\nname = "failure"\nthreshold = {limit:.12g}\n'
    tables = calibration.text.split("\n\n")
    kept = [table for table in tables if "[[hazard]]" not in table and "[experience" not in table]
    saved.write_text("\n\n".join([*kept, sharp]))
    run_cli("evaluate", runs, "--calib", saved, "-o", tmp_path / "scores.json")
    assert json.loads((tmp_path / "scores.json").read_text())["setup"]["threshold"] == 9
