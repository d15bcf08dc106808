"""Simulated indicators: the order of columns, lasting changes, regimes and learnt weights."""

import json
import math
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from hums_pf import InputError
from hums_pf.features.index.apply import IndexFollower
from hums_pf.features.index.file import index_text, load_index, with_front_end
from hums_pf.features.index.findings import findings
from hums_pf.features.index.fit import RunToFailure, fit_index
from hums_pf.features.index.gaussian_limits import independent_count
from hums_pf.features.index.hidden_drift import drift_reach
from hums_pf.features.index.lasting import lasting_rules
from hums_pf.health.front_end import FrontEnd
from hums_pf.health.fusion import KINDS
from hums_pf.health.onset import Alarm, OnsetRule

MIXING = np.array([[1.0, 0.8, 0.5], [0.0, 0.6, -0.3], [0.0, 0.0, 0.8]])


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, 3))


def follow(fit, rows):
    follower = IndexFollower(fit.index, fit.onset)
    for cycle, values in enumerate(np.asarray(rows).tolist()):
        follower.update(cycle, values)
    return follower


def flights(rows, seed=0):
    """Three torque levels; the indicators and their scatter both grow with torque."""
    random = np.random.default_rng(seed)
    level = random.choice([20.0, 40.0, 100.0], rows)
    return level[:, None] * (1 + 0.05 * noise(rows, seed + 50)), level + random.uniform(-1, 1, rows)


@pytest.fixture(scope="module")
def by_torque():
    values, torque = flights(300)
    return fit_index(values, "abc", 0.01, regimes={"torque": torque})


@pytest.mark.parametrize("kind", KINDS)
def test_the_order_of_the_columns_changes_no_digit(kind):
    rows = np.exp(0.4 * noise(70) @ MIXING)
    results = set()
    for order in map(list, permutations(range(3))):
        fit = fit_index(rows[:40, order], ["abc"[at] for at in order], kind=kind, falling="b")
        values = tuple(fit.index(row) for row in rows[40:, order].tolist())
        results.add((values, follow(fit, (rows + np.array([2, 0, 0]))[:, order]).summary()))
    assert len(results) == 1


def test_correlated_limits_count_as_scipys_multivariate_normal_says():
    correlation = np.corrcoef((noise(500) @ MIXING).T)
    limit = stats.norm.isf(1 - 0.99 ** (1 / 3))
    union = 1 - stats.multivariate_normal(cov=correlation, seed=0).cdf(np.full(3, limit))
    assert independent_count(correlation, 0.01) * stats.norm.sf(limit) == pytest.approx(union, 0.03)


def test_both_a_shared_rise_and_one_that_breaks_the_correlation_are_seen():
    def rows(count, seed):
        return noise(count, seed)[:, :1] + 0.1 * noise(count, seed + 1)

    fit = fit_index(rows(400, 0), "abc")
    assert fit.index([4.5, 4.5, 4.5]) > 0.5 > fit.index([2.5, 2.5, 2.5])
    parted = follow(fit, rows(30, 2) + np.array([0, 1.0, 0]))
    assert (parted.onset, parted.indicator) == (4, "b")


@pytest.mark.parametrize(("kind", "shift"), [("max", 1.5), ("energy", -1.5)])
def test_a_small_lasting_change_alarms_and_is_named_though_few_rows_pass_the_threshold(kind, shift):
    fit = fit_index(noise(300), "abc", kind=kind)
    assert follow(fit, noise(3000, seed=1)).onset is None
    follower = follow(fit, noise(100, seed=2) + np.array([0, 0, shift]))
    assert (follower.above < 10, follower.indicator) == (True, "c")
    assert "raised by c (a lasting change" in follower.summary()
    without = fit_index(noise(300), "abc", kind=kind, lasting=False)
    assert follow(without, noise(100, seed=2) + np.array([0, 0, shift])).onset is None


def test_a_burst_shorter_than_the_rules_confirms_nothing_and_a_lasting_alarm_clears():
    fit = fit_index(noise(300), "abc")
    rows = noise(200, seed=1)
    rows[20:24, 0] += 1000
    rows[80:100, 0] += 2.5
    follower = follow(fit, rows)
    assert 80 < follower.onset < 100
    assert "since cleared" in follower.summary()


def test_on_board_a_lasting_change_confirms_on_the_same_row_across_restarts():
    fit = fit_index(noise(300), "abc")
    rows = noise(100, seed=2) + np.array([0, 1.5, 0])
    front_end = FrontEnd(fit.index, fit.onset)
    saved = front_end.start().snapshot()
    waiting = []
    for values in rows.tolist():
        state = front_end.start()
        state.restore(json.loads(json.dumps(saved)))
        state.feed(values)
        saved = state.snapshot()
        waiting.append(state.waiting)
    assert (waiting.index(False), state.onset_indicator) == (follow(fit, rows).onset, "b")
    with pytest.raises(InputError, match="saved onset state"):
        state.restore(saved | {"lasting": [[0]]})


