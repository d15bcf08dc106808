"""Every model is a full member of the commands, each run in a process of its own."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from firmware_bridge.board import Board
from firmware_bridge.messages import Outcome
from firmware_bridge.pty_port import PtyPort
from hums_pf import load_calibration
from hums_pf.ground.fitting import FITTERS
from hums_pf.logs import Reading
from hums_pf.monitor.pool import replay
from hums_pf.onboard.messages import reading_message
from hums_pf.onboard.part import CHECKPOINT_EVERY
from tests.support.cli import jsonl, run_cli
from tests.support.every_model import (
    SOURCES,
    calibration_of,
    every_model,
    hostile_readings,
    lives,
    typical_life,
)
from tests.support.forked import run_forked
from tools.endurance.rig import PATIENCE_SECONDS, ServiceProcess

PARTICLES = 50
# The rate laws share one fitter, whose own tests try each of them.
ONE_MODEL_PER_FITTER = list({module: model for model, module in FITTERS.items()}.values())


def write_log(path, name, readings):
    lines = [",".join(["unit", "cycle", "load", "gauge", *calibration_of(name).feature_columns])]
    for row in readings:
        features = row.feature if isinstance(row.feature, tuple) else (row.feature,)
        features *= len(calibration_of(name).feature_columns) // len(features)
        cells = (row.unit, row.cycle, row.load, row.gauge, *features)
        lines.append(",".join("" if cell is None else str(cell) for cell in cells))
    path.write_text("\n".join(lines))
    return path


def write_runs(path, name, units, gauged=False):
    """Runs to failure, from the short-lived to the long-lived."""
    chosen = lives(name)[5 : 36 : 30 // (units - 1)]
    readings = (
        Reading(life.cycle[row], life.columns(life.feature[row]), None, gauge, f"unit {number}")
        for number, life in enumerate(chosen)
        for row in range(life.failure + 1)
        for gauge in [life.damage[row] if gauged else None]
    )
    return write_log(path, name, readings)


def replayed(name, readings):
    return json.loads(json.dumps(list(replay(calibration_of(name), readings, 7, PARTICLES))))


@every_model
def test_replay_prints_what_the_library_computes(name, tmp_path):
    life = typical_life(name)
    readings = [
        Reading(life.cycle[row], life.columns(life.feature[row]), unit="a") for row in range(40)
    ]
    log = write_log(tmp_path / "log.csv", name, readings)
    options = ("--calib", SOURCES[name], "--seed", 7, "--particles", PARTICLES)
    printed = run_forked("replay", log, *options, "--format", "jsonl")
    assert jsonl(printed) == replayed(name, readings)


@every_model
def test_profile_times_every_stage(name):
    """Against a deadline that nothing can meet, so that the verdict is the same on any computer."""
    options = ("--cycles", 10, "--particles", PARTICLES, "--deadline-ms", 1e-3, "--format", "json")
    profile = json.loads(run_forked("profile", "--calib", SOURCES[name], *options, status=1))
    assert profile["checksum"] == calibration_of(name).checksum
    assert (profile["cycles"], profile["deadline_met"]) == (10, False)
    assert min(profile["worst_case_ms"], profile["stages"]["forecast"]["p50"]) > 0


@every_model
def test_evaluate_scores_a_calibration_on_its_own_simulated_units(name, tmp_path):
    options = ("--calib", SOURCES[name], "--particles", 200, "--format", "jsonl")
    hazard = calibration_of(name).hazards[0]
    runs = write_runs(tmp_path / "runs.csv", name, units=3, gauged=True)
    scores = jsonl(run_forked("evaluate", runs, "--threshold", hazard.median, *options))[0]
    assert (scores["predictor"], scores["units"]) == ("hums-pf", 3)
    assert scores["rul_error"] < 0.5


@pytest.mark.parametrize(
    "options",
    [
        *(("--model", model) for model in ONE_MODEL_PER_FITTER),
        ("--model", "exponential", "--correction-loop", 1),
    ],
    ids=lambda options: " ".join(map(str, options)),
)
def test_fit_writes_a_calibration_that_predicts_a_new_unit(options, tmp_path):
    runs, fitted = write_runs(tmp_path / "runs.csv", "reference", units=4), tmp_path / "fit.toml"
    run_forked("fit", runs, "--threshold", 6.0, *options, "-o", fitted)
    calibration, life = load_calibration(fitted), typical_life("reference")
    assert calibration.document["model"]["kind"] == options[1]
    assert (calibration.correction is not None) == ("--correction-loop" in options)
    row = life.failure // 2
    estimate = life.monitor(row + 1, calibration=calibration).forecast()
    assert estimate.rul == pytest.approx(life.cycle[life.failure] - life.cycle[row], rel=0.3)


def test_the_service_resumes_every_model_after_kill_9_as_if_nothing_had_happened(tmp_path):
    """One service carries them all. The kill comes after a checkpoint and some journal."""
    killed_at, state = CHECKPOINT_EVERY + 10, tmp_path / "state"
    logs = [_long_log(name, killed_at + 20) for name in SOURCES]
    first, *others = SOURCES.values()
    options = ["--seed", 7, "--particles", PARTICLES]
    options += [f"--channel={channel}={source}" for channel, source in enumerate(others, 1)]
    with closing(PtyPort(tmp_path / "board")) as port:
        board = Board(port, timeout=PATIENCE_SECONDS)
        for rows in (slice(killed_at), slice(killed_at, None)):
            with ServiceProcess(port.name, state, *options, calibration=first) as service:
                service.wait_for()
                for channel, log in enumerate(logs):
                    for reading in log[rows]:
                        outcome = board.deliver(reading_message(reading, channel))
                        assert outcome != Outcome.REFUSED, service.messages
    history = jsonl(run_cli("history", "--state", state, "--format", "jsonl").stdout)
    for channel, (name, log) in enumerate(zip(SOURCES, logs, strict=True)):
        wanted, found = replayed(name, log), [row for row in history if row["channel"] == channel]
        assert [{key: row[key] for key in wanted[0]} for row in found] == wanted, name


def _long_log(name, count):
    """Close rows early in a life, which give the filter much to remember, then hostile ones."""
    life = typical_life(name)
    calm = [
        Reading(life.cycle[row // 4] + life.cycle[1] * (row % 4) / 4, life.columns(feature))
        for row in range(count - 10)
        for feature in [life.feature[row // 4] + 0.3 * life.noise[row // 4] * (row % 4 - 1.5)]
    ]
    late = (replace(one, cycle=one.cycle + calm[-1].cycle) for one in hostile_readings(name, 0, 10))
    return [*calm, *late]
