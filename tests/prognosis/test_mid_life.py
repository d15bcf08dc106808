"""Logs that miss the start of a life, which past lives would misread. The fleet is simulated."""

import copy
import csv
from dataclasses import replace

import numpy as np
import pytest

from hums_pf import Monitor
from hums_pf.calibration import calibration_from_document
from hums_pf.ground.fitting import fit
from hums_pf.logs import Reading
from hums_pf.onboard.state.record import Setup
from tests.support.cli import jsonl, run_cli
from tests.support.experience import followed, knee_fit, knee_fleet
from tests.support.onboard import Bench

RUN = knee_fleet(6, 2).runs[0]
ROWS = 10


def renumbered(run, first):
    return replace(run, cycle=run.cycle - run.cycle[0] + first)


def weight(monitor):
    return monitor.forecast().details["experience_weight"]


def without(*path):
    table = document = copy.deepcopy(knee_fit().calibration.document)
    for key in path[:-1]:
        table = table[key]
    del table[path[-1]]
    return calibration_from_document(document)


def test_fit_marks_from_a_tenth_of_a_life_to_twice_the_longest():
    fleet = knee_fleet(15, 1)
    lives = [fleet.end_of_life(run) for run in fleet.runs]
    expected = (0.1 * np.median(lives), 2 * max(lives))
    assert knee_fit().calibration.experience.mid_life == pytest.approx(expected, rel=0.01)


def test_a_log_that_begins_in_mid_life_is_left_to_the_law_even_after_a_restore():
    late = RUN.rows(RUN.cycle > 0.3 * RUN.cycle[-1])
    assert weight(followed(without("experience", "mid_life"), late, ROWS)) > 0
    restored = Monitor(knee_fit().calibration, particles=1000)
    restored.restore(followed(knee_fit().calibration, late, ROWS).snapshot())
    assert weight(restored) == 0
    assert restored.missed_start
    assert restored.forecast().rul == followed(without("experience"), late, ROWS).forecast().rul


@pytest.mark.parametrize("first", [0, 1, 6, 1e6])
def test_a_log_that_begins_early_or_on_another_counter_keeps_its_past_lives(first):
    assert weight(followed(knee_fit().calibration, renumbered(RUN, first), 3 * ROWS)) == 1


def unread_until(run, share):
    features = np.where((run.cycle < share * run.cycle[-1])[:, np.newaxis], np.nan, run.features)
    return replace(run, features=features)


@pytest.mark.parametrize(("share", "expected"), [(0.05, 1), (0.5, 0)])
def test_a_feature_that_is_first_read_in_mid_life_is_left_to_the_law(share, expected):
    calibration = without("experience", "mid_life")
    rows = int(0.7 * RUN.cycle.size)
    monitor = followed(calibration, unread_until(RUN, share), rows)
    assert weight(monitor) == expected
    assert monitor.missed_start == (not expected)


@pytest.mark.parametrize(
    ("first", "event", "missed"),
    [(0, "sensor", False), (200, "sensor", True), (200, "repair", False)],
)
def test_a_new_sensor_neither_makes_nor_hides_a_missed_start(first, event, missed):
    monitor = followed(knee_fit().calibration, renumbered(RUN, first), ROWS)
    unread = [np.nan] * len(monitor.calibration.feature_columns)
    monitor.observe(monitor.cycle, unread, event=event)
    assert monitor.missed_start == missed


def test_fit_learns_no_past_lives_that_the_monitor_would_not_use():
    fleet = knee_fleet(15, 1)
    result = fit(fleet.with_runs([unread_until(run, 0.3) for run in fleet.runs]))
    assert result.calibration.experience is None
    assert "leave out 15 runs whose feature was first read" in " ".join(result.findings)


@pytest.mark.parametrize("starts", [np.linspace(0, 500, 15), np.full(15, 5000.0)])
def test_runs_on_a_counter_that_is_not_their_age_mark_nothing_and_fit_says_so(starts):
    fleet = knee_fleet(15, 1)
    result = fit(fleet.with_runs(list(map(renumbered, fleet.runs, starts))))
    assert result.calibration.experience.mid_life is None
    assert "mid-life cannot be recognised" in " ".join(result.findings)


def test_replay_says_which_units_began_late_and_a_repair_event_says_that_one_was_new(tmp_path):
    calibration = knee_fit().calibration
    (tmp_path / "knee.toml").write_text(calibration.text)
    columns = calibration.feature_columns
    with (tmp_path / "log.csv").open("w", newline="") as file:
        log = csv.writer(file)
        log.writerow(["unit", "cycle", "event", *columns])
        for unit, first, event in [("new", 0, ""), ("late", 200, ""), ("fitted", 200, "repair")]:
            for row in range(ROWS):
                values = RUN.features[row, : len(columns)]
                log.writerow([unit, first + RUN.cycle[row], "" if row else event, *values])
    done = run_cli("replay", "log.csv", "--calib", "knee.toml", "--format", "jsonl", cwd=tmp_path)
    weights = {row["unit"]: row["experience_weight"] for row in jsonl(done.stdout)}
    assert weights == {"new": 1, "late": 0, "fitted": 1}
    assert f"1 unit whose readings begin in mid-life, first on line {ROWS + 2}." in done.stderr


@pytest.mark.parametrize(("first", "times"), [(0, 0), (200, 1)])
def test_the_service_says_once_that_a_part_began_late(tmp_path, first, times):
    calibration = knee_fit().calibration
    values = RUN.features[:, : len(calibration.feature_columns)].tolist()
    readings = [Reading(first + RUN.cycle[row], tuple(values[row])) for row in range(ROWS)]
    said = ""
    for piece in (readings[:5], readings[5:]):
        with Bench(tmp_path, {0: Setup(calibration, 0, 128)}) as bench:
            bench.send(piece)
            said += bench.messages
    assert said.count(f"in mid-life, at cycle {first}; if the part is new") == times
    assert said.count("mid-life") == times