def test_each_regime_keeps_the_false_alarm_rate_and_sees_its_own_faults(by_torque):
    values, torque = flights(12_000, seed=1)
    rows = np.column_stack([values, torque])
    above = np.array([by_torque.index(row) > 0.5 for row in rows.tolist()])
    assert 0.004 < above.mean() < 0.02
    assert all(0.001 < above[np.abs(torque - level) < 2].mean() < 0.03 for level in (20, 40, 100))
    assert by_torque.index([26, 20, 20, 20]) > 0.5 > by_torque.index([106, 100, 100, 100])


def test_a_row_from_an_unknown_regime_is_counted_and_not_scored(by_torque):
    follower = follow(by_torque, [[700, 700, 700, 70]] * 20 + [[700, 700, 700, math.nan]])
    assert (follower.unknown_regime, follower.missing, follower.usable) == (20, 1, 0)


def test_a_condition_with_no_gaps_is_cut_into_bands():
    torque = np.random.default_rng(0).uniform(40, 100, 600)
    fit = fit_index(torque[:, None] + 5 * noise(600), "abc", regimes={"torque": torque})
    assert len(fit.index.regimes) == 5
    assert not any(fit.index.in_unknown_regime([0, 0, 0, t]) for t in np.linspace(40, 100, 999))
    assert fit.index([75, 45, 45, 45]) > 0.5 > fit.index([95, 95, 95, 95])


def test_a_regime_of_few_rows_keeps_the_rate_by_borrowing_its_spread():
    regimes = {"mode": ["cruise"] * 40 + ["hover"] * 3}
    fresh = np.column_stack([noise(200, seed=99), np.full(200, 2)]).tolist()
    fits = [fit_index(noise(43, s), "abc", 0.05, regimes=regimes, gaussian=True) for s in range(30)]
    assert 0.01 < np.mean([[fit.index(row) > 0.5 for row in fresh] for fit in fits]) < 0.08
    assert all(fit.index([9, 0, 0, 2]) > 0.5 for fit in fits)


def lives(count, growth):
    cycles = np.arange(100.0)
    return [
        RunToFailure(f"u{at}", cycles, noise(100, at + 1) + np.outer((cycles / 99) ** 3, growth))
        for at in range(count)
    ]


def test_the_weights_follow_the_failures_and_ignore_what_does_not_move():
    fit = fit_index(noise(2000), "abc", kind="weighted", runs=lives(40, [8.0, -4.0, 0.0]))
    weights = np.array(fit.index.whitening[0])
    assert weights == pytest.approx(np.array([2, -1, 0]) / np.sqrt(5), abs=0.15)
    assert all(run.warning for run in fit.detections)
    assert follow(fit, noise(30, seed=99) + np.array([0, 0, 5.0])).indicator == "c"


def test_a_failure_that_the_index_would_miss_is_named():
    runs = [*lives(2, [15.0, 0, 0]), RunToFailure("silent", np.arange(50), noise(50, seed=9))]
    said = " ".join(findings(fit_index(noise(300), "abc", runs=runs)))
    assert "before the end of 2 of 3" in said
    assert "would have missed the failure of silent." in said


@pytest.mark.parametrize("kind", [*KINDS, "weighted"])
def test_a_file_holds_the_whole_index_and_a_reading_can_be_made_for_any_feature(tmp_path, kind):
    values, torque = flights(120)
    regimes = {"torque": torque, "mode": ["up", "down"] * 60}
    runs = [RunToFailure("", np.arange(120), values * [2, 0.5, 1], regimes)]
    fit = fit_index(values, "abc", kind=kind, falling="b", regimes=regimes, runs=runs)
    (tmp_path / "i.toml").write_text(index_text(fit))
    assert load_index(tmp_path / "i.toml") == (fit.index, fit.onset)
    front_end = FrontEnd(fit.index, fit.onset)
    assert front_end.feature(front_end.values_giving(3.0)) == pytest.approx(3.0)
    once = with_front_end("# stays\nformat = 1\n", front_end)
    assert with_front_end(once, front_end) == once


def test_a_walk_too_slight_to_show_in_the_healthy_rows_seldom_confirms_a_lasting_change():
    random = np.random.default_rng(0)
    alarms = 0
    for _ in range(200):
        rows = random.normal(size=(400, 3)) + np.cumsum(random.normal(0, 0.08, (400, 3)), axis=0)
        rows = (rows - rows[:200].mean(axis=0)) / rows[:200].std(axis=0)
        alarm = Alarm(OnsetRule(lasting=lasting_rules([rows[:200]], [1, 1, 1], 0.001, 5, 1)))
        alarms += any(alarm.update(0.0, row) for row in rows[200:].tolist())
    assert alarms <= 8


def test_the_reach_of_drift_mirrors_and_survives_rows_that_hardly_vary():
    rows = noise(200)
    rows[:, 1] += np.linspace(-2, 2, 200)
    rows[:, 2] = np.arange(200) % 50 == 0
    steady, rising, stuck = reaches = drift_reach([rows, rows[:1]], 0.003)
    assert rising[0] > 3 > 2 > steady[0] > 0
    assert stuck == (0, 0)
    assert np.fliplr(drift_reach([-rows], 0.003)) == pytest.approx(np.array(reaches))
