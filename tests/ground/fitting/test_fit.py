"""Every fleet here is simulated in plain NumPy, so that its truth is known."""

from dataclasses import replace

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.ground.evaluation.protocol import PRODUCT, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.correction_loop import change_pace
from hums_pf.ground.runs import make_fleet, make_run
from tools.validation.fleets import KINDS


def on_fresh_units(calibration, kind, units=25):
    return evaluate(KINDS[kind].fleet(units, seed=99), calibration).summary[PRODUCT]


def first_estimate(calibration, run, rows):
    monitor = Monitor(calibration)
    for cycle, feature in zip(run.cycle[:rows], run.feature[:rows], strict=True):
        monitor.observe(cycle, feature)
    return monitor.forecast()


def straight(name, rate, rows=30, noise=0.05):
    cycles = np.arange(float(rows))
    random = np.random.default_rng(int(1000 * rate) % 2**31)
    return make_run(name, cycles, random.normal(rate * cycles, noise))


def test_a_paris_fleet_gives_back_its_law_its_spreads_and_its_noise():
    found = fit(KINDS["crack"].fleet(100, seed=1)).calibration.document
    model, alpha = found["model"], found["alpha"]
    assert model["kind"] == "power"
    assert model["exponent"] == pytest.approx(1.5, abs=0.05)
    assert model["coefficient"] * 5 ** model["exponent"] == pytest.approx(1e-4 * 5**1.5, rel=0.06)
    assert alpha["sd"] == pytest.approx(0.2, rel=0.2)
    assert alpha["fading_sd"] == pytest.approx(0.25, rel=0.2)
    assert alpha["fading_cycles"] == pytest.approx(1000, rel=0.3)
    assert found["measurement"]["sd"] == pytest.approx(0.03, rel=0.15)
    assert found["prior"]["damage"] == pytest.approx(2, abs=0.02)


def test_a_wiener_fleet_from_zero_gives_back_its_drift_and_both_noises():
    found = fit(KINDS["diffusion"].fleet(30, seed=1)).calibration.document
    assert found["model"] == {"kind": "linear", "rate": pytest.approx(1, rel=0.1)}
    assert found["process"] == {"sd": pytest.approx(1.5, rel=0.15)}
    assert found["measurement"]["sd"] == pytest.approx(0.5, rel=0.3)


def test_the_load_exponent_is_recovered_and_each_units_own_usage_is_expected_to_go_on():
    calibration = fit(KINDS["load"].fleet(15, seed=1), "paris").calibration
    assert calibration.load.exponent == pytest.approx(3, abs=0.15)
    assert calibration.load.future == "recent"
    assert on_fresh_units(calibration, "load")["coverage"] >= 0.88


def test_a_sparse_gauge_gives_back_h_and_the_spread_of_its_gain():
    calibration = fit(KINDS["gauged"].fleet(25, seed=1), "power").calibration
    for damage in (3, 8, 15):
        assert calibration.measurement.map.feature_of(damage) == pytest.approx(
            damage**0.5, rel=0.05
        )
    assert calibration.document["measurement"]["gain_sd"] == pytest.approx(0.08, rel=0.5)
    assert on_fresh_units(calibration, "gauged")["coverage"] >= 0.88


@pytest.fixture(scope="module")
def spall():
    return fit(KINDS["spall"].fleet(10, seed=1), "exponential").calibration


def test_h_follows_a_reading_in_decibels_through_every_decade_of_the_damage(spall):
    areas = np.geomspace(0.1, 100, 13)
    found = [spall.measurement.map.feature_of(area) for area in areas]
    assert found == pytest.approx(10 * np.log10(areas / 0.1), abs=1)


def test_one_gauge_reading_in_the_first_decades_leaves_the_later_forecasts_sound(spall):
    fresh = KINDS["spall"].fleet(15, seed=99)
    errors = []
    for run in fresh.runs:
        monitor = Monitor(spall)
        for row in range(int(0.75 * run.cycle.size)):
            monitor.observe(row, run.feature[row], gauge=run.gauge[row] if row == 30 else None)
        errors.append(monitor.forecast().rul / (fresh.end_of_life(run) - row) - 1)
    assert np.mean(np.abs(errors)) < 0.2


