import json
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.calibration import calibration_from_document
from hums_pf.ground.evaluation.baselines import extended_kalman, fleet_average, similar_lives
from hums_pf.ground.evaluation.file import load_evaluation, save_evaluation
from hums_pf.ground.evaluation.predictors import Forecast, RunForecasts, monitor_predictor
from hums_pf.ground.evaluation.protocol import KALMAN, PRODUCT, Protocol, compare, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import make_fleet, make_run
from tools.validation.datasets import ALLOY, VIRKLER

WIENER = {
    "format": 1,
    "name": "wiener",
    "units": {"cycle": "h", "damage": "mm"},
    "model": {"kind": "linear", "rate": 1.0},
    "prior": {"damage": 0.0, "damage_sd": 0.1},
    "process": {"sd": 0.2},
    "measurement": {"sd": 0.01},
    "hazard": [{"name": "failure", "threshold": 100.0}],
    "prognosis": {"horizon": 1000.0},
    "alert": {"caution": 20.0, "warning": 5.0},
}


def line(life, cycles=200, gauge=False):
    """Reaches 100 at cycle `life`."""
    damage = 100 * np.arange(cycles + 1) / life
    return make_run(str(life), range(cycles + 1), damage, gauge=damage + 2 if gauge else None)


def always(lives, horizon=np.inf):
    def predict(run, rows, damage_rows):
        return RunForecasts(
            dict.fromkeys(rows, Forecast.from_samples(np.array(lives), 0.95, horizon)), {}
        )

    return lambda others: {"fixed": predict}


def test_the_summary_of_a_fixed_forecast_by_hand():
    # The true RULs are 80, 60, 40 and 20.
    figures = compare(make_fleet([line(100)], 100), always([35.0, 50, 70])).summary["fixed"]
    assert figures["rul_error"] == pytest.approx((30 / 80 + 10 / 60 + 10 / 40 + 30 / 20) / 4)
    assert figures["width"] == pytest.approx(35 * (1 / 80 + 1 / 60 + 1 / 40 + 1 / 20) / 4)
    assert (figures["coverage"], figures["late_share"], figures["alpha_lambda"]) == (0.5, 0.5, 0.25)
    assert (figures["late_misses"], figures["early_misses"]) == (1, 1)
    assert figures["i3"] == pytest.approx(np.arange(5, 100, 5).std())


def test_a_forecast_past_the_horizon_is_scored_and_pointed_out():
    evaluation = compare(make_fleet([line(100)], 100), always([50, np.inf, np.inf], horizon=200))
    figures = evaluation.summary["fixed"]
    assert figures["rul_error"] == pytest.approx(np.mean(200 / np.array([80, 60, 40, 20])) - 1)
    assert (figures["open_ended"], figures["coverage"]) == (4, 0.5)
    assert evaluation.predictions[0]["rul"] is None
    assert any("lower bounds" in note for note in evaluation.notes)


def test_a_unit_that_never_fails_can_still_refute_an_interval():
    figures = compare(make_fleet([line(100), line(900)], 100), always([100.0])).summary["fixed"]
    assert (figures["units"], figures["survivor_misses"]) == (1, 2)


def test_the_fleet_average_is_the_others_mean_time_from_the_same_reading():
    predict = fleet_average(make_fleet([line(80), line(100), line(180), line(900)], 100))
    forecast = predict(line(50), [25], []).forecasts[25]
    assert forecast.median == pytest.approx(60)
    assert forecast.upper == pytest.approx(
        60 + 4.3027 * np.std([40, 50, 90], ddof=1) * (4 / 3) ** 0.5, rel=1e-4
    )


def test_the_kalman_baseline_matches_the_normal_law_of_a_wiener_process():
    forecast = extended_kalman(calibration_from_document(WIENER))(line(100), [36], []).forecasts[36]
    assert forecast.median == pytest.approx(64, abs=0.05)
    assert forecast.upper - forecast.lower == pytest.approx(2 * 1.96 * 0.2 * 8, rel=0.01)


@pytest.mark.parametrize("make", [monitor_predictor, extended_kalman])
def test_later_rows_do_not_change_a_prediction(make):
    predict, run = make(calibration_from_document(WIENER)), line(100)
    changed = replace(run, features=np.where(run.cycle[:, None] > 40, 3.0, run.features))
    before, after = (predict(each, [40, 90], []).forecasts for each in (run, changed))
    assert np.array_equal(before[40].quantiles, after[40].quantiles)
    assert before[90].median != after[90].median


def test_a_refit_never_sees_the_unit_that_it_is_scored_on():
    seen = []

    def refit(others):
        seen.append([run.name for run in others.runs])
        return calibration_from_document(WIENER)

    evaluate(make_fleet([line(90), line(100), line(110)], 100), refit=refit)
    assert seen == [["100", "110"], ["90", "110"], ["90", "100"]]


