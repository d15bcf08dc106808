import numpy as np
import pytest
from scipy import stats

from hums_pf import InputError
from hums_pf.features.index.apply import IndexFollower
from hums_pf.features.index.fit import fit_index
from hums_pf.features.index.gaussian_limits import chance_of_at_least, gaussian_limit
from hums_pf.features.index.trend import rank_indicators
from hums_pf.health.fusion import KINDS

MIXING = np.array([[1.0, 60.0, -0.002], [0.0, 50.0, 0.005], [0.0, 0.0, 0.004]])
NAMES = ["a", "b", "c"]


def gaussian_rows(rows, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, 3)) @ MIXING + [5.0, 1e4, 0.0]


def rate(index, rows):
    return np.mean([index(row) > 0.5 for row in rows.tolist()])


def onset(fit, rows):
    follower = IndexFollower(fit.index, fit.onset)
    for cycle, values in enumerate(rows.tolist()):
        follower.update(cycle, values)
    return follower.onset


@pytest.mark.parametrize("count", [1, 2, 6, 40])
@pytest.mark.parametrize("probability", [0.2, 1e-3, 1e-8])
def test_limits_equal_scipys_for_any_count_and_probability(count, probability):
    rows = 50
    hotelling = count * (rows**2 - 1) / (rows * (rows - count))
    found = [gaussian_limit(kind, count, probability) for kind in KINDS]
    assert [*found, gaussian_limit("energy", count, probability, rows)] == pytest.approx(
        [
            stats.norm.ppf((1 - probability) ** (1 / count)),
            stats.norm.isf(probability) * np.sqrt(count),
            stats.chi.isf(probability, count),
            np.sqrt(hotelling * stats.f.isf(probability, count, rows - count)),
        ],
        rel=1e-5,
    )


def test_the_papers_energy_constant_is_three_indicators_at_one_percent():
    assert gaussian_limit("energy", 3, 0.01) == pytest.approx(3.368, abs=5e-4)


@pytest.mark.parametrize(
    ("hits", "trials", "p"), [(1, 9, 0.3), (4, 300, 1e-3), (10_100, 10**6, 0.01)]
)
def test_the_binomial_tail_equals_scipys(hits, trials, p):
    assert chance_of_at_least(hits, trials, p) == pytest.approx(stats.binom.sf(hits - 1, trials, p))


