"""A slow, full, read-only or spoiled disk under a service in its own process."""

import os
import resource
import shutil
import signal
import tempfile
import threading
import time
from pathlib import Path

import pytest

from hums_pf.logs import Reading
from hums_pf.onboard.state.reader import read_state
from tests.support.aircraft import (
    DAMAGED,
    NOT_RECORDING,
    RECORDED,
    REFUSED,
    REPEAT,
    STALE,
    WARNING,
    Ack,
    Aircraft,
    Estimate,
    Report,
    run,
    sound,
    worn,
)
from tools.endurance.rig import wait_until

TWO_CHANNELS = ("--channel", "1=uh60-carrier-plate")
NOBODY = 65534
AS_NOBODY = f"import os; os.setgid({NOBODY}); os.setuid({NOBODY})"


def spoil(path, start, data):
    with path.open("r+b") as file:
        file.seek(start, os.SEEK_END if start < 0 else os.SEEK_SET)
        file.write(data)


def test_a_disk_that_hangs_delays_no_estimate_and_every_acknowledgement(aircraft):
    hang = aircraft.folder / "hang"
    prelude = f"""
import os, time
def slow(call):
    def slowed(*given):
        while os.path.exists("{hang}"):
            time.sleep(0.01)
        return call(*given)
    return slowed
os.fsync = slow(os.fsync)
os.pwrite = slow(os.pwrite)
os.mkdir = slow(os.mkdir)
"""
    board = aircraft.board
    aircraft.power_on(*TWO_CHANNELS, prelude=prelude)
    hang.touch()
    sent = [board.reading(each) for each in sound(1, 40)]
    sent += [board.reading(each, channel=1) for each in worn(1, 2, "new")]
    for each in [*sent, sent[0]]:
        board.exchange(each, Estimate)
    assert board.ask(1).status == WARNING
    assert aircraft.status("--channel", 0)["cycle"] == 40
    assert board.all(Ack) == []
    hang.unlink()
    assert {board.await_(Ack, tag).outcome for tag, _ in sent} == {RECORDED}
    board.await_(Ack, sent[0][0], lambda each: each.outcome == REPEAT)
    assert aircraft.history("--channel", 0) == aircraft.replayed(sound(1, 40))
    assert aircraft.history("--channel", 1) == aircraft.replayed(worn(1, 2, "new"))


def test_the_recorded_latency_includes_time_for_which_the_service_was_held_up(aircraft):
    aircraft.power_on()
    tag, frame = aircraft.board.reading(sound(1, 1)[0])
    aircraft.service.process.send_signal(signal.SIGSTOP)
    stat = Path(f"/proc/{aircraft.service.process.pid}/stat")
    wait_until(lambda: stat.read_text().rpartition(") ")[2][0] == "T", "the service to stop")
    aircraft.board.port.write(frame)
    time.sleep(0.3)
    aircraft.service.process.send_signal(signal.SIGCONT)
    aircraft.board.await_(Ack, tag)
    assert aircraft.history("--timing")[0]["latency_ms"] >= 300
    assert aircraft.status()["overruns"] == 1


def test_a_journal_that_cannot_grow_stops_no_other_and_no_estimate(aircraft):
    board = aircraft.board
    log = [*sound(1, 20), *worn(21, 26)]
    aircraft.power_on(*TWO_CHANNELS)
    board.send(log[:20])
    pid = aircraft.service.process.pid
    size = (aircraft.state / "record-0001" / "journal").stat().st_size
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size + 50, before[1]))
    sent = [board.reading(each) for each in log[20:]]
    assert [board.exchange(each, Estimate).status for each in sent][-1] == WARNING
    assert board.send(sound(1, 3), channel=1) == [RECORDED] * 3
    board.await_(Report, board.ask().tag, lambda each: each.conditions & NOT_RECORDING)
    aircraft.await_status(lambda row: "channel 0 (6 readings)" in str(row["trouble"]), "--record=1")
    row = aircraft.status("--channel", 0)
    assert (row["status"], row["conditions"][0], row["readings"]) == (
        "warning",
        "not_recording",
        20,
    )
    assert not any(board.all(Ack, tag) for tag, _ in sent)
    assert (
        "File too large"
        in aircraft.command("maintain", "void", "--cycle=1", "--record=1", status=1).stderr
    )

    resource.prlimit(pid, resource.RLIMIT_FSIZE, before)
    assert [board.await_(Ack, tag).outcome for tag, _ in sent] == [RECORDED] * 6
    assert aircraft.history("--channel", 0) == aircraft.replayed(log)


