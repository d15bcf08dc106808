"""Fitting [experience]. The fleets are simulated, except for the XJTU cells."""

import re

import numpy as np
import pytest

from hums_pf import InputError
from hums_pf.calibration import calibration_from_document
from hums_pf.ground.evaluation import PRODUCT, Protocol, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.experience import regression
from hums_pf.ground.fitting.experience.blend import fit_blend
from hums_pf.ground.fitting.experience.cases import Cases, FollowedRun
from hums_pf.ground.fitting.experience.columns import describe_column
from hums_pf.prognosis.experience.cues import TIME_FLOOR
from hums_pf.prognosis.experience.regression import ErrorRegression
from hums_pf.prognosis.experience.warp import corrected_quantiles
from tests.support.cli import jsonl, run_cli
from tests.support.experience import COLUMNS, knee_fit, knee_fleet
from tools.validation.public_fleets import FLEETS, read_columns
from tools.validation.stopped_tests import score, stopped_after_failures


def cases_of(unit, law, left, **others):
    """By default every unit failed, and similar lives say what the law says."""
    zeros = np.zeros(unit.size)
    usual = dict.fromkeys(["similar", "end_log_sd", "outliving"], zeros) | {
        "failed": zeros == 0,
        "cues": np.empty((unit.size, 0)),
        "misfit": zeros + 1,
        "weight": 1 / np.bincount(unit)[unit],
    }
    return Cases(unit=unit, law=law, left=left, **(usual | others))


def early_reach(cases):
    """How far the fitted 95 % interval reaches below the median, in ln RUL."""
    spread = fit_blend(cases, np.zeros(cases.unit.size), 0.95).spread
    lowest, _, median, *_ = corrected_quantiles(cases.law[0], 0, spread)
    return np.log((median + TIME_FLOOR) / (lowest + TIME_FLOOR))


def test_past_lives_and_a_condition_halve_the_laws_error_on_new_units():
    calibration = knee_fit().calibration
    law = calibration_from_document(
        {k: v for k, v in calibration.document.items() if k != "experience"}
    )
    fresh = knee_fleet(20, 3)
    protocol = Protocol(ages=(50, 100, 150, 250, 400), folds=2)
    ours, plain = (
        evaluate(fresh, refit=lambda _, one=one: one, protocol=protocol).summary[PRODUCT]
        for one in (calibration, law)
    )
    assert ours["log_error"] < 0.5 * plain["log_error"]
    assert ours["width"] < plain["width"]
    assert ours["coverage"] >= 0.88
    (said,) = re.findall(r"ln RUL fell by ([\d.]+) %", " ".join(knee_fit().findings))
    assert float(said) / 100 == pytest.approx(1 - ours["log_error"] / plain["log_error"], abs=0.15)


def test_the_columns_that_help_are_kept_and_all_are_named():
    result = knee_fit()
    assert result.calibration.feature_columns == ("wear", "celsius")
    said = " ".join(result.findings)
    assert "celsius (as a temperature" in said
    assert "added nothing: junk, fixed" in said


def test_with_two_failures_the_law_stands_alone():
    result = fit(knee_fleet(2, 1))
    assert result.calibration.experience is None
    assert any("cannot be tested: celsius" in finding for finding in result.findings)


def test_further_columns_are_refused_for_a_named_model():
    with pytest.raises(InputError, match="--model power takes one feature column"):
        fit(knee_fleet(3, 1), "power")


@pytest.mark.parametrize(
    ("name", "zero"),
    [
        ("celsius", -273.15),
        ("Oil temp (°F)", -459.67),
        ("temp_K", 0),
        ("attempts", None),
        ("T24", None),
    ],
)
def test_a_temperature_is_known_by_its_heading(name, zero):
    assert describe_column(name, np.array([300.0, 320.0])).absolute_zero == zero


def test_an_error_code_does_not_set_a_columns_range():
    column = describe_column("speed", np.append(np.linspace(10, 20, 200), -9999))
    assert (column.low, column.high) == (5, 25)


def test_the_held_out_regression_is_that_of_a_refit_and_the_monitor_repeats_it(monkeypatch):
    random = np.random.default_rng(0)
    cues = random.normal(size=(40, 9))
    left = np.exp(np.sin(cues[:, 0]))
    unit = np.arange(40) // 5
    cases = cases_of(unit, np.ones((40, 5)), left, cues=cues)
    monkeypatch.setattr(regression, "_RIDGES", (0.06,))
    whole = regression.fit_regression(cases, [])
    x = whole.inputs
    kernel = np.exp(-((x[:, None] - x) ** 2).mean(axis=2) / 2) + x @ x.T / 9 + 1
    weights = np.linalg.solve(kernel[5:, 5:] + 0.3 * np.eye(35), cases.law_error[5:])
    assert whole.held_out[:5] == pytest.approx(kernel[:5, 5:] @ weights)
    on_board = ErrorRegression(whole.as_written(0.5))
    assert [on_board.predict(row) for row in cues] == pytest.approx(
        kernel @ whole.weights / 2, abs=0.005
    )