def test_gauges_are_the_truth_and_are_hidden_unless_asked_for():
    fleet = make_fleet([line(100, 100, gauge=True)], 100)
    calibration = calibration_from_document(WIENER)
    blind = evaluate(fleet, calibration).summary
    assert blind[PRODUCT]["damage_rmse"] == pytest.approx(2, abs=0.05)
    assert blind[KALMAN]["damage_rmse"] == pytest.approx(2, abs=0.05)
    told = evaluate(fleet, calibration, protocol=Protocol(use_gauge=True)).summary
    assert told[PRODUCT]["damage_rmse"] < 1


def test_a_saved_evaluation_loads_unless_it_is_newer_or_damaged(tmp_path):
    path, evaluation = (
        tmp_path / "scores.json",
        compare(make_fleet([line(100)], 100), always([50.0])),
    )
    save_evaluation(evaluation, path)
    assert load_evaluation(path) == evaluation
    document = json.loads(path.read_text())
    for change, cause in [
        ({"format": 2}, "format 2"),
        ({"kind": "profile"}, "not an evaluation"),
        ({"predictions": [{"unit": "a"}]}, "'predictions' is missing or damaged"),
    ]:
        path.write_text(json.dumps(document | change))
        with pytest.raises(InputError, match=cause):
            load_evaluation(path)


@pytest.mark.parametrize(("dataset", "error"), [(VIRKLER, 0.069), (ALLOY, 0.162)])
def test_the_fleet_average_on_measured_cracks_matches_a_separate_computation(
    data_dir, dataset, error
):
    scores = compare(dataset.read(data_dir), lambda others: {"mean": fleet_average(others)})
    assert scores.summary["mean"]["rul_error"] == pytest.approx(error, abs=5e-4)


def test_measured_specimens_left_out_of_the_fit_are_predicted_with_honest_intervals(data_dir):
    scores = evaluate(
        ALLOY.read(data_dir),
        refit=lambda others: fit(others).calibration,
        protocol=Protocol(folds=5),
    ).summary[PRODUCT]
    assert scores["rul_error"] < 0.107
    assert scores["coverage"] >= 0.88


@pytest.mark.parametrize("particles", [20, 1000])
def test_the_interval_that_is_scored_is_the_one_that_the_monitor_gives(particles):
    calibration = calibration_from_document(WIENER)
    run = line(100)
    scored = monitor_predictor(calibration, 3, particles)(run, [30], []).forecasts[30]
    monitor = Monitor(calibration, 3, particles)
    for row in range(31):
        monitor.observe(run.cycle[row], run.feature[row])
    given = monitor.forecast()
    assert (scored.lower, scored.median, scored.upper) == (given.rul_lo, given.rul, given.rul_hi)


def test_a_format_1_evaluation_means_the_same_in_any_key_order(tmp_path):
    stored = Path(__file__).parent / "stored/evaluation-format-1.json"
    document = json.loads(stored.read_text())
    (tmp_path / "sorted.json").write_text(json.dumps(document, sort_keys=True))
    first, second = map(load_evaluation, (stored, tmp_path / "sorted.json"))
    assert list(first.summary) == list(second.summary) == [PRODUCT, "fleet average", KALMAN]
    assert list(first.setup) == list(second.setup)
    assert second.predictions == document["predictions"]
    assert second.summary[PRODUCT].items() >= document["summary"][PRODUCT].items()
    assert len(repr(first)) < 160


def test_fixed_ages_score_each_unit_while_it_lives():
    fleet = make_fleet([line(100), line(50), line(20)], 100)
    evaluation = compare(fleet, always([40.0]), Protocol(ages=(30, 80)))
    scored = [row for row in evaluation.predictions if row["scored"]]
    assert [(row["unit"], row["cycle"]) for row in scored] == [("100", 30), ("100", 80), ("50", 30)]
    figures = evaluation.summary["fixed"]
    assert figures["log_error"] == pytest.approx(np.log([70 / 40, 2, 2]).mean())
    assert figures["rul_rmse"] == pytest.approx(np.sqrt((30**2 + 20**2 + 20**2) / 3))
    with pytest.raises(InputError, match="lower --ages"):
        compare(fleet, always([40.0]), Protocol(ages=(150,)))


