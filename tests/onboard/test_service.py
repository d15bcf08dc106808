"""Exactly once, refusals, staleness and a full disk, through the real loop and a real pty."""

import gc
import math
import os
import resource
from contextlib import contextmanager
from dataclasses import replace

import pytest
from numba.core import event

from firmware_bridge.messages import Outcome, Status
from hums_pf.calibration import load_calibration, shipped_names
from hums_pf.estimate import FLAGS
from hums_pf.logs import Reading
from hums_pf.onboard import parts
from hums_pf.onboard.state.reader import read_state
from hums_pf.onboard.state.refusals import read_refusals
from hums_pf.simulation.life import simulated_life
from tests.support.onboard import Bench, history, replayed, setup_of
from tools.endurance.rig import awkward_readings

RECORDED, REPEAT, REFUSED, UNKNOWN = Outcome


@pytest.fixture(scope="module")
def readings():
    return list(awkward_readings(40, seed=1))


@pytest.mark.parametrize("name", shipped_names())
def test_every_shipped_calibration_resumes_to_the_numbers_of_replay(tmp_path, name):
    setup = setup_of(name, seed=3)
    life = list(simulated_life(load_calibration(name), 30, seed=1))
    with Bench(tmp_path, {0: setup}) as bench:
        bench.send(life[:10])
        bench.service.finish()
    for piece in (life[10:20], life[20:]):
        with Bench(tmp_path, {0: setup}) as bench:
            bench.send(piece)
    assert history(bench.state) == replayed(life, setup)


def test_the_estimate_on_the_line_is_the_one_recorded(tmp_path, readings):
    with Bench(tmp_path) as bench:
        bench.send(readings)
    rows = history(bench.state)
    assert any(row["flags"] for row in rows)
    assert len({row["alert"] for row in rows}) > 1
    for sent, row in zip(bench.estimates, rows, strict=True):
        assert (sent.cycle, sent.damage, sent.status.name) == (
            row["cycle"],
            row["damage"],
            row["alert"].upper(),
        )
        assert sent.rul_hi == (math.inf if row["rul_hi"] is None else row["rul_hi"])
        assert {name for bit, name in enumerate(FLAGS) if sent.flags >> bit & 1} == {*row["flags"]}


def test_a_restarted_board_playing_the_same_log_changes_nothing(tmp_path, readings):
    gauge = Reading(readings[19].cycle, None, gauge=2.0)
    log = [*readings[:20], gauge, gauge, *readings[20:]]
    with Bench(tmp_path, boot=1) as bench:
        assert bench.send(log[:22]) == [RECORDED] * 22
    with Bench(tmp_path, boot=2) as bench:
        assert bench.send(log) == [REPEAT] * 22 + [RECORDED] * 20
        assert bench.send(log) == [REPEAT] * 42
    assert history(bench.state) == replayed(log)


def test_a_retransmitted_gauge_reading_is_applied_once_even_across_a_power_cut(tmp_path):
    log = [Reading(1.0, math.nan), Reading(1.0, None, gauge=2.0)]
    with Bench(tmp_path) as bench:
        bench.send(log[:1])
        frame = bench.frame(log[1])
        for expected in (RECORDED, REPEAT):
            bench.port.write(frame)
            assert bench.next_outcome() == expected
    with Bench(tmp_path) as bench:
        bench.port.write(frame)
        assert bench.next_outcome() == REPEAT
    assert history(bench.state) == replayed(log)


def test_refused_readings_are_kept_and_do_not_wedge_the_line(tmp_path, readings):
    bad = [
        replace(readings[2], feature=0.123),  # another log's reading, for a cycle already seen
        Reading(math.nan, 1.0),
        Reading(1e6, (1.0, 2.0)),
    ]
    with Bench(tmp_path) as bench:
        bench.send(readings[:5])
        assert bench.send(bad) == [REFUSED] * 3
        frame = bench.frame(readings[5], channel=9)
        for _ in range(2):
            bench.port.write(frame)
            assert bench.next_outcome() == UNKNOWN
        assert set(bench.send(readings[5:])) == {RECORDED}
    assert history(bench.state) == replayed(readings)
    refused = list(read_refusals(bench.state))
    assert [row.features for row in refused[:3]] == [[0.123], [1.0], [1.0, 2.0]]
    assert [row.channel for row in refused] == [0, 0, 0, 9]
    assert bench.messages.count("set a reading aside") == 2  # one of each kind; the rest throttled
    assert "--channel 9=" in bench.messages


def test_channels_keep_their_own_calibrations(tmp_path, readings):
    other = setup_of("reference")
    life = list(simulated_life(other.calibration, 40, seed=0))
    with Bench(tmp_path, {0: setup_of(), 7: other}) as bench:
        for first, second in zip(readings, life, strict=True):
            bench.send([first])
            bench.send([second], channel=7)
    assert [row["channel"] for row in history(bench.state)] == [0, 7] * 40
    assert history(bench.state, channel=0) == replayed(readings)
    assert history(bench.state, channel=7) == replayed(life, other)


def test_a_unit_beyond_the_limit_is_refused_and_the_others_go_on(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "MAX_PARTS", 2)
    with Bench(tmp_path) as bench:
        sent = [Reading(float(n), 1.0, unit=unit) for n, unit in enumerate(("../a", "b", "../a"))]
        assert bench.send(sent) == [RECORDED, REFUSED, RECORDED]
    assert "at most 2 parts" in bench.messages


def test_a_burst_is_recorded_whole_even_if_the_service_is_told_to_stop(tmp_path, readings):
    with Bench(tmp_path) as bench:
        bench.port.write(b"".join(map(bench.frame, readings)))
        bench.step_until(lambda: bench.link.counters.frames == len(readings))
        assert bench.link.backlog
        bench.service.finish()
    assert history(bench.state) == replayed(readings)


