"""`hums-pf run` as a process of its own, on real pseudo-terminals."""

import os
import re
import resource
import socket
import struct
import subprocess
import time
import zlib
from contextlib import closing
from pathlib import Path

import pytest
from cobs import cobs

from firmware_bridge.board import Board
from firmware_bridge.codec import FrameDecoder, encode
from firmware_bridge.faults import FAULTS
from firmware_bridge.messages import AckMessage, Outcome, ReadingMessage, Status, Tag
from firmware_bridge.pty_port import PtyPort
from hums_pf.onboard.state.reader import read_state
from tests.support.cli import run_cli
from tools.arm import firmware
from tools.endurance.faulty_line import send_over_faulty_line
from tools.endurance.kills import kill_repeatedly
from tools.endurance.rig import (
    CALIBRATION,
    HUMS_PF,
    ServiceProcess,
    awkward_readings,
    require_history_equals_replay,
    wait_until,
    write_log,
)


def test_board_first_then_the_service_then_the_same_log_again(tmp_path):
    log = write_log(tmp_path / "log.csv", awkward_readings(60, units=("P 1", "=2", "ü")))
    with log.open("a") as file:
        file.write("9000,NaN,,,P 1\n9000,,,6.5,P 1\n")
    link, state = tmp_path / "board", tmp_path / "state"
    with subprocess.Popen([*HUMS_PF, "board", log, "--link", link]) as board:
        wait_until(link.exists, "the board's link")
        with ServiceProcess(link, state) as service:
            assert board.wait(600) == 0
            assert not link.is_symlink()
            assert "0 recorded, 62 already there" in run_cli("board", log, "--link", link).stdout
            assert len(require_history_equals_replay(state, log)) == 62

            (tmp_path / "other.csv").write_text("unit,cycle,feature\nü,1,7\nü,9001,7\n")
            refused = run_cli("board", tmp_path / "other.csv", "--link", link, status=2)
            assert "line 2: refused" in refused.stderr
            assert "1 recorded" in refused.stdout
            service.stop()


def test_text_lines_reach_the_same_history(tmp_path):
    log = write_log(tmp_path / "log.csv", awkward_readings(100))
    link, state = tmp_path / "board", tmp_path / "state"
    with ServiceProcess(link, state, "--protocol", "text") as service:
        service.wait_for()
        run_cli("board", log, "--link", link, "--protocol", "text")
        service.stop()
    assert len(require_history_equals_replay(state, log)) == 100


def test_kills_lose_and_double_nothing(tmp_path):
    assert kill_repeatedly(tmp_path, kills=4, seed=1, particles=64)["maintenance: move"]


def test_every_fault_on_the_line_is_survived_and_counted(tmp_path):
    figures = send_over_faulty_line(tmp_path, count=200, rate=0.06, seed=1, particles=64)
    assert all(figures[f"injected: {kind}"] for kind in FAULTS)


@pytest.mark.skipif(not firmware.is_available(), reason="needs arm-none-eabi-gcc and QEMU")
def test_the_reference_firmware_feeds_the_service(tmp_path):
    assert "20 readings recorded" in firmware.check(tmp_path, count=20)


def test_systemd_hears_ready_and_watchdog_and_refused_privileges_are_said(tmp_path):
    def unprivileged():
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (0, 0))
        resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))

    # Root ignores those limits unless it gives up the two capabilities.
    drop = ["setpriv", "--bounding-set=-ipc_lock,-sys_nice"] if os.geteuid() == 0 else []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0hums-pf-test-{os.getpid()}")
        systemd.settimeout(600)
        environment = {"NOTIFY_SOCKET": f"@hums-pf-test-{os.getpid()}", "WATCHDOG_USEC": "300000"}
        with ServiceProcess(
            *(tmp_path / "absent", tmp_path / "state"),
            *("--cpu", 4095, "--lock-memory", "--realtime", 10),
            launcher=[*drop, *HUMS_PF],
            env=os.environ | environment,
            preexec_fn=unprivileged,
        ) as service:
            assert systemd.recv(999) == b"READY=1"
            heard = sorted(systemd.recv(999) for _ in range(3))
            assert heard[0].startswith(b"STATUS=waiting for the port")
            assert heard[1:] == [b"WATCHDOG=1"] * 2
            service.stop()
            while (said := systemd.recv(999)) != b"STOPPING=1":
                assert said == b"WATCHDOG=1"
            assert service.messages.count("was refused") == 3
            assert re.search(r"worst case [\d.]+ ms, deadline \d+ ms", service.messages)


def test_the_systemd_units_command_line_is_one_that_run_accepts():
    unit = (Path(__file__).parents[2] / "deploy" / "hums-pf.service").read_text()
    words = re.search(r"^ExecStart=\S+ (.*)", unit.replace("\\\n", ""), re.M)[1].split()
    refused = run_cli(*words, "--calib", "no-such-calibration", status=2)
    assert "no-such-calibration" in refused.stderr


def test_a_terminal_gets_a_live_panel(tmp_path):
    screen, terminal = os.openpty()
    with (
        closing(PtyPort(tmp_path / "board")) as port,
        ServiceProcess(
            port.name, tmp_path / "state", stderr=terminal, env=os.environ | {"TERM": "xterm"}
        ) as service,
    ):
        os.close(terminal)
        Board(port, timeout=600).deliver(ReadingMessage(Tag(0, 0, 0), 36.0, (1.0,)))
        shown = b""
        while b"1 readings" not in shown:
            shown += os.read(screen, 4096)
        service.stop()
    os.close(screen)
    assert re.search(rb"channel 0 +(ok|caution|warning) +36 ", shown)


