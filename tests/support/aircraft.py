"""The service as a process, with a board written from docs/protocol.md alone, on a real pty."""

import json
import math
import struct
import time
import zlib
from collections import namedtuple

from cobs import cobs

from firmware_bridge.pty_port import PtyPort
from hums_pf.logs import Reading
from tools.endurance.forker import FORKER
from tools.endurance.rig import CALIBRATION, ServiceProcess, wait_until, write_log

PARTICLES = 64
RECORDED, REPEAT, REFUSED, UNKNOWN_CHANNEL = range(4)
OK, CAUTION, WARNING, STALE = range(4)
NO_DATA, OLD, REFUSING, NOT_RECORDING, DAMAGED, LOW_SPACE, INSPECTION_DUE, OWN_CALIBRATION = (
    1 << bit for bit in range(8)
)
_ESTIMATE = "status alert flags cycle damage damage_lo damage_hi rul rul_lo rul_hi p_fail_soon"
Ack = namedtuple("Ack", "tag outcome")
Estimate = namedtuple("Estimate", f"tag {_ESTIMATE}")
Report = namedtuple("Report", f"tag {_ESTIMATE} trust conditions more_flags age inspect_in")
_BODIES = {2: (Ack, "<B"), 3: (Estimate, "<BBI8d"), 5: (Report, "<BBI8dBHIdd")}


def sound(first, last, unit=None):
    """Readings of a plate whose crack is still short, one for each cycle."""
    return [
        Reading(float(cycle), 0.121 + cycle / 5000 + 0.002 * math.sin(cycle), unit=unit)
        for cycle in range(first, last + 1)
    ]


def worn(first, last, unit=None):
    """Readings that give a warning."""
    return [Reading(float(n), 1.0 + n / 1000, unit=unit) for n in range(first, last + 1)]


def framed(message):
    return b"\0" + cobs.encode(message + struct.pack("<I", zlib.crc32(message))) + b"\0"


class DocumentedBoard:
    """`heard` has every message from the host. A type that the manual lacks is a KeyError."""

    def __init__(self, link, boot=1):
        self.port = PtyPort(link)
        self.boot = boot
        self.heard = []
        self._sequence = 0
        self._bytes = b""

    def message(self, kind, channel, body, version=1):
        self._sequence += 1
        tag = (channel, self.boot, self._sequence)
        return tag, framed(struct.pack("<BBBIH", version, kind, *tag) + body)

    def reading(self, reading, channel=0):
        unit = reading.unit.encode() if isinstance(reading.unit, str) else reading.unit
        optional = (reading.load, reading.gauge, unit)
        present = sum(1 << bit for bit, value in enumerate(optional) if value is not None)
        values = (reading.cycle, reading.load, reading.gauge, reading.feature)
        body = bytes([present, reading.feature is not None])
        body += b"".join(struct.pack("<d", value) for value in values if value is not None)
        return self.message(1, channel, body + (b"" if unit is None else bytes([len(unit)]) + unit))

    def listen(self, seconds=0.005):
        *frames, self._bytes = (self._bytes + self.port.read(seconds)).split(b"\0")
        for packet in map(cobs.decode, filter(None, frames)):
            assert packet[-4:] == struct.pack("<I", zlib.crc32(packet[:-4]))
            version, kind, *tag = struct.unpack("<BBBIH", packet[:9])
            assert version == 1
            named, layout = _BODIES[kind]
            self.heard.append(named(tuple(tag), *struct.unpack(layout, packet[9:-4])))

    def all(self, kind, tag=None):
        return [each for each in self.heard if type(each) is kind and tag in (None, each.tag)]

    def await_(self, kind, tag=None, where=lambda _: True):
        """The first such message, heard already or to come."""
        give_up_at = time.monotonic() + 60
        while not (found := list(filter(where, self.all(kind, tag)))):
            assert time.monotonic() < give_up_at, f"no such {kind.__name__} in {self.heard[-5:]}"
            self.listen(0.05)
        return found[0]

    def exchange(self, sent, answer=Ack):
        tag, frame = sent
        self.port.write(frame)
        return self.await_(answer, tag)

    def send(self, readings, channel=0):
        return [self.exchange(self.reading(each, channel)).outcome for each in readings]

    def ask(self, channel=0):
        return self.exchange(self.message(4, channel, b""), Report)


class Aircraft:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.state = folder / "state"
        self.board = DocumentedBoard(folder / "board")
        self.service = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.power_off()
        self.board.port.close()

    def power_on(self, *options, prelude="", port="", calibration=CALIBRATION, wait=True):
        """With `port=None`, the options must have --config."""
        self.power_off()
        self.board.listen(0)
        self.board.heard.clear()
        self.service = ServiceProcess(
            self.board.port.name if port == "" else port,
            self.state,
            *("--particles", PARTICLES, *options),
            calibration=calibration,
            prelude=prelude,
        )
        if wait:
            self.service.wait_for()

    def power_off(self):
        if self.service:
            self.service.__exit__()
            self.service = None

    def command(self, *arguments, status=0, prelude=""):
        return run(*arguments, "--state", self.state, status=status, prelude=prelude)

    def rows(self, *arguments):
        printed = self.command(*arguments, "--format", "jsonl").stdout
        return [json.loads(line) for line in printed.splitlines()]

    def status(self, *which):
        (row,) = self.rows("state", "status", *which)
        return row

    def history(self, *which):
        return self.rows("history", *which)

    def replayed(self, log, calibration=CALIBRATION):
        """Of a list of readings, or of a log's text."""
        path = self.folder / "log.csv"
        path.write_text(log) if isinstance(log, str) else write_log(path, log)
        options = ("--calib", calibration, "--particles", PARTICLES, "--format", "jsonl")
        return [json.loads(line) for line in run("replay", path, *options).stdout.splitlines()]

    def await_status(self, condition, *which):
        wait_until(lambda: condition(self.status(*which)), "that status")


def run(*arguments, status=0, prelude=""):
    done = FORKER.run(*arguments, prelude=prelude)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
