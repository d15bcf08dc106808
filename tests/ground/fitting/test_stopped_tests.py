"""Fitting runs that were stopped long before failure. All are simulated unless they say not."""

from dataclasses import replace

import numpy as np
import pytest

from hums_pf import Monitor
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.prepare.fleet_summary import summarise_fleet
from hums_pf.ground.fitting.rate_law.guessed_law import GuessedFit
from hums_pf.ground.runs import make_fleet, make_run
from hums_pf.ground.runs.fleet import median_life
from tools.validation.alerts import alerts_before_failure
from tools.validation.datasets import BEARINGS_TO_A_LEVEL
from tools.validation.fleets import KINDS
from tools.validation.stopped_tests import score, stopped


def straight(units, rows, noise, *, life=100, seed=0):
    """Units that go from 1 to failure at 2, watched for so many rows."""
    random = np.random.default_rng(seed)
    cycle = np.arange(rows)
    runs = (make_run(unit, cycle, random.normal(1 + cycle / life, noise)) for unit in range(units))
    return make_fleet(runs, 2.0)


def flat(units, rows, noise, seed=0):
    return straight(units, rows, noise, life=np.inf, seed=seed)


def estimates(calibration, run):
    monitor = Monitor(calibration, particles=500)
    for cycle, feature in zip(run.cycle, run.feature, strict=True):
        monitor.observe(cycle, feature)
        yield monitor.forecast()


def is_guessed(result):
    return any(line.startswith("Growth law: guessed") for line in result.findings)


@pytest.mark.parametrize("units", [1, 3, 12])
def test_healthy_runs_do_not_promise_a_life_that_a_later_fault_cuts_short(units):
    healthy = stopped(KINDS["onset"].fleet(units, seed=21), 120)
    _, held, late = score(healthy, KINDS["onset"].fleet(8, seed=22))
    assert held > 0.8
    assert late < 0.2


@pytest.mark.parametrize("noise", [1e-5, 1e-2])
@pytest.mark.parametrize("rows", [30, 120])
def test_the_guessed_life_is_a_few_times_the_runs_however_precise_they_were(rows, noise):
    calibration = fit(flat(6, rows, noise)).calibration
    assert 2 * rows < calibration.pace.life < 8 * rows
    assert calibration.prognosis.horizon < 500 * rows


def test_more_noise_could_hide_more_growth_so_the_guessed_life_is_shorter():
    for noise in (0.05, 0.1):
        settling = straight(12, 61, noise, life=-60 / noise)
        assert GuessedFit.view_of(summarise_fleet(settling)).life == pytest.approx(
            60 / (2 * noise), rel=0.2
        )