def test_a_disk_that_fails_slowly_holds_up_neither_the_start_nor_the_stop(aircraft):
    channels = [f"--channel={number}=uh60-carrier-plate" for number in (1, 2, 3)]
    aircraft.power_on(*channels)
    failing = """
import os, time
def fail(_):
    time.sleep(0.15)
    raise OSError(5, "Input/output error")
os.fsync = fail
"""
    aircraft.power_on(*channels, prelude=failing)
    assert (
        aircraft.board.exchange(aircraft.board.reading(worn(1, 1)[0]), Estimate).status == WARNING
    )
    aircraft.service.stop()
    assert "stopping with 1 readings not recorded" in aircraft.service.messages


@pytest.fixture
def unprivileged():
    """An aircraft whose state folder and port belong to another user."""
    if os.geteuid() != 0:
        pytest.skip("needs root, to run the service as another user")
    with tempfile.TemporaryDirectory() as folder, Aircraft(Path(folder)) as aircraft:
        aircraft.folder.chmod(0o755)
        aircraft.state.mkdir()
        for path in (aircraft.state, aircraft.board.port.name):
            os.chown(path, NOBODY, NOBODY)
        shutil.copy(Path(__file__).parents[2] / "calib" / "uh60-carrier-plate.toml", folder)
        aircraft.as_its_user = {
            "prelude": AS_NOBODY,
            "calibration": f"{folder}/uh60-carrier-plate.toml",
        }
        yield aircraft


