"""A part must not stay `healthy` with good trust because a sensor is dead. All is simulated."""

import copy
import math

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.calibration import calibration_from_document, parse_calibration
from hums_pf.config.toml_text import to_toml
from hums_pf.features.index.apply import IndexFollower
from hums_pf.features.index.file import with_front_end
from hums_pf.features.index.fit import fit_index
from hums_pf.ground.fitting.prepare.component import reduce_features
from hums_pf.ground.runs import Names, make_fleet, make_run
from hums_pf.health.front_end import FrontEnd
from hums_pf.health.repeats import learn_stuck_after
from tests.support.models import document

# A life lasts 400 hours from the onset, at the nominal load.
GROWTH = document(
    measurement={"gauge_sd": 0.05}, hazard=[{"name": "worn", "threshold": 5.0}], process=None
)


def healthy_rows(count, seed):
    """The last indicator is rounded so coarsely that it often repeats."""
    rows = np.random.default_rng(seed).normal(10, 1, size=(count, 3))
    rows[:, 2] = rows[:, 2].round()
    return rows


INDEX = fit_index(healthy_rows(400, 0), "abc")
ON_BOARD = parse_calibration(with_front_end(to_toml(GROWTH), FrontEnd(INDEX.index, INDEX.onset)))


def flags_along(rows, load=None):
    monitor = Monitor(ON_BOARD, particles=50)
    flags = []
    for hour, values in enumerate(rows):
        monitor.observe(hour, values, load)
        monitor = copy.copy(monitor)
        flags.append(monitor.forecast().flags)
    return monitor, flags


@pytest.mark.parametrize(("load", "hours"), [(None, 40), (2.0, 20)])
def test_missing_readings_lower_trust_after_a_tenth_of_a_life_of_usage(load, hours):
    rows = healthy_rows(70, 1)
    rows[11:, 1] = math.nan
    monitor, flags = flags_along(rows, load)
    assert ["unread" in row for row in flags].index(True) == pytest.approx(10.5 + hours, abs=1)
    assert ("healthy" in flags[-1], monitor.forecast().trust) == (True, "check")


@pytest.mark.parametrize(
    "news",
    [
        {"feature": (10.0, 10.0, 10.0)},
        {"feature": None, "gauge": 1.0},
        {"feature": None, "gauge": 2.0},
    ],
)
def test_a_reading_or_a_gauge_ends_the_unread_spell(news):
    monitor, flags = flags_along(np.full((50, 3), math.nan))
    monitor.observe(50, **news)
    assert ("unread" in flags[-1], "unread" in monitor.forecast().flags) == (True, False)


def test_the_reading_that_confirms_an_onset_ends_it_too():
    monitor = Monitor(calibration_from_document(GROWTH | {"onset": {"threshold": 0.9}}))
    for row in range(5):
        monitor.observe(100 * row, 1.0 + row / 1000)
    assert monitor.forecast().flags == ()


def test_a_frozen_indicator_that_hides_the_fault_is_flagged_and_named():
    rows = healthy_rows(30, 1)
    rows[10:25, 0] = rows[10, 0]
    _, flags = flags_along(rows)
    assert ["stuck_column" in row for row in flags] == [14 <= row < 25 for row in range(30)]
    monitor, _ = flags_along(rows[:20])
    assert monitor.flagged_columns == {"stuck_column": ("a",)}
    assert monitor.forecast().trust == "check"
    follower = IndexFollower(INDEX.index, INDEX.onset)
    for hour, values in enumerate(rows):
        follower.update(hour, values)
    assert "a was stuck on one value at cycle 14," in follower.summary()


def test_the_other_indicators_can_still_confirm_an_onset():
    rows = healthy_rows(30, 1)
    rows[:, 0] = 10.0
    rows[15:, 1] += 12
    assert flags_along(rows)[0].forecast().onset_indicator == "b"


def test_a_coarsely_rounded_indicator_is_not_stuck():
    follower = IndexFollower(INDEX.index, INDEX.onset)
    for hour, values in enumerate(healthy_rows(5000, 2).tolist()):
        follower.update(hour, values)
    assert "stuck" not in follower.summary()


@pytest.mark.parametrize(("repeat", "expected"), [(1, 5), (4, 12), (13, 39), (14, 0), (40, 0)])
def test_a_column_is_stuck_only_well_after_the_longest_repeat_in_the_runs(repeat, expected):
    values = np.arange(40.0) // repeat
    assert learn_stuck_after([values, values + 100, np.full(9, math.nan)]) == expected


def test_a_fitted_component_has_the_limits_too():
    cycle = np.arange(60.0)
    runs = [make_run(n, cycle, np.column_stack([cycle + n, cycle // 3])) for n in range(2)]
    table = reduce_features(make_fleet(runs, None, names=Names(features=("x", "y"))))[1]
    assert table["stuck_after"] == [5, 9]


@pytest.mark.parametrize("limits", [[1, 5, 5], [5, 2.5, 5], [5, 5, -3], [5, 5, 1e7], [5, 5], 5])
def test_bad_limits_are_refused_by_key(limits):
    edited = document(ON_BOARD.document, index={"stuck_after": limits})
    with pytest.raises(InputError, match=r"index\.stuck_after: "):
        calibration_from_document(edited)
