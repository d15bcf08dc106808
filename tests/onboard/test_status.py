"""What the board, the commands and other software are told, from a service in its own process."""

import json
import math
import re
import socket
import struct
import time
from pathlib import Path

import pytest

from firmware_bridge.messages import Condition, Tag
from hums_pf import load_calibration
from hums_pf.estimate import FLAG_BITS
from hums_pf.logs import Reading
from hums_pf.onboard.messages import report_message
from tests.support.aircraft import (
    INSPECTION_DUE,
    LOW_SPACE,
    NO_DATA,
    OK,
    OLD,
    RECORDED,
    REFUSED,
    REFUSING,
    STALE,
    WARNING,
    Estimate,
    Report,
    run,
    sound,
    worn,
)
from tools.endurance.rig import CALIBRATION, wait_until


def test_a_warning_is_not_hidden_by_silence_or_by_a_power_up(aircraft):
    board = aircraft.board
    aircraft.power_on("--stale-after", 0.2)
    board.send(worn(1, 3))
    board.heard.clear()
    assert board.await_(Estimate).status == WARNING
    for step in (lambda: None, aircraft.power_off, aircraft.power_on):
        step()
        assert aircraft.status()["status"] == "warning"
        assert "old" in aircraft.status()["conditions"]
    assert board.await_(Estimate).status == WARNING
    report = board.ask()
    assert (report.status, report.conditions & OLD, report.age) == (WARNING, OLD, math.inf)


def test_a_heartbeat_shows_a_live_link_while_the_reading_grows_old(aircraft):
    board = aircraft.board
    aircraft.power_on("--stale-after", 2, "--heartbeat", 0.25)
    first = board.ask()
    assert (first.status, first.conditions) == (STALE, NO_DATA)
    board.send(sound(1, 1))
    fresh = board.await_(Report, first.tag, lambda each: each.cycle == 1)
    old = board.await_(Report, first.tag, lambda each: each.conditions & OLD)
    assert (fresh.status, old.status, old.alert) == (OK, STALE, OK)
    assert fresh.age < 2 <= old.age
    assert fresh.rul == old.rul == aircraft.history()[0]["rul"]
    assert board.ask(channel=9).conditions == NO_DATA | REFUSING


def test_trust_and_a_due_inspection_go_on_the_wire(aircraft):
    board = aircraft.board
    aircraft.power_on()
    stuck = [Reading(float(cycle), 0.125) for cycle in (*range(3, 12), 2000)]
    reports = [(board.send([each]), board.ask())[1] for each in (*sound(1, 2), *stuck)]
    for report, row in zip(reports, aircraft.history(), strict=True):
        assert ("good", "check", "unreliable")[report.trust] == row["trust"]
        assert report.inspect_in == row["inspect_in"]
    first, *_, last = reports
    assert (first.trust, first.conditions) == (0, 0)
    assert (last.trust, last.conditions, last.inspect_in) == (2, INSPECTION_DUE, 0)
    assert aircraft.status()["trust"] == "unreliable"


def test_the_highest_flag_of_an_estimate_goes_on_the_wire(aircraft):
    aircraft.power_on()
    aircraft.board.send([*sound(1, 8), Reading(9.0, None, gauge=3.0)])
    assert "hidden_growth" in aircraft.history()[-1]["flags"]
    assert aircraft.board.ask().flags >> 31 == 1


def test_the_manual_gives_every_flag_its_bit():
    manual = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text()
    listed = manual.partition("The bits of the")[2].partition("\n\n")[0]
    assert {name: 1 << int(bit) for bit, name in re.findall(r"(\d+) `(\w+)`", listed)} == FLAG_BITS


def test_a_board_that_has_not_asked_meets_no_new_message(aircraft):
    board = aircraft.board
    aircraft.power_on("--stale-after", 0.3, "--heartbeat", 0.25)
    board.ask()
    board.boot += 1
    board.send(sound(1, 1))
    board.heard.clear()
    wait_until(lambda: board.listen() or len(board.heard) >= 3, "three reminders")
    assert {(type(each), each.status) for each in board.heard} == {(Estimate, STALE)}


def test_only_the_part_last_heard_reports_on_its_channel(aircraft):
    board = aircraft.board
    aircraft.power_on("--stale-after", 0.1)
    board.send([*worn(1, 3, "removed"), *sound(1, 2, "new")])
    for _ in ("before a restart", "after it"):
        board.heard.clear()
        wait_until(lambda: board.listen() or len(board.heard) >= 3, "three reminders")
        assert {(each.alert, each.cycle) for each in board.heard} == {(OK, 2)}
        aircraft.power_on("--stale-after", 0.1)
    assert board.ask().cycle == 2


