"""Each limit of the wire and the service holds just inside and is refused just outside."""

import json
import os
import resource
import socket
from contextlib import ExitStack, closing

import pytest

from firmware_bridge.codec import FrameDecoder, encode
from firmware_bridge.messages import BridgeError, Outcome, ReadingMessage, Tag
from firmware_bridge.text_lines import LineDecoder, default_fields
from hums_pf import InputError
from hums_pf.cli.shared.run_file import read_run_file
from hums_pf.logs import Reading
from hums_pf.onboard.disk_writer import DiskWriter, WriteQueue
from hums_pf.onboard.status_socket import StatusSocket
from tests.support.forked import in_new_process
from tests.support.onboard import Bench, history

# It has no zero byte, which makes its frame as long as a frame can be.
FULLEST = ReadingMessage(Tag(1, 0x01010101, 0x0101), 1.1, (1.1,) * 128, 1.1, 1.1, "x" * 255)


def test_the_fullest_reading_fills_a_frame_of_1327_bytes():
    frame = encode(FULLEST)
    assert len(frame) == 1327
    assert FrameDecoder().feed(frame) == [FULLEST]


def test_a_frame_one_byte_longer_is_counted_and_the_next_is_read():
    frame = encode(FULLEST)
    decoder = FrameDecoder()
    assert decoder.feed(frame[:-1] + b"\1\0" + frame) == [FULLEST]
    assert decoder.counters.too_long == 1


@pytest.mark.parametrize(
    ("more", "limit"), [({"features": (1.1,) * 129}, 128), ({"unit": "é" * 128}, 255)]
)
def test_a_reading_that_no_frame_holds_is_not_sent(more, limit):
    with pytest.raises(BridgeError, match=f"a frame holds {limit}"):
        encode(FULLEST._replace(**more))


@pytest.mark.parametrize("piece", [1, 10_000])
@pytest.mark.parametrize(("size", "cycles"), [(4096, [1, 3]), (4097, [3])])
def test_a_text_line_may_have_4096_bytes(size, cycles, piece):
    data = b"1,2".rjust(size) + b"\r\n3,4\r\n"
    decoder = LineDecoder(default_fields(1))
    found = [m for at in range(0, len(data), piece) for m in decoder.feed(data[at : at + piece])]
    assert [message.cycle for message in found] == cycles
    assert decoder.counters.too_long == size - 4096


def test_the_status_socket_serves_16_followers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with closing(StatusSocket("status")) as status, ExitStack() as stack:
        followers = [stack.enter_context(socket.socket(socket.AF_UNIX)) for _ in range(17)]
        for follower in followers:
            follower.settimeout(30)
            follower.connect("status")
            status.admit()
        status.publish({"cycle": 1})
        *served, turned_away = (follower.recv(100) for follower in followers)
    assert [json.loads(line) for line in served] == [{"cycle": 1}] * 16
    assert turned_away == b""


def test_a_run_file_may_name_32_ports(tmp_path):
    port = '[[port]]\ndevice = "p{0}"\nchannel = [{{ number = {0}, calibration = "reference" }}]\n'
    path = tmp_path / "run.toml"
    path.write_text("".join(map(port.format, range(32))))
    assert len(read_run_file(path)[1]) == 32
    path.write_text("".join(map(port.format, range(33))))
    with pytest.raises(InputError, match="from 1 to 32"):
        read_run_file(path)


def test_10000_readings_wait_for_a_disk_that_fails(tmp_path):
    with closing(DiskWriter()) as disk:
        queue = WriteQueue(disk, lambda _: (tmp_path / "absent" / "journal").touch())
        for number in range(9999):
            queue.add(number)
        disk.drain()
        assert queue.trouble
        assert not queue.is_full
        queue.add(9999)
        assert queue.is_full


def serve_units(folder, count):
    """With the 1,024 open files that a systemd service gets, and 1 GiB more address space."""
    with open("/proc/self/statm") as sizes:
        cap = int(sizes.read().split()[0]) * os.sysconf("SC_PAGE_SIZE") + (1 << 30)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
    with Bench(folder) as bench:
        outcomes = bench.send(Reading(1.0, 0.12, unit=f"SN {n}") for n in range(count))
    return outcomes, len(history(bench.state)), bench.messages


def test_a_service_holds_512_parts(tmp_path):
    outcomes, recorded, said = in_new_process(serve_units, tmp_path, 512)
    # The channel's unnamed part is one of them.
    assert outcomes == [Outcome.RECORDED] * 511 + [Outcome.REFUSED]
    assert recorded == 511
    assert "at most 512 parts" in said
