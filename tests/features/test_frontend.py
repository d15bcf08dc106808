import json
import math

import pytest

from hums_pf import InputError
from hums_pf.config.section import Section
from hums_pf.health.front_end import read_front_end
from hums_pf.health.onset import Alarm, OnsetRule

SCALING = {"columns": ["a", "b"], "mean": [1.0, 10.0], "sd": [2.0, 5.0]}
INDEX = {**SCALING, "kind": "max", "whitening": [[1, -1], [0, 1]], "zero": -1, "threshold": 3}


def read(**tables):
    root = Section(tables, "c.toml")
    front_end = read_front_end(root)
    root.finish()
    return front_end


def test_a_calibration_without_the_tables_has_no_front_end():
    assert read() is None


@pytest.mark.parametrize(("kind", "statistic"), [("max", 4), ("sum", 7), ("energy", 5)])
def test_each_kind_of_index_gives_its_worked_value(kind, statistic):
    state = read(index={**INDEX, "kind": kind}).start()
    # Standardised (7, 4), whitened (3, 4).
    assert state.feed((15.0, 30.0)) == pytest.approx(0.5 * (statistic + 1) / 4)
    assert not state.waiting


def test_a_component_is_the_weighted_sum_of_standardised_values():
    front_end = read(component={**SCALING, "weights": [0.6, -0.8]})
    assert front_end.columns == ("a", "b")
    assert front_end.start().feed((15.0, 30.0)) == pytest.approx(0.6 * 7 - 0.8 * 4)


@pytest.mark.parametrize("kind", ["max", "sum", "energy"])
@pytest.mark.parametrize("values", [(math.nan, 1), (1, math.nan), (math.inf, math.inf)])
def test_a_row_with_a_bad_value_has_no_feature(kind, values):
    assert read(index={**INDEX, "kind": kind}).start().feed(values) is None


def test_isolated_spikes_never_confirm_an_onset():
    state = read(onset={"threshold": 2.0}).start()
    for row in range(100):
        state.feed((9.0 if row % 2 else 1.0,))
    assert state.waiting


def test_an_onset_is_confirmed_across_missing_rows_and_is_final():
    state = read(onset={"threshold": 2.0, "direction": "below", "confirm": 3, "window": 4}).start()
    waiting = []
    for value in [3, 1, math.nan, math.nan, 3, 1, 1, 3, 3, 3, 3, 3]:
        state.feed((value,))
        waiting.append(state.waiting)
    assert waiting == [True] * 6 + [False] * 6


def test_an_alarm_holds_until_a_whole_window_is_quiet():
    alarm = Alarm(OnsetRule(confirm=2, window=3))
    raised = [alarm.update(value) for value in [1, 1, 0, 0, 0, 1]]
    assert raised == [False, True, True, True, False, False]


@pytest.mark.parametrize("restart_at", range(8))
def test_a_restart_at_any_row_confirms_on_the_same_row(restart_at):
    front_end = read(index=INDEX, onset={})
    state, waiting = front_end.start(), []
    for row, value in enumerate([99, 99, 1, 99, 99, 99, 1, 1]):
        if row == restart_at:
            saved = json.dumps(state.snapshot())
            state = front_end.start()
            state.restore(json.loads(saved))
        state.feed((value, 10.0))
        waiting.append(state.waiting)
    assert waiting == [True] * 5 + [False] * 3


@pytest.mark.parametrize("saved", [{}, {"waiting": True, "recent": [True] * 8}])
def test_a_foreign_saved_state_is_refused(saved):
    with pytest.raises(InputError, match="saved onset state"):
        read(index=INDEX, onset={}).start().restore(saved)


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"index": {**INDEX, "sd": [1, 0]}}, "index.sd"),
        ({"index": {**INDEX, "columns": ["a", "a"]}}, "index.columns"),
        ({"index": {**INDEX, "threshold": -2}}, "index.threshold"),
        ({"index": {**INDEX, "whitening": [[0, 0], [0, 0]]}}, "index.whitening"),
        ({"index": INDEX, "component": {}}, "component"),
        ({"onset": {}}, "onset.threshold"),
        ({"onset": {"threshold": 1, "confirm": 5, "window": 4}}, "onset.window"),
    ],
)
def test_a_wrong_table_is_refused_by_key(tables, key):
    with pytest.raises(InputError, match=f"c.toml: {key}"):
        read(**tables)


def test_a_new_parts_run_in_confirms_nothing_even_across_a_restart():
    front_end = read(onset={"threshold": 2.0, "confirm": 2, "run_in": 4})
    saved, waiting = front_end.start().snapshot(), []
    for _ in range(7):
        state = front_end.start()
        state.restore(saved)
        state.feed((9.0,))
        saved = state.snapshot()
        waiting.append(state.waiting)
    assert waiting == [True] * 5 + [False] * 2
