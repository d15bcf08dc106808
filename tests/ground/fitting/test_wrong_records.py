"""One unit's record is wrong, among runs that are otherwise sound. All are simulated."""

import functools
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from hums_pf import InputError, Monitor, load_calibration
from hums_pf.ground import notebook
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.prepare.faulty_records import without_faulty_records
from hums_pf.ground.fitting.prepare.fleet_summary import summarise_fleet
from hums_pf.ground.fitting.prepare.odd_units import odd_units
from hums_pf.ground.runs import Names, make_fleet, make_run, read_fleet
from tests.support.cli import run_cli
from tests.support.experience import knee_fleet
from tools.validation.fleets import KINDS
from tools.validation.wrong_records import is_named, with_fault


def unit(number, sign=1, pace=1.0):
    """Grows from 2 to past 10 in about 40 rows."""
    random = np.random.default_rng(number)
    rate = 0.04 * pace * random.lognormal(0, 0.1)
    cycle = np.arange(np.log(5.5) / rate)
    readings = 2 * np.exp(rate * cycle) + random.normal(0, 0.02, cycle.size)
    return make_run(f"u{number}", cycle, sign * readings)


def sound(units=8, sign=1):
    return make_fleet([unit(number, sign) for number in range(units)], 10 * sign)


def with_first(fleet, **changes):
    return fleet.with_runs([replace(fleet.runs[0], **changes), *fleet.runs[1:]])


def odd(fleet, load_exponent=1.0):
    return odd_units(summarise_fleet(fleet), load_exponent)


def width(calibration):
    monitor = Monitor(calibration)
    for cycle, reading in enumerate(unit(99).feature[:15].tolist()):
        monitor.observe(cycle, reading)
    estimate = monitor.forecast()
    return estimate.rul_hi - estimate.rul_lo


@functools.cache
def sound_fit():
    return fit(sound(), "exponential")


@pytest.mark.parametrize(
    "fault", ["The readings stop", "They freeze", "Readings 25.4 times too large"]
)
def test_what_cannot_be_wear_does_not_widen_the_intervals(fault):
    fitted = fit(with_fault(sound(), fault), "exponential")
    assert width(fitted.calibration) < 1.25 * width(sound_fit().calibration)
    assert is_named("u0", fitted) == (fault != "The readings stop")


@pytest.mark.parametrize("model", ["auto", "arima", "regimes"])
def test_a_sensor_that_froze_in_the_runs_is_still_caught_on_board(model):
    monitor = Monitor(fit(with_fault(sound(5), "They freeze"), model).calibration)
    for cycle in range(15):
        monitor.observe(cycle, float(unit(99).feature[min(cycle, 9)]))
    assert "stuck" in monitor.forecast().flags


def test_so_is_a_further_column():
    fleet = knee_fleet(15, 1)
    random = np.random.default_rng(0)
    tables = [
        run.features + random.normal(0, [0, 0.1, 0, 0], run.features.shape) for run in fleet.runs
    ]
    tables[0][10:, 1] = tables[0][10, 1]
    runs = (replace(run, features=table) for run, table in zip(fleet.runs, tables, strict=True))
    fitted = fit(fleet.with_runs(runs))
    assert fitted.calibration.experience.columns[0].stuck_after == 5
    assert fitted.warnings[0].startswith("celsius kept one value")


@pytest.mark.parametrize(("sign", "fails"), [(1, False), (-1, True)])
def test_readings_that_drop_out_past_the_threshold_still_end_the_life(sign, fails):
    fleet = sound(sign=sign)
    features = fleet.runs[0].features.copy()
    features[20:] = -50.0
    left, (warning,) = without_faulty_records(with_first(fleet, features=features))
    assert left.runs[0].cycle.size == 20 + fails
    assert (left.end_of_life(left.runs[0]) is not None) == fails
    assert "of unit u0 from cycle 20" in warning
    assert ("still counts as a failure" in warning) == fails


def test_with_no_threshold_a_life_still_ends_at_its_last_row():
    fleet = replace(with_fault(sound(), "They freeze"), threshold=None)
    left, _ = without_faulty_records(fleet)
    assert left.end_of_life(left.runs[0]) == fleet.runs[0].cycle[-1]
    assert np.isnan(left.runs[0].feature[-1])


