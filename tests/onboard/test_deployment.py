"""`run --config`, and the ports that real installations have."""

import functools
import operator
import os
import socket
import termios
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from firmware_bridge.port import SerialPort
from tests.support.aircraft import (
    OK,
    RECORDED,
    UNKNOWN_CHANNEL,
    WARNING,
    DocumentedBoard,
    run,
    sound,
    worn,
)

CONFIG = """
stale_after = 3600

[[port]]
device = "board"
[[port.channel]]
number = 0
calibration = "uh60-carrier-plate"

[[port]]
device = "second"
[[port.channel]]
number = 1
on_wire = 0
calibration = "plate.toml"

[[port]]
device = "printer"
protocol = "text"
fields = ["feature", "cycle"]
[[port.channel]]
number = 2
on_wire = 0
calibration = "uh60-carrier-plate"

[[port]]
device = "absent"
[[port.channel]]
number = 3
calibration = "uh60-carrier-plate"
"""
PLATE = (Path(__file__).parents[2] / "calib" / "uh60-carrier-plate.toml").read_text()


def test_several_boards_that_all_send_channel_0_keep_their_own_records(aircraft):
    (aircraft.folder / "run.toml").write_text(CONFIG)
    (aircraft.folder / "plate.toml").write_text(PLATE)
    second = DocumentedBoard(aircraft.folder / "second")
    printer = DocumentedBoard(aircraft.folder / "printer")
    with closing(second.port), closing(printer.port):
        aircraft.power_on("--config", aircraft.folder / "run.toml", port=None)
        for first_reading, second_reading in zip(sound(1, 5), worn(1, 5), strict=True):
            assert (
                aircraft.board.send([first_reading]) == second.send([second_reading]) == [RECORDED]
            )
        printer.port.write(b"0.125,7\n")
        assert (aircraft.board.ask(0).status, second.ask(0).status) == (OK, WARNING)
        assert aircraft.board.send(sound(6, 6), channel=1) == [UNKNOWN_CHANNEL]
        aircraft.await_status(lambda row: row["readings"] == 1, "--channel", 2)
    assert aircraft.history("--channel", 0) == aircraft.replayed(sound(1, 5))
    assert aircraft.history("--channel", 1) == aircraft.replayed(worn(1, 5))
    assert aircraft.status("--channel", 1)["status"] == "warning"


@pytest.mark.parametrize(
    ("old", "new", "options", "cause"),
    [
        ("stale_after", "stale_afer", (), "did you mean stale_after?"),
        ("number = 1", "number = 0", (), "port[2].channel[1].number: 0 is given twice"),
        ("stale_after = 3600", 'state = ""', (), "state: is empty"),
        ('"second"', '"board"', (), "board is given twice"),
        ('protocol = "text"', "", (), 'add protocol = "text"'),
        ("stale_after = 3600", "format = 2", (), "format 2 is newer"),
        ("", "", ("--baud", 9600), "--baud belongs to one port"),
        ("", "", (), "no state folder"),
    ],
)
def test_a_wrong_file_is_refused_by_its_key(tmp_path, old, new, options, cause):
    (tmp_path / "run.toml").write_text(CONFIG.replace(old, new, 1))
    assert cause in run("run", "--config", tmp_path / "run.toml", *options, status=2).stderr


@pytest.mark.parametrize("dtr", [True, False])
def test_no_dtr_neither_raises_the_line_nor_lets_closing_drop_it(aircraft, dtr):
    """A pty has no DTR, so this watches the request for it."""
    terminal = os.open(aircraft.board.port.name, os.O_RDWR | os.O_NOCTTY)
    settings = termios.tcgetattr(terminal)
    settings[2] |= termios.HUPCL
    termios.tcsetattr(terminal, termios.TCSANOW, settings)
    raised = aircraft.folder / "raised"
    watch = f"""
import fcntl, struct, termios
ioctl = fcntl.ioctl
def watched(descriptor, request, *rest):
    if request == termios.TIOCMBIS and struct.unpack("I", rest[0])[0] & termios.TIOCM_DTR:
        open("{raised}", "w").close()
    return ioctl(descriptor, request, *rest)
fcntl.ioctl = watched
"""
    aircraft.power_on(*(() if dtr else ("--no-dtr",)), prelude=watch)
    assert aircraft.board.send(sound(1, 1)) == [RECORDED]
    assert raised.exists() == bool(termios.tcgetattr(terminal)[2] & termios.HUPCL) == dtr
    os.close(terminal)