@pytest.mark.parametrize("threshold", [100, None])
def test_a_run_cut_short_is_scored_at_its_last_row_against_its_true_rul(threshold):
    runs = [replace(line(life, 30), known_end=life) for life in (60, 110)]
    evaluation = compare(make_fleet(runs, threshold), always([40.0]))
    scored = [row for row in evaluation.predictions if row["scored"]]
    assert [(row["cycle"], row["true_rul"]) for row in scored] == [(30, 30), (30, 80)]
    assert evaluation.summary["fixed"]["rul_error"] == pytest.approx((10 / 30 + 40 / 80) / 2)
    assert not any("last row was taken" in note for note in evaluation.notes)


def test_a_spike_past_the_threshold_does_not_end_a_life():
    run = line(100)
    run.features[55] = 101
    evaluation = compare(make_fleet([run], 100), always([40.0]))
    assert {row["cycle"] + row["true_rul"] for row in evaluation.predictions} == {100}
    assert any("spike" in note for note in evaluation.notes)


def test_similar_lives_follow_the_past_units_that_this_one_resembles():
    def curve(name, life, power):
        return make_run(name, range(life + 2), 100 * (np.arange(life + 2) / life) ** power)

    predict = similar_lives(make_fleet([curve("knee", 100, 4), curve("straight", 300, 1)], 100))
    for life, power in ((120, 4), (250, 1)):
        forecast = predict(curve("new", life, power), [70], []).forecasts[70]
        assert forecast.median == pytest.approx(life - 70, rel=0.08)


def test_folds_on_several_cores_give_the_same_evaluation_and_the_same_errors():
    fleet = make_fleet([line(90), line(100), line(110)], 100)
    calibration = calibration_from_document(WIENER)
    serial, parallel = (evaluate(fleet, calibration, protocol=Protocol(jobs=n)) for n in (1, 2))
    assert serial == parallel

    def refuse(others):
        raise InputError(f"in process {os.getpid()}.")

    with pytest.raises(InputError, match="with unit 90 left out: in process") as refusal:
        evaluate(fleet, refit=refuse, protocol=Protocol(jobs=2))
    assert sys.platform != "linux" or f" {os.getpid()}." not in str(refusal.value)


def following_the_load(runs, loads):
    shift = 40 * np.log(loads)[:, None]
    return [replace(run, features=run.features + shift, load=loads) for run in runs]


SLOPED = {
    **WIENER,
    "measurement": {"sd": 0.01, "load_slope": 40.0},
    "load": {"nominal": 1.0, "exponent": 0.0},
}


@pytest.mark.parametrize("how", ["given", "refitted"])
def test_a_high_load_does_not_end_a_life_whose_feature_follows_it(how):
    steady = [line(life) for life in (90, 100, 110, 120, 230)]
    varied = following_the_load(steady, np.random.default_rng(0).choice([0.5, 1.0, 2.0], 201))
    calibration = calibration_from_document(SLOPED)
    way = {"calibration": calibration} if how == "given" else {"refit": lambda _: calibration}
    expected, found = (
        evaluate(make_fleet(runs, 100), **way, protocol=Protocol((0.333,), jobs=2), particles=100)
        for runs in (steady, varied)
    )
    for name, figures in expected.summary.items():
        assert found.summary[name]["units"] == 4
        assert found.summary[name]["rul_error"] == pytest.approx(figures["rul_error"]), name
    assert "for 5 of the units the threshold was applied" in found.notes[0]
    assert "1 of the 5 units did not fail" in found.notes[1]


def test_whether_any_unit_failed_is_judged_at_the_reference_load():
    calibration = calibration_from_document(SLOPED)
    failed = following_the_load([line(190), line(195)], np.full(201, 0.5))
    assert evaluate(make_fleet(failed, 100), calibration).summary[PRODUCT]["units"] == 2
    sound = following_the_load([line(220), line(230)], np.full(201, 2.0))
    with pytest.raises(InputError, match="no unit fails"):
        evaluate(make_fleet(sound, 100), refit=lambda _: calibration)


def test_the_rivals_too_see_readings_at_the_reference_load():
    """The load does no damage here, so every score must be as if it had never varied."""
    steady = [line(life, gauge=True) for life in (90, 100, 110, 120)]
    loads = np.random.default_rng(0).choice([0.5, 1.0, 2.0], 201)
    varied = [
        replace(run, features=run.features * loads[:, None] ** 2, load=loads) for run in steady
    ]
    measurement = {"sd": 0.01, "load_exponent": 2.0}
    load = {"nominal": 1.0, "exponent": 0.0}
    calibration = calibration_from_document({**WIENER, "measurement": measurement, "load": load})
    expected, found = (
        evaluate(make_fleet(runs, 100), calibration, particles=100).summary
        for runs in (steady, varied)
    )
    assert len(found) == 4
    for name, figures in found.items():
        assert figures["rul_error"] == pytest.approx(expected[name]["rul_error"]), name