def test_a_read_only_disk_at_power_up_leaves_the_estimates_going(unprivileged):
    aircraft = unprivileged
    log = [*sound(1, 5), *worn(6, 11)]
    aircraft.power_on(**aircraft.as_its_user)
    aircraft.board.send(log[:5])
    aircraft.power_off()
    paths = [aircraft.state, *aircraft.state.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    aircraft.power_on(**aircraft.as_its_user)
    sent = [aircraft.board.reading(each) for each in log[5:]]
    assert [aircraft.board.exchange(each, Estimate).status for each in sent][-1] == WARNING
    aircraft.await_status(
        lambda row: row["status"] == "warning" and "not_recording" in row["conditions"]
    )
    assert aircraft.board.all(Ack) == []
    for path in paths:
        path.chmod(0o755)
    aircraft.board.await_(Ack, sent[-1][0])
    assert aircraft.history() == aircraft.replayed(log)


def test_maintenance_by_root_leaves_files_that_the_service_can_write(unprivileged):
    aircraft = unprivileged
    log = sound(1, 9)
    aircraft.power_on(**aircraft.as_its_user)
    aircraft.board.send(log[:5])
    private = "import os; os.umask(0o077)"
    aircraft.command("maintain", "void", "--cycle", 2, prelude=private)
    assert aircraft.board.send(log[5:7]) == [RECORDED] * 2
    aircraft.power_off()
    (aircraft.state / "status").unlink()
    adopt = ("state", "adopt", "--calib", "uh60-carrier-plate", "--particles", 64)
    aircraft.command(*adopt, prelude=private)
    assert {path.stat().st_uid for path in aircraft.state.rglob("*")} == {NOBODY}
    aircraft.power_on(**aircraft.as_its_user)
    assert aircraft.board.send(log[7:]) == [RECORDED] * 2


def test_another_user_cannot_borrow_the_folder(unprivileged):
    aircraft = unprivileged
    aircraft.power_on(**aircraft.as_its_user)
    aircraft.board.send(sound(1, 2))
    stranger = f"import os; os.setuid({NOBODY - 1})"
    said = aircraft.command("maintain", "void", "--cycle", 2, status=1, prelude=stranger).stderr
    assert "only root and the service's own user" in said


@pytest.mark.parametrize("count", [3, 150], ids=["header too", "after the ring has turned"])
@pytest.mark.parametrize("fill", [b"\0", b"\xff"])
def test_a_spoiled_last_block_loses_no_acknowledged_reading(aircraft, count, fill):
    log = sound(1, count + 2)
    aircraft.power_on()
    aircraft.board.send(log[:count])
    aircraft.power_off()
    journal = aircraft.state / "record-0001" / "journal"
    whole = journal.read_bytes()
    spoil(journal, max(len(whole) - 4096, 0), fill * min(4096, len(whole)))
    assert len(aircraft.history()) == count
    aircraft.power_on()
    assert "from spare copies" in aircraft.service.messages
    assert journal.read_bytes() == whole
    aircraft.board.send(log[count:])
    assert aircraft.history() == aircraft.replayed(log)


def test_a_spoiled_spare_is_written_again(aircraft):
    aircraft.power_on()
    aircraft.board.send(sound(1, 20))
    for name in ("spare", "journal"):
        aircraft.power_off()
        spoil(aircraft.state / "record-0001" / name, -4096, bytes(4096))
        aircraft.power_on()
    assert aircraft.history() == aircraft.replayed(sound(1, 20))


def test_a_spoiled_block_with_no_spare_is_reported_as_a_loss(aircraft):
    aircraft.power_on()
    aircraft.board.send(sound(1, 20))
    aircraft.power_off()
    spoil(aircraft.state / "record-0001" / "journal", -4096, bytes(4096))
    for name in ("record-0001/spare", "status"):
        (aircraft.state / name).unlink()
    aircraft.power_on()
    assert f"about {20 - len(aircraft.history())} acknowledged readings may be LOST" in (
        aircraft.service.messages
    )


def test_one_bad_byte_stops_no_channel_and_salvage_takes_in_what_came_since(aircraft):
    board = aircraft.board
    log = [*sound(1, 130), *worn(131, 140)]
    aircraft.power_on(*TWO_CHANNELS)
    board.send(log[:128])
    aircraft.power_off()
    journal = aircraft.state / "record-0001" / "journal"
    spoil(journal, sum(map(len, journal.read_bytes().splitlines(True)[:3])) + 50, b"?")
    damaged = journal.read_bytes()

    aircraft.power_on(*TWO_CHANNELS)
    assert "estimated from memory" in aircraft.service.messages
    assert board.send(sound(1, 2), channel=1) == [RECORDED] * 2
    assert board.send(log[128:130]) == [REFUSED] * 2
    assert (board.ask().status, aircraft.status("--channel", 0)["status"]) == (STALE, "damaged")
    aircraft.power_on(*TWO_CHANNELS)
    board.send(log[130:138])
    report = board.ask()
    assert (report.status, report.rul) == (WARNING, aircraft.replayed(log[:138])[-1]["rul"])
    assert report.conditions & DAMAGED
    assert aircraft.status("--channel", 0)["status"] == "warning"

    for action in (("sensor",), ("void", "--cycle", 1), ("counter", "--offset", 1), ("move",)):
        refusal = aircraft.command("maintain", *action, "--channel", 0, status=2).stderr
        assert "the record is damaged" in refusal
    said = aircraft.command("state", "salvage").stderr
    assert " 1 damaged lines left out; took in 10 set aside" in said
    assert board.send(log[138:]) == [RECORDED] * 2
    assert aircraft.history("--channel", 0) == aircraft.replayed(log[:2] + log[3:])
    assert not board.ask().conditions & (DAMAGED | NOT_RECORDING)
    assert journal.read_bytes() == damaged


def test_a_deleted_record_is_not_a_new_part(aircraft):
    aircraft.power_on(*TWO_CHANNELS)
    aircraft.board.send(worn(1, 3))
    aircraft.power_off()
    shutil.rmtree(aircraft.state / "record-0001")
    aircraft.power_on(*TWO_CHANNELS)
    assert aircraft.board.send(worn(4, 4)) == [REFUSED]
    assert aircraft.board.all(Estimate) == []
    assert aircraft.status("--channel", 0)["status"] == "damaged"
    assert "no reading is left" in aircraft.command("state", "salvage", status=2).stderr


@pytest.fixture
def two_parts(aircraft):
    aircraft.power_on(*TWO_CHANNELS, "--seed", 3)
    aircraft.board.send(sound(1, 3))
    aircraft.board.send(worn(1, 3, "SN:7"), channel=1)
    aircraft.service.stop()
    return aircraft.history()


def test_a_damaged_manifest_is_replaced_by_its_spare(aircraft, two_parts):
    whole = (aircraft.state / "manifest").read_bytes()
    spoil(aircraft.state / "manifest", 40, b"?")
    aircraft.power_on(*TWO_CHANNELS, "--seed", 3)
    assert "went on from its spare" in aircraft.service.messages
    assert (aircraft.state / "manifest").read_bytes() == whole


@pytest.mark.parametrize("is_gone", [False, True], ids=["one byte", "deleted"])
def test_salvage_rebuilds_a_manifest_that_has_no_spare(aircraft, two_parts, is_gone):
    (aircraft.state / "manifest.spare").unlink()
    spoil(aircraft.state / "manifest", 3, b"?")
    places = ()
    if is_gone:
        (aircraft.state / "manifest").unlink()
        assert "belong: 1 (uh60" in aircraft.command("state", "salvage", status=2).stderr
        places = ("--place", "1=0", "--place", "3=1:SN:7")
    assert "state salvage" in aircraft.command("history", status=2).stderr
    assert (
        "record 3: unit SN:7 on channel 1" in aircraft.command("state", "salvage", *places).stderr
    )
    assert aircraft.history() == two_parts
    aircraft.power_on(*TWO_CHANNELS, "--seed", 3)
    assert aircraft.board.send(worn(3, 4, "SN:7"), channel=1) == [REPEAT, RECORDED]


def test_an_export_is_whole_even_if_the_service_writes_between_its_files(aircraft):
    log = sound(1, 400)
    aircraft.power_on()
    aircraft.board.send(log[:40])
    slowly = """
import shutil, time
copy = shutil.copyfileobj
shutil.copyfileobj = lambda *given: (copy(*given), time.sleep(0.1))
"""
    sender = threading.Thread(target=aircraft.board.send, args=(log[40:],))
    sender.start()
    aircraft.command("state", "export", "-o", aircraft.folder / "copy", prelude=slowly)
    sender.join()
    (part,) = read_state(aircraft.folder / "copy").parts
    copied = [entry.estimate for entry in part.entries()]
    assert len(copied) >= 40
    assert copied == aircraft.history()[: len(copied)]
    assert "nothing to salvage" in run("state", "salvage", "--state", part.folder.path).stderr
    for target, cause in (
        (part.folder.path, "exists"),
        (part.folder.path / "manifest", "exists"),
        (aircraft.state / "copy", "inside"),
        (aircraft.folder / "absent" / "copy", "does not exist"),
    ):
        assert cause in aircraft.command("state", "export", "-o", target, status=2).stderr


def test_a_flood_of_refusals_is_bounded_and_spares_another_parts_readings(aircraft):
    small = "from hums_pf.onboard.state import refusals; refusals.MAX_BYTES = 10_000"
    aircraft.power_on(prelude=small)
    aircraft.board.send([*sound(11, 12), *sound(1, 5)])
    aircraft.board.send([Reading(float(n), 0.1, unit=str(n)) for n in range(100)], channel=9)
    assert (aircraft.state / "refused").stat().st_size <= 10_000
    rows = aircraft.rows("state", "refused")
    assert [row["cycle"] for row in rows if row["channel"] == 0] == [1, 2, 3, 4, 5]
    assert rows[-1]["cycle"] == 99
    assert f"{105 - len(rows)} older readings" in aircraft.command("state", "refused").stderr