def test_a_gauge_reading_after_the_last_feature_is_kept():
    fleet = with_fault(sound(), "The readings stop")
    gauge = np.where(fleet.runs[0].cycle == 30, 6.0, np.nan)
    assert without_faulty_records(with_first(fleet, gauge=gauge))[0].runs[0].cycle[-1] == 30


def test_a_reading_that_stands_still_under_no_load_is_not_frozen():
    fleet = with_fault(sound(), "They freeze")
    idle = np.diff(fleet.runs[0].feature, prepend=0) == 0
    assert without_faulty_records(with_first(fleet, load=1.0 - idle))[1] == []


def test_one_high_first_reading_does_not_lose_a_unit():
    fleet = sound()
    features = fleet.runs[0].features.copy()
    features[0] = 11.0
    left, warnings = without_faulty_records(with_first(fleet, features=features))
    assert (len(left.runs), warnings) == (8, [])


def test_a_unit_on_a_larger_scale_does_not_draw_the_start_to_the_failure():
    fleet = sound()
    fitted = fit(replace(with_first(fleet, features=100 * fleet.runs[0].features), threshold=None))
    assert fitted.calibration.prior.damage < 7
    assert is_named("u0", fitted)


@pytest.mark.parametrize("sign", [1, -1])
def test_with_no_threshold_one_record_does_not_turn_the_direction_of_wear(sign):
    first, *others = sound(sign=sign).runs
    assert make_fleet([replace(first, features=-100 * first.features), *others]).falling == (
        sign < 0
    )


def test_nor_do_units_that_did_not_fail_and_only_settled():
    settled = [make_run(n, range(30), np.linspace(2, 1.9, 30)) for n in range(5)]
    assert not make_fleet([unit(0), *settled], unfailed=range(5)).falling


def test_if_every_unit_is_past_the_threshold_the_refusal_does_not_blame_their_length():
    with pytest.raises(InputError, match="has no trend"):
        fit(make_fleet([make_run(name, range(9), np.full(9, 10.0)) for name in "ab"], 10))


def test_the_threshold_of_a_gauge_does_not_keep_a_frozen_feature():
    fleet = KINDS["spall"].fleet(5, 1)
    features = fleet.runs[0].features.copy()
    features[50:] = 500.0
    left, _ = without_faulty_records(with_first(fleet, features=features))
    assert np.isnan(left.runs[0].feature[50:]).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("fault", "saying"),
    [
        ("They go flat, with noise", r"all but stops wearing after cycle 1[3-7]$"),
        ("They step up by 30 % of the way", r"jumps by 3\d % of the way at cycle 18$"),
        ("They step down by as much", r"jumps by 2\d % of the way at cycle 18$"),
        ("Noise of 10 % of the way", "is far noisier"),
        ("Readings 25.4 times too large", r"starts 6\d\d % of the way to failure ahead of"),
        ("Readings 25.4 times too small", "hardly wears"),
        ("Times 60 times too large", r"wears as much in 2,\d\d\d as they do in [34]\d \(cycle\)"),
        ("Times 60 times too small", r"wears as much in 0\.\d+ as they do in [34]\d"),
        ("The clock runs on through a pause of three lives", "all but stops wearing"),
    ],
)
def test_the_unit_is_named_with_what_is_odd_about_it(fault, saying, sign):
    found = odd(with_fault(sound(sign=sign), fault))
    assert list(found) == ["u0"]
    assert re.search(saying, found["u0"])


@pytest.mark.parametrize("rows", [slice(None), slice(12, None), slice(12, 13)])
def test_a_load_in_another_unit_does_not_flatten_the_exponent(rows):
    """The cracks grow with the cube of the load."""
    fleet = KINDS["load"].fleet(10, 1)
    load = fleet.runs[0].load.copy()
    load[rows] *= 100
    fitted = fit(with_first(fleet, load=load), "power")
    assert fitted.calibration.load.exponent == pytest.approx(3, abs=0.5)
    assert fitted.warnings[0].startswith("load was over 20 times the other units' highest")
    assert is_named(fleet.runs[0].name, fitted)


