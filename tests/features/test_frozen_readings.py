"""Where a sensor froze in recorded runs, and where it only repeats itself. All is simulated."""

import numpy as np
import pytest

from hums_pf.features.index.findings import findings
from hums_pf.features.index.fit import fit_index
from hums_pf.health.repeats import frozen_readings


def noisy(seed, rows=100):
    return np.random.default_rng(seed).normal(10, 1, rows)


def held(values, *stretches):
    for start, stop in stretches:
        values[start:stop] = values[start]
    return values


def frozen_rows(*runs):
    return [np.flatnonzero(mask).tolist() for mask in frozen_readings(runs)]


@pytest.mark.parametrize("others", [0, 1, 9])
def test_each_freeze_is_found_though_another_is_as_long(others):
    first = held(noisy(0), (10, 30), (50, 70), (80, 83))
    first[20] = np.nan
    found = frozen_rows(first, *map(noisy, range(1, 1 + others)))
    assert found == [[*range(10, 20), *range(21, 30), *range(50, 70)], *[[]] * others]


def test_freezes_of_every_length_are_found_if_other_runs_have_none():
    first = held(noisy(0), (10, 30), (40, 49), (50, 55), (70, 73))
    assert frozen_rows(first, noisy(1))[0] == [*range(10, 30), *range(40, 49), *range(50, 55)]


def test_a_repeat_that_other_runs_come_near_is_kept_beside_a_freeze():
    first = held(noisy(0), (10, 40), (50, 58))
    assert frozen_rows(first, held(noisy(1), (20, 24)))[0] == [*range(10, 40)]


def test_a_long_freeze_in_a_lone_run_does_not_hide_a_short_one():
    assert frozen_rows(held(noisy(0), (10, 50), (60, 66))) == [[*range(10, 50), *range(60, 66)]]


def test_a_run_that_is_rounded_more_coarsely_than_the_others_is_not_frozen():
    assert frozen_rows(np.arange(200.0) // 8, noisy(1), noisy(2)) == [[]] * 3


def test_two_runs_that_froze_do_not_hide_each_other():
    runs = [held(noisy(seed), (60, 100)) for seed in (0, 1)] + [noisy(n) for n in range(2, 8)]
    assert frozen_rows(*runs)[:3] == [[*range(60, 100)]] * 2 + [[]]


@pytest.mark.parametrize("units", [1, 2, 10])
@pytest.mark.parametrize("power", [0.4, 1, 3])
def test_rounded_wear_is_not_frozen(units, power):
    runs = [np.round(20 * np.linspace(0, 1, 100 + 30 * at) ** power) for at in range(units)]
    assert frozen_rows(*runs) == [[]] * units


def test_a_rounded_sensor_that_freezes_is_found():
    runs = [noisy(seed, 300).round() for seed in range(4)]
    assert set(frozen_rows(held(runs[0], (100, 200)), *runs[1:])[0]) >= set(range(100, 200))


def test_a_setting_is_not_frozen_in_a_run_that_lasts_longer_or_changes_it():
    assert frozen_rows(np.repeat([1.0, 2.0], [5, 200]), np.ones(10), np.ones(12)) == [[]] * 3
    assert frozen_rows(np.repeat([1.0, 2.0], [5, 200])) == [[]]


def test_a_new_part_may_read_the_same_until_it_wears_unless_no_other_does():
    late = held(noisy(0), (0, 40))
    assert frozen_rows(late) == [[]]
    assert frozen_rows(late, held(noisy(1), (0, 3))) == [[], []]
    assert frozen_rows(late, noisy(1)) == [[*range(40)], []]


def test_a_run_with_no_reading_counts_for_nothing():
    assert frozen_rows(np.full(50, np.nan), np.empty(0)) == [[], []]
    assert frozen_rows(np.full(50, np.nan), held(noisy(0), (0, 40))) == [[], []]


def test_an_index_learns_neither_its_baseline_nor_its_limit_from_a_frozen_indicator():
    rows = np.column_stack([noisy(0, 600), noisy(1, 600)])
    sound = fit_index(np.delete(rows, slice(200, 450), axis=0), "ab")
    rows[200:450, 0] = 11.0
    fitted = fit_index(rows, "ab")
    assert fitted.index == sound.index
    assert fitted.index.stuck_after == (5, 5)
    assert "Rows left out because a was frozen at one value: 250." in findings(fitted)


def test_an_indicator_may_stand_still_in_one_regime():
    rows = np.column_stack([noisy(0, 600), noisy(1, 600)])
    rows[200:450, 0] = 0.0
    modes = ["fly"] * 200 + ["idle"] * 250 + ["fly"] * 150
    assert fit_index(rows, "ab", regimes={"mode": modes}).frozen == {}
