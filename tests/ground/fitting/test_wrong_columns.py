"""One unit's further column is wrong, among runs that are otherwise sound. All are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.experience.columns import column_versions
from hums_pf.ground.fitting.prepare.outliers import far_reaching_units
from hums_pf.ground.runs import Names, make_fleet, make_run
from tests.support.experience import followed, knee_fit, knee_fleet


def with_celsius(run, change):
    features = run.features.copy()
    features[:, 1] = change(features[:, 1])
    return replace(run, features=features)


def far_values(sentences):
    return [sentence for sentence in sentences if "far from its other values" in sentence]


def in_kelvin(values):
    return values + 273.15


@pytest.fixture(scope="module")
def spoilt():
    fleet = knee_fleet(15, 1)
    return fit(fleet.with_runs([with_celsius(fleet.runs[0], in_kelvin), *fleet.runs[1:]]))


def test_the_column_keeps_the_range_of_the_sound_units_and_the_other_is_named(spoilt):
    assert spoilt.calibration.experience.columns == knee_fit().calibration.experience.columns
    (warning,) = far_values(spoilt.warnings)
    assert warning.startswith("celsius is far from its other values, and was taken as missing")
    assert warning.count("of unit") == 1
    assert "of unit 1-0 from cycle 0" in warning


def test_the_same_fault_on_board_still_lowers_trust(spoilt):
    run = knee_fleet(1, 5).runs[0]
    sound, faulty = (
        followed(spoilt.calibration, one, 10).forecast()
        for one in (run, with_celsius(run, in_kelvin))
    )
    assert sound.trust == "good"
    assert faulty.trust == "check"
    assert "beyond_experience" in faulty.flags


def test_a_sound_fleet_draws_no_remark():
    assert not far_values([*knee_fit().warnings, *knee_fit().findings])


def test_a_few_units_that_truly_ran_hot_keep_their_temperature():
    random = np.random.default_rng(0)
    runs = []
    for number in range(15):
        celsius, life = (80, 100) if number < 3 else (25, 300)
        life *= random.lognormal(0, 0.05)
        cycle = np.arange(0, life + 8, 4.0)
        wear = random.lognormal(0, 0.3) * cycle / 300 + 9 * (cycle / life) ** 6
        columns = [random.normal(wear, 0.05), random.normal(celsius, 0.3, cycle.size)]
        runs.append(make_run(number, cycle, np.column_stack(columns)))
    result = fit(make_fleet(runs, 9.0, names=Names(features=("wear", "celsius"))))
    (column,) = result.calibration.experience.columns
    assert column.holds(80)
    assert not far_values(result.warnings)
    assert far_values(result.findings)[0].count("of unit") == 3


def series(units):
    return [np.linspace(10, 20, 30) + 0.1 * unit for unit in range(units)]


@pytest.mark.parametrize("shift", [-40, 40])
def test_units_far_above_or_below_do_not_hide_each_other(shift):
    by_unit = [np.full(3, np.nan), *series(10)]
    by_unit[2] += shift
    by_unit[7][15:] += shift
    assert far_reaching_units(by_unit) == {2, 7}


def test_a_unit_is_not_far_within_one_span_of_the_others_or_among_four():
    near, few = series(10), series(4)
    near[0] += 8
    few[0] += 40
    assert not far_reaching_units(near)
    assert not far_reaching_units(few)


def test_an_error_code_in_most_units_does_not_hide_a_far_one():
    by_unit = [np.append(np.tile(values, 3), 9e9) for values in series(10)]
    by_unit[4] += 40
    assert far_reaching_units(by_unit) == {4}


def test_a_setting_that_only_one_unit_had_is_left_to_the_choice_of_columns():
    by_unit = [np.full(5, 1.0 + (unit == 0)) for unit in range(10)]
    (column,) = column_versions("material", by_unit)
    assert column.holds(2)


def test_a_unit_that_would_set_a_components_scale_is_named():
    runs = [
        replace(run, features=np.column_stack([run.feature, run.feature**2 + 500]))
        for run in knee_fleet(6, 1).runs
    ]
    names = Names(features=("wear", "pressure"))
    assert not far_values(fit(make_fleet(runs, names=names), "regimes").warnings)
    runs[2].features[:, 1] *= 6.9
    warning = fit(make_fleet(runs, names=names), "regimes").warnings[0]
    assert warning.startswith("pressure is far from its other values in unit 1-2.")