def test_an_absent_hwgrep_adapter_is_waited_for(aircraft):
    plugged = aircraft.folder / "plugged"
    listing = f"""
import os
from serial.tools import list_ports, list_ports_common
adapter = list_ports_common.ListPortInfo("{aircraft.board.port.name}")
adapter.hwid = "USB VID:PID=0403:6001"
list_ports.comports = lambda *_: [adapter] if os.path.exists("{plugged}") else []
"""
    aircraft.power_on(port="hwgrep://0403:6001", prelude=listing)
    aircraft.service.wait_for("no ports found")
    plugged.touch()
    aircraft.service.wait_for("is open")
    assert aircraft.board.send(sound(1, 1)) == [RECORDED]


def test_a_failed_call_for_a_custom_baud_rate_is_tried_again(aircraft):
    started = aircraft.folder / "started"
    failing = f"""
import fcntl, os
from serial.serialposix import TCSETS2
ioctl = fcntl.ioctl
def flaky(descriptor, request, *rest):
    if request == TCSETS2 and not os.path.exists("{started}"):
        raise OSError(5, "Input/output error")
    return ioctl(descriptor, request, *rest)
fcntl.ioctl = flaky
"""
    aircraft.power_on("--baud", 250_000, prelude=failing)
    aircraft.service.wait_for("custom baud rate")
    started.touch()
    aircraft.service.wait_for("is open")
    assert aircraft.board.send(sound(1, 1)) == [RECORDED]


def test_a_socket_is_kept_alive_and_connected_again(aircraft):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with closing(SerialPort(url)) as port:
            assert port.try_open()
            with socket.socket(fileno=os.dup(port.descriptor)) as connection:
                assert connection.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
                assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) <= 30
            server.accept()[0].close()
        aircraft.power_on(port=url)
        server.accept()[0].close()
        with server.accept()[0] as connection:
            frame = aircraft.board.reading(sound(1, 1)[0])[1]
            aircraft.await_status(lambda row: connection.sendall(frame) or row["readings"] == 1)
    assert aircraft.status()["port_losses"] >= 1


def test_half_a_text_line_is_given_up_after_a_silence(aircraft):
    aircraft.power_on("--protocol", "text", "--line-timeout", 0.1)
    aircraft.board.port.write(b"1,0.121\n2")
    aircraft.await_status(lambda row: row["cut_short"] == 1)
    aircraft.board.port.write(b"3,0.122\n")
    aircraft.await_status(lambda row: row["readings"] == 2)
    assert [row["cycle"] for row in aircraft.history()] == [1, 3]


@pytest.mark.parametrize("required", [False, True])
def test_a_text_line_with_a_wrong_checksum_is_rejected(aircraft, required):
    def xor(text):
        return b"%s*%02X\r\n" % (text, functools.reduce(operator.xor, text))

    def crc(text):
        return b"%s*%08x\n" % (text, zlib.crc32(text))

    aircraft.power_on("--protocol", "text", *["--require-checksum"] * required)
    lines = [b"$" + xor(b"1,0.121"), crc(b"2,0.122"), b"3,0.123\n", crc(b"6,0.126")]
    lines[3:3] = [each(b"4,0.124").replace(b"4,", b"5,") for each in (xor, crc)]
    aircraft.board.port.write(b"".join(lines))
    aircraft.await_status(lambda row: row["corrupt"] == 2 and row["cycle"] == 6)
    aircraft.service.stop()
    assert [row["cycle"] for row in aircraft.history()] == ([1, 2, 6] if required else [1, 2, 3, 6])