def test_a_guessed_law_is_quiet_while_a_part_is_flat_and_warns_of_its_fault():
    calibration = fit(stopped(KINDS["onset"].fleet(6, seed=21), 120)).calibration
    lives = list(alerts_before_failure(calibration, KINDS["onset"].fleet(4, seed=23)))
    assert len(lives) == 4
    for alerts in lives:
        assert "warning" not in alerts[20 : len(alerts) // 2]
        assert alerts[-3:] == ["warning"] * 3


def test_noise_about_zero_is_not_taken_to_grow_with_the_reading():
    for seed in range(4):
        runs = (replace(run, features=run.features - 1) for run in flat(12, 15, 0.08, seed).runs)
        assert fit(make_fleet(runs, 1.0)).calibration.measurement.relative_sd <= 0.05


def test_one_early_failure_among_healthy_units_does_not_settle_the_pace():
    fault = 1 + 1.1 * (np.arange(60) / 59) ** 12
    failed = [
        make_run(f"failed {seed}", range(60), np.random.default_rng(seed).normal(fault, 0.01))
        for seed in (1, 2)
    ]
    healthy = flat(8, 60, 0.01).runs
    one, two = (fit(make_fleet([*healthy, *failed[:count]], 2.0)) for count in (1, 2))
    assert (is_guessed(one), one.calibration.prognosis.provisional) == (True, True)
    assert (is_guessed(two), two.calibration.prognosis.provisional) == (False, False)


def test_a_unit_that_wore_among_healthy_ones_is_learnt_from_if_it_shortens_the_life():
    fleet = stopped(KINDS["onset"].fleet(10, seed=18), 420)
    result = fit(fleet)
    assert not is_guessed(result)
    assert result.calibration.pace.life < 420
    assert result.calibration.alert.warning == 0.05 * 420  # most units did live that long


def test_a_unit_that_wore_makes_the_guess_faster():
    healthy = flat(5, 60, 0.01).runs
    worn = make_run("worn", range(60), healthy[0].feature + 0.7 * (np.arange(60) / 59) ** 12)
    alone, beside = (
        GuessedFit.view_of(summarise_fleet(make_fleet(runs, 2.0)))
        for runs in (healthy, [*healthy, worn])
    )
    assert beside.life < alone.life / 3


def test_a_whole_life_is_fitted_however_noisy():
    assert not fit(straight(1, 120, 0.4)).calibration.prognosis.provisional


@pytest.mark.parametrize(
    ("fleet", "model", "provisional"),
    [
        (flat(4, 40, 0.01), "auto", True),
        (flat(4, 40, 0.01), "linear", True),
        (flat(4, 40, 0.01), "arima", True),
        (straight(4, 11, 0.08), "auto", True),
        (straight(4, 31, 0.001, life=1000), "auto", True),
        (straight(4, 81, 0.001, life=1000), "auto", False),
    ],
)
def test_runs_with_almost_no_wear_give_no_estimate_good_trust(fleet, model, provisional):
    result = fit(fleet, model)
    first = next(estimates(result.calibration, fleet.runs[0]))
    assert ("provisional" in first.flags) == provisional
    assert first.trust == ("check" if provisional else "good")
    assert any("flagged provisional" in line for line in result.warnings) == provisional


def test_measured_bearings_that_were_all_healthy_can_be_fitted(data_dir):
    fleet = BEARINGS_TO_A_LEVEL.read(data_dir)
    healthy = stopped(fleet.with_runs(fleet.runs[::2]), 0.3 * median_life(fleet))
    assert fit(healthy).calibration.prognosis.provisional


@pytest.mark.parametrize("model", ["auto", "paris"])
def test_alert_limits_are_shares_of_the_life_that_a_young_crack_will_have(model):
    fleet = KINDS["crack"].fleet(8, seed=5)
    life = median_life(fleet)
    calibration = fit(stopped(fleet, 0.4 * life), model).calibration
    assert 0.1 * life < calibration.alert.caution < 0.35 * life
    assert 0.025 * life < calibration.alert.warning < 0.09 * life
    assert calibration.prognosis.look_ahead == calibration.alert.warning
    assert next(estimates(calibration, fleet.runs[0])).alert == "ok"


def test_alert_limits_go_by_the_lives_seen_when_the_units_failed():
    fleet = KINDS["onset"].fleet(5, seed=3)
    caution = fit(fleet, "exponential").calibration.alert.caution
    assert caution == pytest.approx(0.2 * median_life(fleet), rel=0.05)


def test_a_warning_limit_is_not_cut_below_the_time_between_readings():
    fleet = KINDS["crack"].fleet(8, seed=5)
    sparse = fleet.with_runs(run.rows(slice(None, 17, 4)) for run in fleet.runs)
    assert fit(sparse).calibration.alert.warning == 800


def test_alert_limits_are_not_lengthened_for_a_law_that_is_slower_than_the_runs():
    cycle = np.arange(61)
    noise = np.random.default_rng(0).normal(0, 0.002, (4, cycle.size))
    runs = (make_run(at, cycle, 1 + (cycle / 400) ** 0.5 + off) for at, off in enumerate(noise))
    calibration = fit(make_fleet(runs, 2.0), "power").calibration
    assert calibration.pace.life > 250
    assert calibration.alert.caution == pytest.approx(0.2 * 60 / 0.15**0.5, rel=0.1)


def test_a_map_that_was_gauged_only_part_of_the_way_is_not_trusted_beyond():
    fleet = KINDS["gauged"].fleet(6, seed=11)
    young = stopped(fleet, 0.6 * median_life(fleet))
    result = fit(young)
    furthest = max(np.nanmax(run.gauge) for run in young.runs)
    assert result.calibration.measurement.gauged_to == pytest.approx(furthest, abs=1e-4)
    assert any("can fail with no warning" in line for line in result.warnings)
    assert result.calibration.alert.caution > 0.3 * result.calibration.pace.life
    *_, last = life = list(estimates(result.calibration, fleet.runs[0]))
    assert ("beyond_model" in last.flags, last.trust) == (True, "check")
    assert all(("beyond_model" in one.flags) == (one.damage > furthest) for one in life)
    assert fit(fleet).calibration.measurement.gauged_to == np.inf


@pytest.mark.parametrize("worn", [1, 2, 3])
def test_a_law_that_rests_on_two_worn_units_is_warned_of(worn):
    whole = straight(9, 110, 0.01)
    runs = [run if at < worn else run.rows(run.cycle < 40) for at, run in enumerate(whole.runs)]
    warnings = " ".join(fit(whole.with_runs(runs)).warnings)
    assert ("of the 9 units came near failure" in warnings) == (worn == 2)