@pytest.mark.parametrize("kind", ["battery", "corrosion", "shocks", "wear"])
def test_intervals_hold_on_fleets_that_do_not_follow_the_model(kind):
    scores = on_fresh_units(fit(KINDS[kind].fleet(10, seed=1)).calibration, kind)
    assert scores["coverage"] >= 0.88
    assert scores["width"] < 8 * scores["rul_error"] + 0.3


@pytest.mark.parametrize(
    ("time", "size", "zero"), [(1e7, 1e-9, 0), (1e-6, 1e8, 0), (1, -1, 50), (1, 1, 1e5)]
)
def test_other_units_of_time_and_damage_give_the_same_life(time, size, zero):
    fleet, fresh = KINDS["crack"].fleet(8, seed=1), KINDS["crack"].fleet(1, seed=2).runs[0]

    def converted(run):
        return replace(run, cycle=time * (run.cycle + 5e4), features=zero + size * run.features)

    expected = first_estimate(fit(fleet, "table").calibration, fresh, 20).rul
    other = fit(make_fleet(map(converted, fleet.runs), zero + size * 20), "table").calibration
    assert first_estimate(other, converted(fresh), 20).rul == pytest.approx(
        time * expected, rel=0.05
    )


def test_a_falling_indicators_damage_is_what_it_has_lost():
    runs = [straight(str(rate), rate, noise=0.01) for rate in (0.9, 1.0, 1.1)]
    runs = [replace(run, features=99.5 - run.features) for run in runs]
    result = fit(make_fleet(runs, 80), "linear")
    assert result.calibration.units.damage == "feature lost from 100"
    assert result.calibration.hazards[0].median == 20
    estimate = first_estimate(result.calibration, runs[1], 11)
    assert (estimate.damage, estimate.rul) == pytest.approx((10.5, 9.5), rel=0.05)


def test_a_falling_gauge_is_read_in_its_own_units():
    runs = [straight(str(rate), rate) for rate in (0.9, 1.0, 1.1)]
    runs = [replace(run, gauge=50 - float(run.name) * run.cycle) for run in runs]
    fleet = make_fleet(runs, 30)
    scores = evaluate(fleet, fit(fleet, "linear").calibration).summary[PRODUCT]
    assert scores["damage_rmse"] < 0.3
    assert scores["rul_error"] < 0.1


@pytest.mark.parametrize("model", ["auto", "linear", "population", "arima", "anfis", "regimes"])
def test_a_falling_feature_that_was_never_gauged_is_gauged_in_its_own_units(model):
    runs = [straight(str(rate), rate, rows=60, noise=0.2) for rate in np.linspace(0.9, 1.1, 5)]
    runs = [replace(run, features=60 - run.features) for run in runs]
    monitor = Monitor(fit(make_fleet(runs, 10), model).calibration)
    for cycle in range(42):
        monitor.observe(cycle, 60 - cycle, gauge=60 - cycle if cycle >= 40 else None)
    estimate = monitor.forecast()
    assert "gauge" in estimate.flags
    assert estimate.trust == "good"
    assert estimate.rul == pytest.approx(9, rel=0.2)


@pytest.mark.parametrize(
    ("gauged_at", "threshold", "stretch"),
    [
        ((16, 20, 28), 20, "between 0 % and 72 %"),
        ((0, 20, 28), 20, "between 0 % and 90 %"),
        ((0, 2, 4), 20, "between 14 % and 100 %"),
        ((0, 10, 20, 28), 20, None),
        ((0, 14, 28), 100, None),  # what no run reached has a warning of its own
    ],
)
def test_a_long_stretch_of_life_with_no_gauge_reading_is_warned_of(gauged_at, threshold, stretch):
    runs = [straight(str(rate), rate) for rate in (0.9, 1.0, 1.1)]
    known = np.isin(runs[0].cycle, gauged_at)
    runs = [replace(r, gauge=np.where(known, float(r.name) * r.cycle, np.nan)) for r in runs]
    warnings = fit(make_fleet(runs, threshold), "linear").warnings
    found = [warning for warning in warnings if "map is a guess" in warning]
    assert [stretch in warning for warning in found] == ([True] if stretch else [])


