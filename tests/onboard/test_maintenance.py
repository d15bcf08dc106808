"""`hums-pf maintain` beside a service that is running, or stopped."""

import csv
import html
import io
import shutil
import signal
import time
from dataclasses import replace
from pathlib import Path

import pytest

from hums_pf.ground.report import write_state_report
from hums_pf.logs import Reading
from tests.support.aircraft import (
    OK,
    RECORDED,
    REFUSED,
    REFUSING,
    REPEAT,
    STALE,
    WARNING,
    Ack,
    Aircraft,
    Estimate,
    run,
    sound,
    worn,
)
from tools.endurance.forker import FORKER
from tools.endurance.rig import wait_until


@pytest.fixture(params=["running", "stopped"])
def maintain(request, aircraft):
    def act(*arguments):
        if request.param == "stopped":
            aircraft.power_off()
        done = aircraft.command("maintain", *arguments)
        if request.param == "stopped":
            aircraft.power_on()
        return done.stderr

    aircraft.power_on()
    return act


def restarted(readings, by):
    return [replace(each, cycle=each.cycle - by) for each in readings]


def require_history(aircraft, readings):
    """It must equal a replay of `readings`, and of the exported log too."""
    history = aircraft.history()
    assert history == aircraft.replayed(readings)
    assert history == aircraft.replayed(aircraft.command("state", "log").stdout)


def test_a_gauge_reading_is_entered_for_now_and_for_an_earlier_cycle(aircraft, maintain):
    log = sound(1, 20)
    log[10] = replace(log[10], load=0.7)
    aircraft.board.send(log[:15])
    maintain("gauge", "--value", 1.5)
    assert aircraft.board.await_(Estimate, where=lambda each: each.flags >> 6 & 1).cycle == 15
    maintain("gauge", "--value", 1.4, "--cycle", 5)
    maintain("gauge", "--value", 1.45, "--cycle", 10.5)
    assert aircraft.board.send(log[14:]) == [REPEAT, *[RECORDED] * 5]
    first, between, now = (
        Reading(5.0, None, gauge=1.4),
        Reading(10.5, None, 0.7, 1.45),
        Reading(15.0, None, gauge=1.5),
    )
    require_history(aircraft, [*log[:5], first, *log[5:10], between, *log[10:15], now, *log[15:]])


def test_a_new_sensor_and_a_repair_are_events_of_the_history(aircraft, maintain):
    log = [*worn(1, 10), *(replace(each, cycle=each.cycle + 10) for each in sound(1, 5))]
    aircraft.board.send(log[:10])
    maintain("sensor", "--cycle", 4)
    maintain("sensor")
    maintain("void", "--cycle", 10, "--only", "event")
    assert aircraft.board.ask().alert == WARNING
    maintain("repair")
    assert aircraft.board.ask().alert == OK
    aircraft.power_off()
    max(aircraft.state.glob("record-*/checkpoint")).unlink()
    aircraft.power_on()
    aircraft.board.send(log[10:])
    sensor, repair = Reading(4.0, None, event="sensor"), Reading(10.0, None, event="repair")
    require_history(aircraft, [*log[:4], sensor, *log[4:10], repair, *log[10:]])


def test_a_voided_reading_leaves_the_history_and_is_not_taken_again(aircraft, maintain):
    log = sound(1, 12)
    aircraft.board.send(log[:10])
    before = aircraft.history()
    maintain("void", "--cycle", 4)
    assert "voided already" in maintain("void", "--cycle", 4)
    assert aircraft.board.send(log) == [REPEAT] * 10 + [RECORDED] * 2
    require_history(aircraft, log[:3] + log[4:])
    assert aircraft.history("--record", 1) == before


def test_a_wrong_gauge_reading_is_voided_without_its_feature(aircraft):
    log = sound(1, 6)
    aircraft.power_on()
    aircraft.board.send([*log[:2], replace(log[2], gauge=3.0), *log[3:]])
    aircraft.command("maintain", "gauge", "--value", 4.0)
    for cycle in (3, 6):
        aircraft.command("maintain", "void", "--cycle", cycle, "--only", "gauge")
    require_history(aircraft, log)