def test_whitening_leaves_unit_variances_and_no_correlation():
    rows = gaussian_rows(500)
    index = fit_index(rows, NAMES, gaussian=True).index
    white = (rows - index.mean) / index.sd @ np.array(index.whitening).T
    assert np.cov(white.T) == pytest.approx(np.eye(3), abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("probability", [0.05, 0.01])
def test_the_false_alarm_rate_is_right_on_gaussian_rows(kind, probability):
    fit = fit_index(gaussian_rows(8000), NAMES, probability, kind=kind)
    assert rate(fit.index, gaussian_rows(40_000, seed=1)) == pytest.approx(probability, rel=0.2)
    assert fit.held_out.rate == pytest.approx(probability, rel=0.3)
    assert (fit.drift, fit.tails) == ({}, {})


@pytest.mark.parametrize("kind", KINDS)
def test_the_rate_stays_right_on_average_with_only_15_healthy_rows(kind):
    fresh = gaussian_rows(300, seed=999)
    fits = (fit_index(gaussian_rows(15, seed), NAMES, 0.05, kind=kind) for seed in range(60))
    assert 0.03 < np.mean([rate(fit.index, fresh) for fit in fits]) < 0.07


@pytest.mark.parametrize("kind", KINDS)
def test_heavy_tails_get_the_rate_asked_for_where_the_gaussian_method_does_not(kind):
    rows = np.random.default_rng(0).lognormal(0, 0.7, (25_000, 3)) @ MIXING
    healthy, later = rows[:5000], rows[5000:]
    assert 0.001 < rate(fit_index(healthy, NAMES, 0.002, kind=kind).index, later) < 0.004
    plain = fit_index(healthy, NAMES, 0.002, kind=kind, gaussian=True)
    assert rate(plain.index, later) > 0.01
    assert plain.held_out.contradicts(0.002)


def test_a_spiky_indicator_does_not_blunt_a_quiet_one():
    random = np.random.default_rng(0)
    rows = np.column_stack([random.lognormal(0, 1.5, 1100), random.normal(size=1100)])
    fit = fit_index(rows[:1000], ["spiky", "quiet"])
    assert list(fit.tails) == ["spiky"]
    assert onset(fit, rows[1000:] + np.array([0, 5.0])) < 10


def test_a_wandering_level_rarely_confirms_an_alarm_yet_a_fault_does():
    allowed = plain = 0
    for seed in range(20):
        random = np.random.default_rng(seed)
        rows = random.normal(size=(700, 2)) + np.cumsum(random.normal(0, 0.3, (700, 2)), axis=0)
        fit = fit_index(rows[:400], ["a", "b"])
        allowed += onset(fit, rows[400:]) is not None
        plain += onset(fit_index(rows[:400], ["a", "b"], gaussian=True), rows[400:]) is not None
        assert onset(fit, rows[400:] + 70.0) == 4
    assert allowed <= 1 < 4 <= plain


def test_constant_and_collinear_indicators_are_left_out_and_named():
    rows = gaussian_rows(300)
    extra = np.column_stack([np.full(300, 0.1), np.round(rows[:, 0] * 20 - rows[:, 1], 3)])
    fit = fit_index(np.hstack([rows, extra]), [*NAMES, "stuck", "mix"])
    assert fit.dropped == {"stuck": "constant at 0.1", "mix": "collinear with a, b"}
    assert np.allclose(fit.index.whitening, fit_index(rows, NAMES).index.whitening)


def test_a_falling_indicator_alarms_when_it_falls():
    rows = gaussian_rows(400)[:, :1]
    fit = fit_index(rows, ["a"], falling=["a"])
    assert (onset(fit, rows - 10), onset(fit, rows + 10)) == (4, None)


def test_a_loggers_9999_among_the_healthy_rows_does_not_blind_the_index():
    rows = gaussian_rows(200)
    rows[[20, 90], 0] = 9999.0
    fit = fit_index(rows, NAMES)
    assert (fit.glitches, fit.rows) == ({"a": [9999.0, 9999.0]}, 198)
    assert onset(fit, gaussian_rows(20, seed=1) + np.array([6.0, 0, 0])) == 4


def test_whole_units_are_held_out_so_an_odd_one_shows():
    random = np.random.default_rng(0)
    rows = random.normal(size=(400, 1)) + np.tile([0, 0, 0, 9.0], 100)[:, None]
    assert fit_index(rows, ["a"], units=list("wxyz") * 100).held_out.alarms == 1


def test_rows_with_a_missing_value_are_left_out_and_counted():
    rows = gaussian_rows(100)
    rows[[3, 50], [0, 2]] = np.nan, np.inf
    fit = fit_index(rows, NAMES)
    assert (fit.rows, fit.incomplete_rows) == (98, 2)
    assert fit.index.mean == pytest.approx(np.delete(rows, [3, 50], axis=0).mean(axis=0))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (np.ones((50, 3)), {}, "a, b, c: constant"),
        (gaussian_rows(9), {}, "only 9 complete healthy rows"),
        (gaussian_rows(50) * [1, np.nan, 1], {}, "b is missing on 50"),
        (gaussian_rows(50), {"false_alarm": 5}, "false-alarm probability must be"),
        (gaussian_rows(50), {"falling": ["d"]}, "d is named as falling"),
    ],
)
def test_what_cannot_be_fitted_is_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        fit_index(rows, NAMES, **options)


def test_indicators_are_ranked_by_their_trend_within_each_unit():
    time = np.concatenate([np.arange(100.0), np.arange(100.0, 200.0)])
    noise = np.random.default_rng(0).normal(size=(200, 2))
    columns = {
        "offset": np.repeat([0.0, 50.0], 100) + noise[:, 0],
        "rises": time + 20 * noise[:, 1],
        "constant": np.ones(200),
        "falls": -time,
    }
    units = ["x"] * 100 + ["y"] * 100
    trends = rank_indicators(time, np.column_stack(list(columns.values())), list(columns), units)
    assert [(t.indicator, t.direction) for t in trends if t.selected] == [
        ("falls", "falling"),
        ("rises", "rising"),
    ]
    each = [
        stats.pearsonr(time[at], columns["rises"][at])[0] for at in (slice(100), slice(100, 200))
    ]
    assert (trends[1].correlation, trends[1].weakest) == pytest.approx((np.mean(each), min(each)))
