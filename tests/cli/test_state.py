"""`hums-pf state` and `hums-pf history` on a recorded state folder."""

import csv
import io
import math

import pytest

from firmware_bridge.messages import Outcome
from hums_pf import InputError, Monitor, load_calibration
from hums_pf.logs import Reading, read_log
from tests.support.cli import jsonl
from tests.support.onboard import PARTICLES, Bench, command, history, replayed, setup_of
from tools.endurance.rig import awkward_readings

GAUGE = 2.9  # a little more than the features show


@pytest.fixture(scope="module")
def readings():
    log = list(awkward_readings(50, seed=6))
    return [*log[:10], Reading(log[9].cycle, None, gauge=GAUGE), *log[10:]]


@pytest.fixture
def state(tmp_path, readings):
    with Bench(tmp_path) as bench:
        bench.send(readings[:40])
        bench.step()
    return bench.state


def test_the_exported_log_replays_to_the_history(tmp_path, capsys):
    log = list(awkward_readings(40, units=("a,b", "=1")))
    log.append(Reading(1e4, math.nan, math.nan, math.nan, "=1"))  # which only a frame can carry
    with Bench(tmp_path) as bench:
        bench.send(log)
    (tmp_path / "out.csv").write_text(command(capsys, "state", "log", "--state", bench.state).out)
    assert replayed(read_log(tmp_path / "out.csv")) == history(bench.state)


def test_the_exported_calibration_has_the_gauge_revised_map(state, readings, tmp_path, capsys):
    monitor = Monitor(setup_of().calibration, particles=PARTICLES)
    for each in readings[:40]:
        monitor.observe(each.cycle, each.feature, each.load, each.gauge)
    command(capsys, "state", "calib", "--state", state, "-o", tmp_path / "revised.toml")
    exported = load_calibration(tmp_path / "revised.toml").checksum
    assert exported == monitor.revised_calibration().checksum != setup_of().calibration.checksum


def test_adopting_recomputes_the_history_and_keeps_the_old(state, readings, tmp_path, capsys):
    new = setup_of("reference", seed=2)
    options = ("--calib", "reference", "--seed", 2, "--particles", PARTICLES)
    command(capsys, "state", "adopt", "--state", state, *options)
    with pytest.raises(InputError, match="different calibration: 'reference'"):
        Bench(tmp_path)
    with Bench(tmp_path, {0: new}, boot=2) as bench:
        assert bench.send(readings[39:])[0] == Outcome.REPEAT
    assert history(state) == replayed(readings, new)
    assert history(state, number=1) == replayed(readings[:40])


def test_a_replaced_part_starts_afresh_and_the_old_record_stays(state, readings, tmp_path, capsys):
    command(capsys, "state", "replace", "--state", state)
    with Bench(tmp_path) as bench:
        bench.send(readings[:5])
    assert history(state) == replayed(readings[:5])
    old = command(capsys, "history", "--state", state, "--record", 1, "--format", "jsonl")
    assert jsonl(old.out) == replayed(readings[:40])
    listed = command(capsys, "state", "status", "--state", state, "--all", "--format", "jsonl")
    assert [(row["status"], row["readings"]) for row in jsonl(listed.out)] == [
        ("retired", 40),
        ("stale", 5),
    ]


def test_replacing_needs_to_be_told_which_part(tmp_path, capsys):
    with Bench(tmp_path) as bench:
        bench.send([Reading(1.0, 1.0, unit="a"), Reading(1.0, 1.0, unit="b")])
    assert "choose one" in command(capsys, "state", "replace", "--state", bench.state, status=2).err
    command(capsys, "state", "replace", "--state", bench.state, "--unit", "a")
    assert [row["unit"] for row in history(bench.state)] == ["b"]


def test_salvage_goes_on_from_the_intact_readings(state, readings, tmp_path, capsys):
    assert "nothing to salvage" in command(capsys, "state", "salvage", "--state", state).err
    journal = state / "record-0001" / "journal"
    journal.with_name("spare").unlink()
    lines = journal.read_bytes().splitlines(keepends=True)
    lines[21] = lines[21][:-1] + b"?"
    journal.write_bytes(b"".join(lines))
    assert "state salvage" in command(capsys, "history", "--state", state, status=2).err
    assert "salvaged 39 readings of 40" in command(capsys, "state", "salvage", "--state", state).err
    with Bench(tmp_path) as bench:
        bench.send(readings[40:])
    assert history(state) == replayed(readings[:20] + readings[21:])
    assert journal.read_bytes() == b"".join(lines)


def test_refused_readings_are_listed_with_the_reason(state, tmp_path, capsys):
    with Bench(tmp_path) as bench:
        bench.send([Reading(-5.0, 1.25)])
    (row,) = jsonl(command(capsys, "state", "refused", "--state", state, "--format", "jsonl").out)
    assert (row["cycle"], row["features"]) == (-5.0, [1.25])
    assert "cycle" in row["reason"]


def test_history_adds_timing_only_when_asked(state, capsys):
    plain, timed = (
        next(csv.reader(io.StringIO(command(capsys, "history", "--state", state, *options).out)))
        for options in (["--format=csv"], ["--format=csv", "--timing"])
    )
    assert timed == [*plain, "time", "latency_ms"]


def test_a_wrong_folder_or_part_is_named(state, tmp_path, capsys):
    assert "not a state folder" in command(capsys, "history", "--state", tmp_path, status=2).err
    assert "no such part" in command(capsys, "history", "--state", state, "--unit=x", status=2).err