def test_rare_peaks_that_the_units_share_are_real_loads():
    runs = [replace(run, load=np.where(run.cycle == 9, 100.0, 1.0)) for run in sound().runs]
    runs[0] = replace(runs[0], load=np.ones(runs[0].cycle.size))
    assert without_faulty_records(make_fleet(runs, 10))[1] == []


@pytest.mark.parametrize(
    ("factor", "saying"), [(12, r"has 1\d times"), (0.01, r"has 0\.0(1|09)\d* times")]
)
def test_a_unit_with_a_load_unlike_the_others_is_named(factor, saying):
    fleet = KINDS["load"].fleet(10, 1)
    found = odd(with_first(fleet, load=factor * fleet.runs[0].load), load_exponent=0.0)
    assert re.match(saying, found[fleet.runs[0].name])


@pytest.mark.parametrize(("row", "factor"), [(30, 1000), (80, 0)])
def test_a_mistyped_gauge_reading_is_named(row, factor):
    fleet = KINDS["spall"].fleet(10, 1)
    gauge = fleet.runs[0].gauge.copy()
    gauge[row] *= factor
    said = f"has a gauge reading at odds with its feature at cycle {row}"
    assert odd(with_first(fleet, gauge=gauge))[fleet.runs[0].name] == said


def test_two_wrong_records_do_not_hide_each_other():
    fleet = sound(10)
    runs = [replace(run, cycle=60 * run.cycle) for run in fleet.runs[:2]]
    assert list(odd(fleet.with_runs([*runs, *fleet.runs[2:]]))) == ["u0", "u1"]


@pytest.mark.parametrize("kind", ["crack", "laser", "diffusion", "battery", "wear", "spall"])
@pytest.mark.parametrize("units", [5, 12, 40])
def test_a_sound_fleet_has_no_odd_unit_and_loses_no_reading(kind, units):
    fleet = KINDS[kind].fleet(units, 77)
    assert without_faulty_records(fleet)[1] == []
    assert odd(fleet) == {}


def test_a_short_life_or_a_sudden_failure_is_not_called_odd():
    """The user might drop it, and the forecasts would then be late."""
    fleet = sound()
    assert odd(fleet.with_runs([unit(50, pace=6), *fleet.runs])) == {}
    features = fleet.runs[0].features.copy()
    features[20:] += 8.0
    assert odd(with_first(fleet, features=features)) == {}


def test_nor_is_a_unit_that_stayed_healthy_for_long_or_was_watched_briefly():
    healthy = np.random.default_rng(0).normal(2.06, 0.02, 60)
    readings = np.append(healthy, unit(50).feature[1:])
    late = make_run("late", range(readings.size), readings)
    brief = make_run("brief", range(3), [2.0, 2.01, 2.0])
    assert odd(sound().with_runs([late, brief, *sound().runs])) == {}


def test_coarse_rounding_makes_no_unit_seem_noisy():
    rates = [0.14, 0.15, 0.16, 0.14, 0.15, 0.16, 0.3]
    runs = [make_run(n, range(60), np.round(rate * np.arange(60))) for n, rate in enumerate(rates)]
    assert odd(make_fleet(runs, 8)) == {}


def test_three_units_cannot_say_that_a_fourth_is_odd():
    assert odd(with_fault(sound(4), "Times 60 times too large")) == {}
    assert list(odd(with_fault(sound(5), "Times 60 times too large"))) == ["u0"]


def test_nor_is_a_unit_that_wore_among_healthy_ones():
    random = np.random.default_rng(0)
    healthy = [make_run(n, range(40), random.normal(2, 0.02, 40)) for n in range(7)]
    stepped = make_run("u", range(40), random.normal(2, 0.02, 40) + 4 * (np.arange(40) > 20))
    assert odd(make_fleet([stepped, *healthy], 10)) == {}