def test_units_that_never_fail_slow_the_fitted_rate():
    rates = np.geomspace(0.5, 2, 9)
    result = fit(make_fleet([straight(str(rate), rate) for rate in rates], 35), "linear")
    assert "9 units (3 failed)" in result.findings[0]
    assert result.calibration.document["model"]["rate"] == pytest.approx(1, rel=0.1)


def test_a_single_unit_is_not_counted_in_the_plural():
    assert ": 1 unit (1 failed)" in fit(make_fleet([straight("a", 1)], 20), "linear").findings[0]


def test_with_no_failure_at_all_it_fits_and_warns_of_extrapolation():
    result = fit(make_fleet([straight(str(rate), rate) for rate in (0.9, 1, 1.1)], 100), "linear")
    assert any("extrapolated" in warning for warning in result.warnings)
    assert first_estimate(result.calibration, straight("new", 1), 21).rul == pytest.approx(
        80, rel=0.1
    )


def test_growth_that_speeds_up_is_extrapolated_by_a_law_and_not_by_a_flat_table():
    runs = KINDS["crack"].fleet(8, seed=1).runs
    early = make_fleet((run.rows(run.feature < 8) for run in runs), 20)
    assert abs(on_fresh_units(fit(early).calibration, "crack")["rul_bias"]) < 0.15


def test_with_no_threshold_the_hazard_zone_is_where_the_failed_units_ended():
    runs = [straight(str(rows), 1 + rows / 1e3, rows) for rows in (36, 38, 40, 42, 44, 12)]
    zone = fit(make_fleet(runs, unfailed=["12"]), "linear").calibration.hazards[0]
    assert zone.median == pytest.approx(40.6, abs=0.5)
    assert 20 < zone.lower < 35
    assert any("--unfailed" in warning for warning in fit(make_fleet(runs), "linear").warnings)


def test_few_units_give_wider_intervals_and_a_warning():
    fleet = KINDS["crack"].fleet(20, seed=1)
    widths = []
    for count in (1, 2, 20):
        result = fit(fleet.with_runs(fleet.runs[:count]), "power")
        estimate = first_estimate(result.calibration, fleet.runs[-1], 3)
        widths.append(estimate.rul_hi / estimate.rul_lo)
        assert any(f"Only {count} unit" in warning for warning in result.warnings) == (count < 20)
    assert min(widths[:2]) > 1.2 * widths[2]


def test_a_wild_reading_in_the_runs_changes_little():
    runs = [straight(str(rate), rate) for rate in (0.9, 1.0, 1.1)]
    runs[1].features[7], runs[2].features[0] = 9999, -9999
    result = fit(make_fleet(runs, 25), "linear")
    assert result.calibration.document["model"]["rate"] == pytest.approx(1, rel=0.03)
    assert result.calibration.document["measurement"]["sd"] < 0.1
    assert any("spikes" in finding for finding in result.findings)


def test_noise_with_no_trend_is_called_that():
    runs = [straight(str(n), n / 1000, rows=60, noise=1) for n in range(1, 6)]
    assert any("no usable trend" in warning for warning in fit(make_fleet(runs, 5)).warnings)


@pytest.mark.parametrize(
    ("values", "threshold", "cause"),
    [
        ([1, 1, 1, 1], 5, "no trend"),
        ([1, 1, 1, 1], None, "no trend"),
        ([1, 2, 3, 4], 0.5, "rises with time, away from the threshold"),
        ([4, 3, 2, 1], 9, "falls with time, away from the threshold"),
        ([1, 2], 2, "3 readings"),
    ],
)
def test_runs_that_cannot_be_fitted_are_refused_by_cause(values, threshold, cause):
    runs = [make_run(name, range(len(values)), values) for name in "ab"]
    with pytest.raises(InputError, match=cause):
        fit(make_fleet(runs, threshold))


def test_a_load_column_of_zeros_is_refused_because_nothing_would_ever_grow():
    with pytest.raises(InputError, match="zero on every row"):
        fit(make_fleet([make_run("a", range(4), range(4), load=[0] * 4)], 3))


@pytest.mark.parametrize("model", ["auto", "arima"])
def test_a_refusal_names_the_users_line_and_no_key_of_a_calibration(model):
    runs = [straight(str(rate), rate) for rate in (0.9, 1.0, 1.1)]
    runs = [replace(run, line=30 * at + np.arange(2, 32)) for at, run in enumerate(runs)]
    runs[1].cycle[-1] = 1e40
    with pytest.raises(InputError, match=r"line 61: cycle is 1e\+40") as refusal:
        fit(make_fleet(runs, 40), model)
    assert "calibration" not in str(refusal.value)