def test_an_ok_never_outlives_a_silent_board_a_hung_service_or_a_restart(tmp_path, readings):
    def status():
        return read_state(tmp_path / "state").parts[0].status

    with Bench(tmp_path, stale_after=3600) as bench:
        assert status() == "no data"
        bench.send(readings[:1])
        alert = history(bench.state)[0]["alert"]
        assert status() == alert
    assert status() == "stale"
    with Bench(tmp_path, stale_after=0.2) as bench:
        assert bench.send(readings[:1]) == [REPEAT]
        assert (status(), bench.estimates[0].status) == ("stale", Status.STALE)
        bench.send(readings[1:2])
        while status() != "stale":  # the loop is not turning, as if it had hung
            pass
        bench.estimates.clear()
        bench.step_until(lambda: bench.estimates)
        assert (bench.estimates[0].status, bench.estimates[0].alert.name) == (
            Status.STALE,
            history(bench.state)[1]["alert"].upper(),
        )
        assert "stale" in bench.service.panel(24)[1]
    assert "stale; no reading for 0.2 s" in bench.messages


@pytest.mark.parametrize(
    ("cycles", "length", "is_said"),
    [((0, 400), 1.34, False), ((0, 900), 1.34, True), ((0, 900), 6.1, False)],
)
def test_the_log_says_when_a_part_could_have_failed_unwarned_between_readings(
    tmp_path, cycles, length, is_said
):
    """The crack lives for 700 cycles from 1.34, and is in warning at 6.1."""
    for cycle in cycles:
        with Bench(tmp_path, {0: setup_of("reference")}) as bench:
            bench.send([Reading(cycle, length)])
    assert ("no warning between its readings at cycles 0 and" in bench.messages) == is_said


def test_overruns_and_the_worst_latency_survive_a_power_cut(tmp_path, readings):
    hasty = setup_of()._replace(calibration=replace(setup_of().calibration, deadline_ms=1e-6))
    with Bench(tmp_path, {0: hasty}) as bench:
        bench.send(readings[:3])
        bench.service.finish()
    with Bench(tmp_path, {0: hasty}) as bench:
        bench.send(readings[3:5])
    (part,) = read_state(bench.state).parts
    assert part.progress.overruns == 5
    assert part.progress.worst_ms == max(entry.latency_ms for entry in part.entries()) > 0
    assert bench.messages.count("over the deadline") == 1


@contextmanager
def files_limited_to(size):
    """The kernel then fails writes part way through, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("space_returns", [True, False])
def test_a_full_disk_stops_the_acknowledgements_and_says_why(tmp_path, readings, space_returns):
    with Bench(tmp_path) as bench:
        bench.send(readings[:20])
        frame = bench.frame(readings[20])
        with files_limited_to(read_state(bench.state).parts[0].progress.end + 50):
            for _ in range(4):
                bench.port.write(frame)
                assert bench.step() == []
            bench.step_until(lambda: read_state(bench.state).trouble)
        assert "journal: File too large" in read_state(bench.state).trouble
        assert "no reading is acknowledged" in bench.messages
        assert len(history(bench.state)) == 20
        if space_returns:
            assert bench.next_outcome() == RECORDED
    with Bench(tmp_path, boot=2) as bench:
        assert bench.send(readings[20:])[0] == (REPEAT if space_returns else RECORDED)
    assert history(bench.state) == replayed(readings)


def test_a_new_unit_waits_for_a_full_disk_too(tmp_path):
    reading = Reading(1.0, 1.0, unit="new")
    with Bench(tmp_path) as bench:
        with files_limited_to(10):
            bench.port.write(bench.frame(reading))
            bench.step_until(lambda: "cannot write" in bench.messages)
        assert bench.next_outcome() == RECORDED
    assert history(bench.state) == replayed([reading])


def test_the_journal_is_synced_before_the_acknowledgement(tmp_path, readings, monkeypatch):
    """kill -9 spares the page cache, so only the order of the calls can show this."""
    with Bench(tmp_path) as bench:
        calls, send = [], bench.link.send

        def sync(descriptor):
            name = os.path.basename(os.readlink(f"/proc/self/fd/{descriptor}"))
            calls.append((name, len(history(bench.state))))

        monkeypatch.setattr("os.fsync", sync)
        monkeypatch.setattr(bench.link, "send", lambda m: (calls.append(type(m).__name__), send(m)))
        bench.send(readings[:1])
    assert calls == ["EstimateMessage", ("journal", 1), ("spare", 1), "AckMessage"]


def test_the_loop_neither_compiles_nor_makes_garbage(tmp_path):
    log = list(awkward_readings(150, seed=2, units=("a", "b")))
    with Bench(tmp_path) as bench, event.install_recorder("numba:compiler_lock") as compiler:
        bench.service.parts.rehearse()
        compiler.buffer.clear()
        gc.collect()
        gc.disable()
        try:
            bench.port.write(b"noise\0")
            bench.send([*log, *log[:5], Reading(0.0, 5.0, unit="a")])
            bench.service.panel(24)
            bench.service.finish()
            assert gc.collect() == 0
        finally:
            gc.enable()
        assert compiler.buffer == []


def test_the_panel_puts_the_most_urgent_part_first_and_fits_the_screen(tmp_path):
    failing = [replace(each, unit="worn\x1b[2J") for each in awkward_readings(30)]
    with Bench(tmp_path) as bench:
        bench.send([replace(failing[0], unit=f"new {n}") for n in range(5)] + failing)
        lines = bench.service.panel(height=7)
    assert lines[1].split()[:3] == ["unit", "worn\\x1b[2J", "warning"]
    assert lines[4:5] == ["and 3 more"]
    assert lines[5].startswith("35 readings")