class Wire:
    """A raw board, for tests that decide every byte. They share one service."""

    def __init__(self, folder):
        self.link, self.state = folder / "board", folder / "state"
        self.port, self.decoder, self.cycle = None, FrameDecoder(), 0.0

    def plug_in(self, already_sent=b""):
        self.port = PtyPort(self.link.with_name("next"))
        self.port.write(already_sent)
        self.link.with_name("next").replace(self.link)
        wait_until(self.port.has_listener, "the service to open the port")
        wait_until(lambda: not read_state(self.state).trouble, "the service to say so")

    def unplug(self):
        self.link.unlink()
        self.port.close()
        wait_until(lambda: read_state(self.state).trouble, "the service to miss the port")

    def frame(self, channel=0, boot=1, sequence=None):
        self.cycle += 1
        tag = Tag(channel, boot, int(self.cycle) if sequence is None else sequence)
        return encode(ReadingMessage(tag, self.cycle, (0.12 + self.cycle / 5000,)))

    def outcome(self, *pieces):
        for piece in pieces:
            self.port.write(piece)
            time.sleep(0.002)
        give_up_at = time.monotonic() + 30
        while time.monotonic() < give_up_at:
            for message in self.decoder.feed(self.port.read(0.1)):
                if isinstance(message, AckMessage):
                    return message.outcome
        return None

    def mark(self):
        self.before = read_state(self.state).counters

    def expect(self, **changes):
        def changed():
            now = read_state(self.state).counters
            ignored = {"bytes_in", "frames", "sequence_gaps", "board_reboots"} - set(changes)
            return {
                k: now[k] - n for k, n in self.before.items() if now[k] != n and k not in ignored
            }

        give_up_at = time.monotonic() + 30
        while changed() != changes and time.monotonic() < give_up_at:
            time.sleep(0.01)
        assert changed() == changes
        self.mark()


@pytest.fixture(scope="module")
def shared_wire(tmp_path_factory):
    wire = Wire(tmp_path_factory.mktemp("wire"))
    with ServiceProcess(wire.link, wire.state, "--stale-after", 0.5) as wire.service:
        wire.service.wait_for("it does not exist")
        wire.plug_in()
        yield wire
        wire.service.stop()
        wire.port.close()


@pytest.fixture
def wire(shared_wire):
    shared_wire.mark()
    return shared_wire


def test_frames_split_at_every_byte(wire):
    for cut in range(1, length := len(wire.frame())):
        frame = wire.frame()
        assert wire.outcome(frame[:cut], frame[cut:]) == Outcome.RECORDED
    wire.expect(recorded=length - 1)


def test_the_port_vanishes_in_mid_frame_and_is_reopened_in_mid_frame(wire):
    frame = wire.frame()
    wire.port.write(frame[:12])
    wire.port.drain()
    wire.unplug()
    wire.plug_in(already_sent=frame + frame[:12])
    assert wire.outcome(frame[12:], frame) == Outcome.RECORDED
    wire.expect(port_losses=1, cut_short=1, corrupt=1, recorded=1)


def test_an_endless_trickle_holds_no_memory_and_stops_no_timeout(wire):
    assert wire.outcome(wire.frame()) == Outcome.RECORDED
    resident, sent, statuses = wire.service.resident_kilobytes(), 0, set()

    def stale_despite_the_trickle():
        nonlocal sent
        sent += sum(wire.port.write(b"\x55" * 4096) for _ in range(50))
        replies = wire.decoder.feed(wire.port.read(0))
        statuses.update(reply.status for reply in replies)
        return sent > 3e6 and Status.STALE in statuses

    wait_until(stale_despite_the_trickle, "the status to turn stale")
    assert wire.service.resident_kilobytes() - resident < 1024
    wire.port.drain()
    assert wire.outcome(wire.frame()) == Outcome.RECORDED
    wire.expect(too_long=1, recorded=2)


def test_wrap_around_and_a_reboot_that_reuses_sequence_numbers(wire):
    assert wire.outcome(wire.frame(boot=7, sequence=65534)) == Outcome.RECORDED
    wire.expect(recorded=1)
    for boot, sequence in [(7, 65535), (7, 0), (7, 2), (8, 2)]:
        assert wire.outcome(wire.frame(boot=boot, sequence=sequence)) == Outcome.RECORDED
    wire.expect(recorded=4, board_reboots=1, sequence_gaps=1)


def test_an_unknown_channel_or_version(wire):
    newer = b"\2" + cobs.decode(wire.frame()[1:-1])[1:-4]
    newer = cobs.encode(newer + struct.pack("<I", zlib.crc32(newer))) + b"\0"
    assert wire.outcome(newer) == Outcome.REFUSED
    assert wire.outcome(wire.frame(channel=3)) == Outcome.UNKNOWN_CHANNEL
    assert wire.outcome(wire.frame()) == Outcome.RECORDED
    wire.expect(bad_version=1, refused=1, unknown_channel=1, recorded=1)


def test_a_second_instance_is_refused_by_name(wire, tmp_path):
    for port, state, name in [
        (wire.link, tmp_path, wire.link),
        ("loop://", wire.state, wire.state),
    ]:
        second = run_cli("run", "--port", port, "--calib", CALIBRATION, "--state", state, status=2)
        assert f"{name} is in use" in second.stderr
    assert "in use" in run_cli("state", "replace", "--state", wire.state, status=2).stderr
    assert wire.outcome(wire.frame()) == Outcome.RECORDED
    wire.expect(recorded=1)
