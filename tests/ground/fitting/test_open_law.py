"""Fitting one unit, or runs of which at most one came near failure. All are simulated."""

import numpy as np
import pytest

from hums_pf.ground.evaluation.predictors import monitor_predictor, prediction_rows
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import make_fleet, make_run
from tools.validation.first_unit import shaped_unit
from tools.validation.fleets import KINDS, wander
from tools.validation.stopped_tests import score, stopped

SHAPES = {
    "straight": lambda age: age,
    "exponential": lambda age: np.expm1(3.5 * age) / np.expm1(3.5),
    "paris": lambda age: ((2**-0.5 - age * (2**-0.5 - 20**-0.5)) ** -2 - 2) / 18,
    "slowing": lambda age: age**0.6,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_one_units_life_so_far_gives_intervals_that_hold_whatever_its_shape(shape):
    readings = np.random.default_rng(1).normal(SHAPES[shape](np.arange(101) / 100), 0.004)
    run = make_run("first", range(101), readings)
    calibration = fit(make_fleet([run.rows(slice(41))], 1.0)).calibration
    assert "shapes" in calibration.document["model"]
    forecasts = monitor_predictor(calibration)(run, range(40, 91, 10), ()).forecasts
    assert all(one.lower < 100 - row < one.upper for row, one in forecasts.items())
    assert forecasts[80].median == pytest.approx(20, rel=0.3)


def fitted_to(readings):
    return fit(make_fleet([make_run("first", range(readings.size), readings)], 1.0)).calibration


def test_errors_that_readings_share_are_taken_for_a_wander_and_not_for_spells_of_pace():
    for seed in range(4):
        random = np.random.default_rng(seed)
        way = np.arange(40) / 100
        shared = fitted_to(way + wander(random, 40, 0.02, 5)).document
        independent = fitted_to(random.normal(way, 0.007)).document
        assert shared["alpha"]["fading_sd"] < 0.5
        assert 0.015 < shared["measurement"]["offset_sd"] < 0.09
        assert independent["measurement"]["offset_sd"] < shared["measurement"]["offset_sd"]


@pytest.mark.parametrize("shape", ["straight", "exponential"])
def test_a_noisy_smoothed_index_gives_a_fair_median_whether_or_not_it_accelerates(shape):
    errors = []
    held = []
    for seed in range(6):
        run = shaped_unit(shape, seed, smoothed=True)
        end = make_fleet([run], 1.0).end_of_life(run)
        rows = prediction_rows(run, end, (0.4, 0.55, 0.7))
        predict = monitor_predictor(fitted_to(run.feature[: rows[0] + 1]), particles=500)
        for row, one in predict(run, rows, ()).forecasts.items():
            errors.append(np.log(one.median / (end - row)))
            held.append(one.lower < end - row < one.upper)
    assert abs(np.mean(errors)) < 0.45
    assert np.mean(held) > 0.85


def test_noise_that_short_runs_show_may_grow_with_the_reading():
    readings = np.random.default_rng(0).normal(np.arange(201) / 500, 0.008)
    assert fitted_to(readings).measurement.relative_sd == pytest.approx(0.008 / 0.4, rel=0.3)


def test_the_shape_stays_open_until_a_second_unit_has_come_near_failure():
    first, second = KINDS["crack"].fleet(2, seed=1).runs
    young = second.rows(second.feature < 8)
    for runs, is_open in (([first], True), ([first, young], True), ([first, second], False)):
        result = fit(make_fleet(runs, 20))
        assert ("shapes" in result.calibration.document["model"]) == is_open
        assert any("only one run came near" in line for line in result.findings) == is_open


def test_particles_of_an_open_law_stop_soon_after_failure():
    assert 1.5 < fitted_to(np.arange(41) / 100).model.max_damage < 2.5


@pytest.mark.parametrize("whole_lives", [0, 1])
def test_wear_tests_stopped_after_running_in_do_not_promise_too_long_a_life(whole_lives):
    fleet = KINDS["wear"].fleet(12, seed=3)
    young = stopped(fleet, 45).runs
    training = fleet.with_runs([*fleet.runs[:whole_lives], *young[whole_lives:]])
    _, held, late = score(training, KINDS["wear"].fleet(10, seed=4))
    assert held > 0.75
    assert late < 0.25


def test_a_unit_that_goes_on_running_in_is_not_taken_to_slow_until_it_fails():
    young = stopped(KINDS["wear"].fleet(12, seed=3), 12)
    _, held, late = score(young, KINDS["wear"].fleet(12, seed=4))
    assert held > 0.75
    assert late < 0.25


def open_law(shape, rows_by_unit):
    """The knots, the rates and the sd of ln(rate), for units whose lives are 100 rows."""
    random = np.random.default_rng(0)
    runs = [
        make_run(unit, range(rows), random.normal(SHAPES[shape](np.arange(rows) / 100), 0.001))
        for unit, rows in enumerate(rows_by_unit)
    ]
    model = fit(make_fleet(runs, 1.0)).calibration.document["model"]
    return model["damage"], model["rate"], np.linalg.norm(model["shapes"], axis=0)


def test_slowing_is_fitted_as_far_as_the_runs_go_and_no_further():
    damage, rate, _ = open_law("slowing", [31] * 4)  # they end at damage 0.49
    early, last, unseen = np.interp([0.2, 0.45, 1.0], damage, rate)
    assert last / early == pytest.approx((0.45 / 0.2) ** (-2 / 3), rel=0.2)
    assert unseen > last


def test_the_unseen_part_of_a_law_may_be_exponential_though_the_runs_were_straight():
    damage, rate, sd = open_law("straight", [11] * 4)
    assert np.interp(0.3, damage, rate) == pytest.approx(0.01, rel=0.3)
    assert np.interp(0.3, damage, rate * np.exp(2 * sd)) > 0.01 * 0.3 / 0.1


@pytest.mark.parametrize(("young_units", "is_known"), [(2, True), (12, False)])
def test_one_long_run_shows_the_law_unless_young_units_outvote_it(young_units, is_known):
    damage, _, sd = open_law("straight", [101] + [21] * young_units)
    assert (np.interp(0.9, damage, sd) < 0.5) == is_known


def test_runs_that_all_stopped_while_healthy_are_said_not_to_foresee_a_fault():
    warnings = fit(stopped(KINDS["onset"].fleet(5, seed=7), 240)).warnings
    assert any("can be far too long" in warning for warning in warnings)


def test_knowing_the_first_half_of_the_unseen_way_leaves_the_rest_uncertain():
    random = np.random.default_rng(0)
    readings = random.normal(np.arange(21) / 100, 0.001, (12, 21))
    runs = (make_run(unit, range(21), one) for unit, one in enumerate(readings))
    model = fit(make_fleet(runs, 1.0)).calibration.document["model"]
    damage, shapes = np.array(model["damage"]), np.array(model["shapes"])
    seen = shapes[:, damage < 0.6].T
    at_failure = np.array([np.interp(1.0, damage, shape) for shape in shapes])
    # The Gaussian posterior of z, given ln(rate) to 1 % at each knot so far.
    posterior = np.linalg.inv(np.eye(len(shapes)) + seen.T @ seen / 0.01**2)
    assert 0.6 < np.sqrt(at_failure @ posterior @ at_failure) < 2


def test_a_whole_life_needs_few_shapes_since_each_costs_time_on_board():
    assert len(fitted_to(np.arange(111) / 100).document["model"]["shapes"]) == 3