def test_nor_is_one_whose_pace_its_load_explains():
    runs = [replace(run, load=np.ones(run.cycle.size)) for run in sound().runs]
    runs[0] = replace(runs[0], cycle=216 * runs[0].cycle, load=runs[0].load / 6)
    fleet = make_fleet(runs, 10)
    assert list(odd(fleet, load_exponent=1.0)) == ["u0"]
    assert not is_named("u0", fit(fleet, "exponential"))


def test_a_fleet_whose_lives_vary_widely_has_no_odd_unit():
    paces = [1, 2, 4, 1 / 2, 1 / 4, 1 / 8, 1 / 30]
    assert odd(make_fleet([unit(n, pace=pace) for n, pace in enumerate(paces)], 10)) == {}


def test_a_constant_feature_is_said_to_have_no_trend():
    run = make_run("a", range(60), np.full(60, 0.1))
    with pytest.raises(InputError, match="has no trend"):
        fit(make_fleet([run], names=Names(features=("wear",))))


def write(path, fleet, extra=()):
    rows = [
        f"{run.name},{cycle:g},{reading:.6g}"
        for run in fleet.runs
        for cycle, reading in zip(run.cycle, run.feature, strict=True)
    ]
    path.write_text("\n".join(["unit,cycle,feature", *rows, *extra]) + "\n")
    return path


def test_a_user_follows_the_warning_and_the_file_records_it(tmp_path):
    runs = write(tmp_path / "runs.csv", with_fault(sound(), "Times 60 times too large"))
    others = write(tmp_path / "others.csv", sound().with_runs(sound().runs[1:]))
    out = tmp_path / "out.toml"
    command = ("--threshold", 10, "--model", "exponential", "-o", out)
    warned = " ".join(run_cli("fit", runs, *command).stderr.split())
    assert "warning: Unlike the others, unit u0 wears as much in" in warned
    assert "--exclude" in warned
    assert "Unlike" not in run_cli("fit", runs, *command, "--exclude", " u0").stderr
    without = load_calibration(out)
    assert "# Units left out on request: u0." in without.text
    run_cli("fit", others, *command)
    assert {**without.document, "description": ""} == {
        **load_calibration(out).document,
        "description": "",
    }
    scores = tmp_path / "scores.json"
    run_cli("evaluate", runs, "--calib", out, "--exclude", "u0,u1", "-o", scores)
    saved = json.loads(scores.read_text())
    assert "Units left out on request: u0, u1." in saved["notes"]
    assert saved["summary"]["hums-pf"]["units"] == 6


@pytest.mark.parametrize(
    ("names", "message"),
    [(["u0", "U1"], "'U1', which is not a unit"), (["u0", "u1"], "leaves no unit")],
)
def test_a_slip_in_the_names_is_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        read_fleet(write(tmp_path / "runs.csv", sound(2)), threshold=10, exclude=names)


def test_an_excluded_unit_may_have_rows_out_of_order_and_be_unfailed(tmp_path):
    path = write(tmp_path / "runs.csv", sound(3), ["u0,1,2.0"])
    fleet = read_fleet(path, unfailed=["u0", "u1"], exclude=["u0"])
    assert ([run.name for run in fleet.runs], fleet.unfailed) == (["u1", "u2"], {"u1"})


def test_one_life_of_a_repaired_unit_can_be_left_out(tmp_path):
    again = [f"u0,{100 + row},{reading:.6g}" for row, reading in enumerate(unit(7).feature)]
    path = write(tmp_path / "runs.csv", sound(2), again)
    for name, left in [("u0 (life 2)", ["u0", "u1"]), ("u0", ["u1"])]:
        assert [run.name for run in read_fleet(path, None, 10, exclude=[name]).runs] == left


def test_a_notebook_excludes_by_number_or_by_one_name():
    runs = sound(4).runs
    table = {
        "unit": np.concatenate([np.full(run.cycle.size, 10 + at) for at, run in enumerate(runs)]),
        "cycle": np.concatenate([run.cycle for run in runs]),
        "feature": np.concatenate([run.feature for run in runs]),
    }
    for exclude in ([10], "10"):
        calibration = notebook.fit(table, 10, model="exponential", exclude=exclude)
        assert list(calibration.fit.units) == ["11", "12", "13"]