def test_each_action_is_in_the_log_and_the_report_with_its_time_and_note(aircraft):
    aircraft.power_on()
    aircraft.board.send(sound(1, 8))
    notes = ['=HYPERLINK("x")', "<script>card 7, ü</script>"]
    aircraft.command("maintain", "gauge", "--value", 1.5, "--note", notes[0])
    aircraft.command("maintain", "void", "--cycle", 3, "--note", notes[1])
    rows = csv.DictReader(io.StringIO(aircraft.command("state", "log").stdout))
    void, gauge = (row for row in rows if row["maintenance"])
    assert (void["cycle"], void["note"]) == ("4.0", notes[1])
    assert void["maintenance"].startswith("void at cycle 3: feature 0.12")
    assert (gauge["maintenance"], gauge["note"]) == ("gauge at cycle 8: read 1.5", "'" + notes[0])
    assert gauge["entered"][:4] == time.strftime("%Y", time.gmtime())
    write_state_report(aircraft.folder / "page.html", aircraft.state)
    page = (aircraft.folder / "page.html").read_text()
    assert "<script>card" not in page
    for text in ("gauge at cycle 8: read 1.5", "void at cycle 3", *notes):
        assert text in html.unescape(page)


def test_a_swapped_board_is_never_ok_and_counter_takes_its_readings_in(aircraft, maintain):
    """The new counter passes the old one on the way, which must not be taken for a recovery."""
    log = sound(1, 40)
    board = aircraft.board
    board.send(log[:10])
    assert (board.ask().status, aircraft.status()["status"]) == (OK, "ok")
    board.boot += 1
    board.heard.clear()
    assert board.send(restarted(log[10:25], 10)) == [REFUSED] * 15
    aircraft.power_on()
    assert board.send(restarted(log[25:30], 10)) == [REFUSED] * 5
    assert {each.status for each in board.all(Estimate)} == {STALE}
    assert board.ask().conditions & REFUSING
    assert (aircraft.status()["status"], aircraft.status()["set_aside"]) == ("refusing", 20)
    assert "maintain counter" in aircraft.service.messages
    assert "above 9" in aircraft.command("maintain", "counter", "--offset", 5, status=2).stderr
    assert "not known" in aircraft.command("maintain", "gauge", "--value", 2, status=2).stderr

    assert "took in 20 readings" in maintain("counter", "--offset", 10)
    assert board.send(restarted(log[29:], 10)) == [REPEAT, *[RECORDED] * 10]
    assert (board.ask().status, aircraft.status()["status"]) == (OK, "ok")
    require_history(aircraft, log)


def test_a_stray_reading_before_the_swap_and_a_second_swap_lose_nothing(aircraft):
    log = sound(1, 30)
    aircraft.power_on()
    aircraft.board.send([*log[:10], Reading(7.5, 0.2), *restarted(log[10:20], 10)])
    aircraft.command("maintain", "counter", "--offset", 10)
    aircraft.board.send(restarted(log[20:], 20))
    aircraft.command("maintain", "counter", "--offset", 20)
    require_history(aircraft, log)


def test_a_new_board_whose_counter_is_ahead_is_rebased_too(aircraft):
    log = sound(1, 12)
    aircraft.power_on()
    aircraft.board.send([*log[:5], *restarted(log[5:9], -500)])
    aircraft.command("maintain", "counter", "--offset", -500, "--since", 506)
    aircraft.board.send(restarted(log[9:], -500))
    require_history(aircraft, log)


def test_counter_takes_in_what_the_first_release_set_aside_and_keeps_its_history(aircraft):
    shutil.copytree(Path(__file__).parent / "stored" / "swapped-board-1", aircraft.state)
    before = aircraft.history()
    assert aircraft.status()["status"] != "ok"
    aircraft.command("maintain", "counter", "--offset", 139)
    after = aircraft.history()
    assert after[:40] == before
    assert [row["cycle"] for row in after[40:]] == [140, 141, 142]
    assert aircraft.status()["set_aside"] == 0