def test_the_readings_are_not_blamed_when_a_simple_rival_does_well_on_them():
    def run(life):
        way = np.arange(life + 1) / life
        return make_run(str(life), range(life + 1), np.maximum(0.01 * way, 50 * way - 49))

    result = fit(make_fleet(map(run, range(95, 105)), 1), "linear")
    (warning,) = (warning for warning in result.warnings if "was off by" in warning)
    assert "a simple rival" in warning
    assert "better indicator" not in warning
    assert len(repr(result)) < 120


def mostly_healthy(rows):
    """Six units in twenty wear, to 10 in about 100 cycles. Records stop after so many rows."""
    random = np.random.default_rng(1)
    runs = []
    for unit in range(20):
        wear = 1 + 9 * (np.arange(rows) / random.lognormal(4.6, 0.25)) ** 1.5 * (unit % 10 < 3)
        wear = wear[: wear.searchsorted(10.3) + 1]
        runs.append(make_run(str(unit), np.arange(wear.size), random.normal(wear, 0.1)))
    return make_fleet(runs, 10)


@pytest.mark.parametrize("rows", [50, 180], ids=["none has failed", "the worn have failed"])
def test_units_that_stay_healthy_do_not_make_a_good_feature_look_trendless(rows):
    result = fit(mostly_healthy(rows), "power")
    assert not any("no usable trend" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("slow", "rows", "warned"),
    [(7, 30, True), (7, 12, False), (3, 30, False)],
    ids=["most outlived the failures", "they are still young", "few outlived them"],
)
def test_failures_that_are_only_the_fleets_short_lives_are_warned_of(slow, rows, warned):
    failed = [straight(f"fast{unit}", 0.5 + 0.01 * unit) for unit in range(10 - slow)]
    running = [straight(f"slow{unit}", 0.2 + 0.01 * unit, rows) for unit in range(slow)]
    warnings = fit(make_fleet(failed + running, 10), "linear").warnings
    assert any(f"{slow} of the 10 units outlived" in warning for warning in warnings) == warned


def test_a_fall_before_the_rise_is_not_said_to_give_no_notice():
    random = np.random.default_rng(0)

    def run(life):
        way = np.arange(life + 1) / life
        feature = np.maximum(-way, 12 * way - 10.9)
        return make_run(str(life), range(life + 1), random.normal(feature, 0.003))

    result = fit(make_fleet(map(run, range(60, 160, 10)), 1), "linear")
    assert not any("no usable trend" in warning for warning in result.warnings)


def test_alike_lives_do_not_excuse_a_feature_that_is_noise_until_it_fails():
    random = np.random.default_rng(0)
    runs = [
        make_run(str(life), range(life), np.append(random.normal(0, 0.1, life - 2), [1.1, 1.3]))
        for life in range(95, 105)
    ]
    assert any("no usable trend" in warning for warning in fit(make_fleet(runs, 1)).warnings)


def test_one_trendless_unit_is_warned_of_though_no_rival_can_be_tried():
    feature = np.append(np.random.default_rng(0).normal(0, 0.1, 80), [0.4, 0.7, 1.0, 1.3])
    result = fit(make_fleet([make_run("only", range(84), feature)], 1))
    assert any("no usable trend" in warning for warning in result.warnings)


def test_a_steady_fleet_expects_few_changes_of_pace_and_an_unsteady_one_learns_their_size():
    steady = [straight(str(rate), rate, rows=40) for rate in np.linspace(0.9, 1.1, 12)]
    unsteady = [*(change_pace(run, 15, 2.5) for run in steady[:3]), *steady[3:]]
    calm, changing = (
        fit(make_fleet(runs, 30), "linear").calibration.pace for runs in (steady, unsteady)
    )
    assert calm.change_cycles == pytest.approx(15 * 30, rel=0.1)
    assert changing.change_cycles == pytest.approx(15 * 30 / 4, rel=0.1)
    assert changing.change_sd == pytest.approx(np.log(2.5), rel=0.15)