def test_one_case_in_which_the_law_was_sure_and_wrong_does_not_set_the_width():
    unit = np.repeat(np.arange(10), 4)
    law = np.tile([0.5, 0.7, 1.0, 1.4, 2.0], (unit.size, 1))
    left = np.exp(0.2 * (-1) ** np.arange(unit.size))
    usual = early_reach(cases_of(unit, law, left))
    law[-1] = 0.0
    assert usual < early_reach(cases_of(unit, law, left)) < 1.2 * usual


def test_a_whole_unit_that_surprised_the_law_counts_in_full():
    unit = np.repeat(np.arange(10), 4)
    law = np.tile([0.5, 0.7, 1.0, 1.4, 2.0], (unit.size, 1))
    errors = np.where(unit == 9, -1.0, 0.01)
    left = (1 + TIME_FLOOR) * np.exp(errors) - TIME_FLOOR
    student = 2.228 * np.sqrt(1.1)
    assert early_reach(cases_of(unit, law, left)) == pytest.approx(student * 0.1**0.5, rel=0.01)


@pytest.mark.parametrize("spread", [0.3, 2.0, 3.0, 6.0, 10.0])
def test_a_wider_forecast_keeps_its_median_and_lowers_its_lower_bound(spread):
    law = [0.5, 0.7, 1.0, 1.4, 2.0]
    knots = corrected_quantiles(law, 0.0, spread)
    assert knots[2] == pytest.approx(1.0, abs=TIME_FLOOR)
    assert 0 < knots[0] < corrected_quantiles(law, 0.0, spread / 2)[0]
    assert knots == sorted(set(knots))


@pytest.mark.parametrize(("units", "student"), [(3, 3.182), (5, 2.571), (30, 2.042)])
def test_the_interval_is_a_prediction_interval_with_a_degree_of_freedom_for_each_failure(
    units, student
):
    unit = np.repeat(np.arange(units), 4)
    law = np.tile([0.5, 0.7, 1.0, 1.4, 2.0], (unit.size, 1))
    left = (1 + TIME_FLOOR) * np.exp(0.2 * (-1) ** np.arange(unit.size)) - TIME_FLOOR
    assert early_reach(cases_of(unit, law, left)) == pytest.approx(
        0.2 * student * np.sqrt(1 + 1 / units), rel=0.005
    )


@pytest.mark.parametrize(
    ("end_log_sd", "variance"), [(0.8, (0.265**2 + 0.8**2) / 2), (0.1, 0.265**2)]
)
def test_units_that_outlive_the_failures_widen_the_interval_and_never_narrow_it(
    end_log_sd, variance
):
    # Three failures that erred by 0.141 stand for an sd of 0.141 * sqrt(4 / 3) * 3.182 / 1.96.
    unit = np.repeat(np.arange(6), 4)
    failed = unit < 3
    law = np.tile([0.5, 0.7, 1.0, 1.4, 2.0], (unit.size, 1))
    left = (1 + TIME_FLOOR) * np.exp(0.1414 * failed * (-1) ** np.arange(unit.size)) - TIME_FLOOR
    cases = cases_of(
        unit, law, left, failed=failed, end_log_sd=end_log_sd * ~failed, outliving=~failed / 24
    )
    assert early_reach(cases) == pytest.approx(1.96 * np.sqrt(variance), rel=0.005)


@pytest.mark.parametrize(
    ("age", "end_sd", "chance"),
    [(90, 75, 1), (200, 75, 0.5), (300, 75, 0.1587), (150, 75, 0.8413), (150, 0, 1), (300, 0, 0)],
)
def test_a_stopped_runs_chance_to_outlive_an_age(age, end_sd, chance):
    # Stopped at 100 with 100 left. Quantiles of 50 and 200 left lie 75 either side of their middle.
    run = FollowedRun(None, np.array([0.0, 100.0]), [], None, None, 200.0, False, end_sd)
    assert run.chance_to_outlive(age) == pytest.approx(chance, abs=1e-4)


def test_a_test_stopped_at_its_first_failures_is_seldom_late_for_longer_lives(data_dir):
    cells = read_columns(data_dir / "fleets" / "cells_xjtu.csv", FLEETS["cells_xjtu"][0])
    training, tested = (cells.with_runs(cells.runs[first::2]) for first in (1, 0))
    _, held, late = score(stopped_after_failures(training), tested)
    assert late < 0.12
    assert held > 0.85


def test_the_command_takes_several_columns_and_replay_finds_them_by_name(tmp_path):
    runs, out = tmp_path / "runs.csv", tmp_path / "knee.toml"
    lines = [
        ",".join(map(str, (run.name, cycle, *values)))
        for run in knee_fleet(9, 1).runs
        for cycle, values in zip(run.cycle, run.features, strict=True)
    ]
    runs.write_text("\n".join([",".join(["unit", "cycle", *COLUMNS]), *lines]))
    said = run_cli("fit", runs, "--feature", ",".join(COLUMNS), "--threshold", 9, "-o", out).stdout
    assert "Columns kept" in said
    rows = jsonl(run_cli("replay", runs, "--calib", out, "--format", "jsonl").stdout)
    assert rows[5]["experience_weight"] == 1
    assert (rows[0]["alert"], rows[-1]["alert"]) == ("ok", "warning")