def test_every_intact_frame_is_answered_and_kept(aircraft):
    board = aircraft.board
    aircraft.power_on()
    board.send(sound(1, 1))
    sent = [
        board.reading(Reading(2.0, 0.125, unit=b"\xff" * 16)),
        board.message(1, 0, struct.pack("<BBd", 0, 3, 2.0)),
        board.message(1, 0, struct.pack("<BBd", 0x80, 0, 2.0)),
        board.message(77, 0, b"?"),
        board.message(1, 0, b"?", version=9),
    ]
    assert [board.exchange(each).outcome for each in sent] == [REFUSED] * 5
    refused = aircraft.rows("state", "refused")
    assert [row["frame"] for row in refused] == [frame[1:-1].hex() for _, frame in sent]
    assert "not UTF-8" in refused[0]["reason"]
    assert (board.ask().status, aircraft.status()["status"]) == (STALE, "refusing")
    assert board.send(sound(2, 2)) == [RECORDED]
    assert (board.ask().status, aircraft.status()["status"]) == (OK, "ok")


def test_flags_beyond_32_go_in_the_report_and_leave_the_estimate_alone(monkeypatch):
    assert len(FLAG_BITS) <= 64
    monkeypatch.setitem(FLAG_BITS, "thirty-second", 1 << 31)
    monkeypatch.setitem(FLAG_BITS, "last", 1 << 63)
    row = dict.fromkeys(("cycle", "damage", "damage_lo", "damage_hi", "p_fail_soon"), 1.0)
    row |= dict.fromkeys(("rul", "rul_lo", "rul_hi"))
    row |= {"alert": "ok", "flags": ["missing", "thirty-second", "last"]}
    report = report_message(Tag(0, 0, 0), row, Condition(0), 0.0)
    assert (report.estimate.flags, report.more_flags) == (1 << 31 | 1, 1 << 31)


def test_a_provisional_calibration_reaches_the_board_and_the_history(aircraft):
    text = load_calibration(CALIBRATION).text
    path = aircraft.folder / "provisional.toml"
    path.write_text(text.replace("[prognosis]\n", "[prognosis]\nprovisional = true\n"))
    aircraft.power_on(calibration=path)
    aircraft.board.send(sound(1, 2))
    report = aircraft.board.ask()
    assert (report.trust, report.more_flags) == (1, 1)
    assert aircraft.history()[-1]["flags"] == ["provisional"]


def test_low_space_is_said_before_the_disk_is_full(aircraft):
    aircraft.power_on("--min-free-mb", 1e9)
    aircraft.board.send(sound(1, 1))
    assert aircraft.board.ask().conditions == LOW_SPACE
    aircraft.await_status(lambda row: row["conditions"] == ["low_space"])
    assert "MB is free" in aircraft.service.messages


def follow(path):
    follower = socket.socket(socket.AF_UNIX)
    follower.settimeout(60)
    follower.connect(str(path))
    return follower


@pytest.fixture
def address(tmp_path_factory):
    return tmp_path_factory.mktemp("socket") / "status"  # a socket's path must be short


def test_the_socket_gives_the_status_at_once_and_then_each_estimate(aircraft, address):
    aircraft.power_on("--status-socket", address, "--heartbeat", 3600)
    aircraft.power_on("--status-socket", address, "--heartbeat", 3600)  # over the one left behind
    with follow(address) as follower, follower.makefile() as lines:
        assert json.loads(next(lines))["status"] == "no data"
        aircraft.board.send(worn(1, 3, "SN 7"))
        heard = [json.loads(next(lines)) for _ in range(3)]
    assert [{"unit": row["unit"], **row["estimate"]} for row in heard] == aircraft.history()
    assert (heard[-1]["status"], heard[-1]["port_open"]) == ("warning", True)
    other = ("--port", "loop://", "--calib", CALIBRATION, "--state", aircraft.folder / "other")
    assert "in use" in run("run", *other, "--status-socket", address, status=2).stderr


def test_a_follower_that_does_not_read_holds_nothing_up_and_gets_whole_lines(aircraft, address):
    aircraft.power_on("--status-socket", address, "--heartbeat", 0.25)
    count = 500  # far more than a socket's buffer holds
    with follow(address) as follower, follower.makefile() as lines:
        next(lines)
        for reading in sound(1, count):
            aircraft.board.heard.clear()
            assert aircraft.board.send([reading]) == [RECORDED]
        cycles = set()
        while count not in cycles:
            cycles.add((json.loads(next(lines))["estimate"] or {}).get("cycle"))
    assert len(cycles) < count
    time.sleep(0.3)
    assert aircraft.board.send(sound(count + 1, count + 1)) == [RECORDED]
