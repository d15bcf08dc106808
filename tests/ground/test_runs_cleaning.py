"""Error codes and repairs in the runs that `fit` reads. The runs are simulated."""

import numpy as np
import pytest

from hums_pf.ground.runs import read_fleet
from hums_pf.logs import LogColumns

ROWS = 40


def life(rows=ROWS, seed=0, noise=0.02):
    """Grows from 2 to past 10."""
    return 2 * np.exp(0.045 * np.arange(rows)) + np.random.default_rng(seed).normal(0, noise, rows)


def fleet_of(tmp_path, first, threshold=10, sign=1, extra=None, **options):
    """Unit a has the readings `first`, starting on line 2; b and c are ordinary."""
    heading, cells = extra or ("note", {})
    lines = [f"unit,cycle,feature,{heading}"]
    for name, values in {"a": first, "b": life(seed=1), "c": life(seed=2)}.items():
        for row, value in enumerate(values):
            cell = cells.get(row, "") if name == "a" else ""
            lines.append(f"{name},{5 * row},{sign * value:.6g},{cell}")
    path = tmp_path / "runs.csv"
    path.write_text("\n".join(lines) + "\n")
    return read_fleet(path, threshold=threshold and sign * threshold, **options)


@pytest.mark.parametrize("code", [-9999, 65535, 9.9e37, 999.9, 0, -1, -7777, 50])
def test_a_run_of_error_codes_is_set_aside_by_line(tmp_path, caplog, code):
    values = life()
    values[15:21] = code
    run = fleet_of(tmp_path, values).runs[0]
    assert np.flatnonzero(np.isnan(run.feature)).tolist() == list(range(15, 21))
    assert "lines 17-22: 6 values of 'feature' set aside" in caplog.text


def test_codes_at_either_end_and_in_the_gauge_are_set_aside(tmp_path):
    values = life()
    values[[0, -1]] = -9999, 32767
    fleet = fleet_of(tmp_path, values, extra=("gauge", {1: 2.1, 5: -999, 30: 7.7}))
    assert np.isnan(fleet.runs[0].feature).sum() == 2
    assert np.isfinite(fleet.runs[0].gauge).sum() == 2


@pytest.mark.parametrize(
    "values",
    [
        np.round(life()),
        np.append(life(), [60, 60, 60]),
        np.append(np.zeros(5), life()),
        np.where((np.arange(ROWS) > 20) & (np.arange(ROWS) < 26), life() + 9, life()),
        np.where((np.arange(ROWS) > 25) & (np.arange(ROWS) < 32), life() / 4, life()),
        life(noise=0.8),
    ],
    ids=["coarse", "saturates at failure", "starts at zero", "burst", "dip", "noisy"],
)
def test_odd_but_possible_readings_stay_whole(tmp_path, caplog, values):
    fleet = fleet_of(tmp_path, values)
    assert len(fleet.runs) == 3
    assert fleet.runs[0].feature == pytest.approx(values, rel=1e-5)
    assert caplog.text == ""


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("threshold", [10, None])
def test_each_reset_starts_a_new_life(tmp_path, caplog, sign, threshold):
    values = np.concatenate([life(25), life(seed=3), life(seed=4)])
    fleet = fleet_of(tmp_path, values, threshold, sign)
    lives = [(run.name, run.cycle.size, run.line[0]) for run in fleet.runs[:3]]
    assert lives == [("a", 25, 2), ("a (life 2)", 40, 27), ("a (life 3)", 40, 67)]
    assert "line 27: unit 'a' resets" in caplog.text
    assert "line 67: unit 'a' resets" in caplog.text


def test_unfailed_means_a_units_last_life(tmp_path):
    fleet = fleet_of(tmp_path, np.append(life(), life(20)), None, unfailed=["a"])
    assert [fleet.end_of_life(run) for run in fleet.runs[:2]] == [195, None]


def test_an_event_column_has_the_last_word(tmp_path, caplog):
    values = np.concatenate([life(25), life(seed=3)])
    fleet = fleet_of(tmp_path, values, extra=("event", {5: "repair"}))
    assert [run.cycle.size for run in fleet.runs[:2]] == [5, 60]
    assert "no repair is logged" in caplog.text


def test_a_reset_that_the_gauge_denies_is_blamed_on_the_sensor(tmp_path, caplog):
    values = np.concatenate([life(25), life(seed=3)])
    assert len(fleet_of(tmp_path, values, extra=("gauge", {0: 2, 20: 5, 30: 8})).runs) == 3
    assert "check the sensor" in caplog.text


def test_a_unit_too_short_to_fit_and_a_negative_load_are_named(tmp_path, caplog):
    fleet_of(tmp_path, [2.0], extra=("load", {0: -3}))
    assert "no growth to fit: unit 'a' (line 2)" in caplog.text
    assert "line 2: 1 value of 'load' set aside" in caplog.text


def test_a_run_that_was_cut_short_keeps_its_true_end(tmp_path):
    first, second, _ = fleet_of(tmp_path, life(10), extra=("true_rul", {9: 120})).runs
    assert (first.known_end, second.known_end) == (165, None)


@pytest.mark.parametrize(
    ("file", "cycle", "feature", "threshold"),
    [
        ("battery_capacity.csv", "discharge_cycle", "capacity_Ah", 1.4),
        ("femto_bearings.csv", "snapshot", "h_rms_g", None),
        ("fleets/cells_calce.csv", "cycle", "feature", 0.77),
        ("fleets/turbofans.csv", "cycle", "feature", None),
    ],
)
def test_public_fleets_recoveries_and_noise_are_no_repairs(
    data_dir, caplog, file, cycle, feature, threshold
):
    read_fleet(data_dir / file, LogColumns(cycle, (feature,)), threshold)
    assert caplog.text == ""