@pytest.mark.parametrize(("far", "refused"), [(1e7, 0), (300.0, 2)], ids=["wild", "plausible"])
def test_one_far_cycle_locks_nothing_out_and_loses_nothing(aircraft, far, refused):
    log = sound(1, 20)
    aircraft.power_on()
    aircraft.board.send([*log[:10], Reading(far, 0.13)])
    assert aircraft.board.send(log[10:]) == [REFUSED] * refused + [RECORDED] * (10 - refused)
    require_history(aircraft, log)
    assert f"cycle {far:.0f} is contradicted" in aircraft.service.messages
    assert f"void at cycle {far:.0f}" in aircraft.command("state", "log").stdout


def test_a_long_pause_is_not_voided_by_an_old_reading(aircraft):
    log = [*sound(1, 10), Reading(5000.0, 0.5), Reading(5001.0, 0.501)]
    aircraft.power_on()
    aircraft.board.send(log[:11])
    assert aircraft.board.send([Reading(3.0, 0.2), log[11]]) == [REFUSED, RECORDED]
    require_history(aircraft, log)


def test_voiding_far_cycles_by_hand_takes_in_what_they_locked_out(aircraft, maintain):
    log = sound(1, 20)
    aircraft.board.send([*log[:10], Reading(1e6, 0.13), Reading(1e6 + 1, 0.131), *log[10:15]])
    maintain("void", "--cycle", 1e6)
    assert "took in 5 readings" in maintain("void", "--cycle", 1e6 + 1)
    aircraft.board.send(log[15:])
    require_history(aircraft, log)


def test_a_far_first_cycle_is_voided_by_hand_and_loses_nothing(aircraft):
    log = sound(1, 8)
    aircraft.power_on()
    aircraft.board.send([Reading(1e6, 0.13), *log[:5]])
    aircraft.command("maintain", "void", "--cycle", 1e6)
    assert aircraft.board.send(log[5:]) == [RECORDED] * 3
    require_history(aircraft, log)


def test_a_part_moves_to_another_channel_with_the_readings_it_has_had_there(aircraft):
    log = worn(1, 15, "SN 7")
    options = ("--channel", "1=uh60-carrier-plate")
    aircraft.power_on(*options)
    aircraft.board.send(log[:10])
    aircraft.board.send(log[10:12], channel=1)
    assert "starts from the prior on channel 1" in aircraft.service.messages
    aircraft.command("maintain", "move", "--channel", 0, "--to-channel", 1)
    assert (aircraft.board.ask(0).status, aircraft.board.ask(1).status) == (STALE, WARNING)
    aircraft.power_on(*options)
    assert aircraft.board.send(log[11:], channel=1) == [REPEAT, *[RECORDED] * 3]
    assert aircraft.history("--channel", 1) == aircraft.replayed(log)
    assert aircraft.history("--channel", 0) == []


def test_a_part_moves_to_another_aircraft_and_keeps_its_own_seed(aircraft, tmp_path):
    log = worn(1, 15, "SN 7")
    aircraft.power_on()
    aircraft.board.send(log[:10])
    with Aircraft(tmp_path / "other") as other:
        other.power_on("--seed", 5)
        aircraft.command("maintain", "move", "--to-state", other.state, "--offset", 10)
        assert other.board.await_(Estimate).status == WARNING
        other.board.send(restarted(log[10:12], 10))
        other.power_on("--seed", 5)
        other.board.send(restarted(log[12:], 10))
        require_history(other, log)
    assert aircraft.history() == []
    assert "moved to" in aircraft.status("--record", 2)["retired"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("gauge", "--value", 2, "--cycle", 50), "only reached cycle 3"),
        (("gauge", "--value", "nan"), "expected a number"),
        (("gauge", "--value", 2, "--note", "x" * 501), "500 characters"),
        (("void", "--cycle", 2.5), "no reading at cycle 2.5"),
        (("void", "--cycle", 2, "--only", "gauge"), "no gauge at cycle 2"),
        (("move",), "there already"),
        (("move", "--to-channel", 1), "another part's record"),
    ],
)
def test_a_wrong_action_is_refused_and_the_service_goes_on(aircraft, arguments, cause):
    aircraft.power_on("--channel", "1=uh60-carrier-plate")
    aircraft.board.send(sound(1, 3))
    aircraft.board.send(worn(11, 12), channel=1)
    before = aircraft.history()
    assert cause in aircraft.command("maintain", *arguments, "--channel", 0, status=2).stderr
    assert aircraft.history() == before
    assert aircraft.board.send(sound(4, 4)) == [RECORDED]


def test_a_cycle_as_a_table_prints_it_names_the_recorded_one(aircraft):
    log = [replace(each, cycle=each.cycle / 3) for each in sound(1, 5)]
    aircraft.power_on()
    aircraft.board.send(log)
    aircraft.command("maintain", "void", "--cycle", "1.3333333")
    require_history(aircraft, [*log[:3], log[4]])


def test_a_void_takes_in_no_reading_that_was_refused_for_another_reason(aircraft):
    log = sound(10, 15)
    aircraft.power_on()
    aircraft.board.send(log)
    assert aircraft.board.send(sound(1, 1)) == [REFUSED]
    aircraft.command("maintain", "void", "--cycle", 15)
    require_history(aircraft, log[:-1])


def test_a_part_with_no_readings_cannot_be_moved(aircraft):
    aircraft.power_on()
    refusal = aircraft.command("maintain", "move", "--to-channel", 1, status=2).stderr
    assert "nothing to move" in refusal


@pytest.fixture
def paused_maintenance(aircraft):
    """A `maintain void` that has the folder, and waits for the file `go` before it commits."""
    aircraft.power_on("--channel", "1=uh60-carrier-plate")
    aircraft.board.send(sound(1, 5))
    prelude = f"""
import pathlib, time
from hums_pf.onboard.state.folder import StateFolder
enter = StateFolder.enter
def late(*given, **named):
    pathlib.Path("{aircraft.folder}/paused").touch()
    while not pathlib.Path("{aircraft.folder}/go").exists():
        time.sleep(0.01)
    enter(*given, **named)
StateFolder.enter = late
"""
    arguments = ("maintain", "void", "--cycle", 2, "--channel", 0, "--state", aircraft.state)
    process = FORKER.start(arguments, "/dev/null", "/dev/null", prelude)
    wait_until((aircraft.folder / "paused").exists, "the maintenance to begin")
    yield process
    process.kill()
    process.wait()


def test_other_channels_get_estimates_during_maintenance_that_then_dies(
    aircraft, paused_maintenance
):
    board = aircraft.board
    held = board.reading(sound(6, 6)[0])
    board.port.write(held[1])
    other = board.exchange(board.reading(sound(1, 1)[0], channel=1), Estimate)
    assert board.all(Estimate, held[0]) == board.all(Ack, other.tag) == []
    paused_maintenance.kill()
    assert [board.await_(Ack, tag).outcome for tag in (held[0], other.tag)] == [RECORDED] * 2
    assert aircraft.history("--channel", 0) == aircraft.replayed(sound(1, 6))


def test_a_service_restarted_during_maintenance_waits_for_it(aircraft, paused_maintenance):
    aircraft.power_on(wait=False)
    aircraft.service.wait_for("waiting for another hums-pf")
    (aircraft.folder / "go").touch()
    assert paused_maintenance.wait() == 0
    aircraft.service.wait_for()
    log = sound(1, 6)
    aircraft.board.send(log[5:])
    assert aircraft.history("--channel", 0) == aircraft.replayed([log[0], *log[2:]])


def test_a_power_cut_in_the_middle_of_a_rewrite_leaves_nothing_behind(aircraft):
    log = sound(1, 60)
    aircraft.power_on()
    aircraft.board.send(log)
    aircraft.power_off()
    dies = """
import os, signal
from hums_pf.onboard.state import rewrite
rewrite.with_estimate = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
"""
    aircraft.command("maintain", "void", "--cycle", 55, prelude=dies, status=-signal.SIGKILL)
    require_history(aircraft, log)
    aircraft.command("maintain", "void", "--cycle", 55)
    assert len(list(aircraft.state.glob("record-*"))) == 2
    assert not list(aircraft.state.rglob("*.partial"))


def test_a_folder_that_is_none_is_named(tmp_path):
    done = run("maintain", "gauge", "--value", 1, "--state", tmp_path, status=2)
    assert "not a state folder" in done.stderr
