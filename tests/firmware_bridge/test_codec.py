"""The C codec against the documented bytes, built here with struct, zlib and PyPI's cobs."""

import math
import platform
import re
import shutil
import struct
import subprocess
import zlib
from pathlib import Path

import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.codec import MAX_FEATURES, MAX_FRAME_BYTES, FrameDecoder, encode
from firmware_bridge.messages import (
    AckMessage,
    BridgeError,
    Condition,
    EstimateMessage,
    LinkCounters,
    Outcome,
    QueryMessage,
    ReadingMessage,
    ReportMessage,
    Status,
    Tag,
    Trust,
)
from tools.endurance.fuzz import CODEC, SMALL_BOARD, fuzz

READING = ReadingMessage(Tag(0, 0xCAFE0001, 7), 36.0, (1.5,), load=1.0)
ESTIMATE = EstimateMessage(
    READING.tag, Status.CAUTION, Status.CAUTION, 0, 36.0, 2.0, 1.75, 2.25, 640, 400, math.inf, 0.0
)
REPORT = ReportMessage(ESTIMATE, Trust.CHECK, Condition.OLD, 0, 45.0, 120.0)
needs_compiler = pytest.mark.skipif(
    not shutil.which("cc") or platform.machine() != "x86_64", reason="needs a native C compiler"
)

numbers = st.floats(allow_nan=False)
readings = st.builds(
    ReadingMessage,
    st.builds(Tag, st.integers(0, 255), st.integers(0, 2**32 - 1), st.integers(0, 65535)),
    numbers,
    st.lists(numbers, max_size=MAX_FEATURES).map(tuple),
    st.none() | numbers,
    st.none() | numbers,
    st.none() | st.text(max_size=60),
)


def framed(body):
    return b"\0" + cobs.encode(body + struct.pack("<I", zlib.crc32(body))) + b"\0"


def body_of(reading):
    optional = [value for value in (reading.load, reading.gauge) if value is not None]
    present = sum(
        bit for bit, value in zip((1, 2, 4), reading[3:], strict=True) if value is not None
    )
    values = [reading.cycle, *optional, *reading.features]
    body = struct.pack(
        f"<BBBIHBB{len(values)}d", 1, 1, *reading.tag, present, len(reading.features), *values
    )
    if reading.unit is not None:
        body += bytes([len(reading.unit.encode())]) + reading.unit.encode()
    return body


@given(readings)
def test_a_reading_is_the_documented_bytes_both_ways(reading):
    assert encode(reading) == framed(body_of(reading))
    assert FrameDecoder().feed(framed(body_of(reading))) == [reading]


def test_runs_without_a_zero_are_stuffed_as_cobs_does_at_every_length():
    dense = struct.unpack("<d", b"\x11" * 8)[0]
    for length in range(256):
        for count in (0, 31, MAX_FEATURES):
            reading = ReadingMessage(Tag(1, 2**32 - 1, 257), dense, (dense,) * count, dense, dense)
            reading = reading._replace(unit="x" * length)
            frame = encode(reading)
            assert frame == framed(body_of(reading))
            assert len(frame) <= MAX_FRAME_BYTES
            assert FrameDecoder().feed(frame) == [reading]


def test_replies_are_the_documented_bytes():
    ack = AckMessage(READING.tag, Outcome.REFUSED)
    assert encode(ack) == framed(struct.pack("<BBBIHB", 1, 2, *ack.tag, 2))
    assert encode(ESTIMATE) == framed(struct.pack("<BBBIHBBI8d", 1, 3, *ack.tag, *ESTIMATE[1:]))
    assert FrameDecoder().feed(encode(ack) + encode(ESTIMATE)) == [ack, ESTIMATE]


def test_a_query_and_a_report_are_the_documented_bytes():
    query, report = QueryMessage(READING.tag), REPORT._replace(more_flags=1 << 31)
    assert encode(query) == framed(struct.pack("<BBBIH", 1, 4, *query.tag))
    fields = (*query.tag, *ESTIMATE[1:], *report[1:])
    assert encode(report) == framed(struct.pack("<BBBIHBBI8dBHIdd", 1, 5, *fields))
    assert FrameDecoder().feed(encode(query) + encode(report)) == [query, report]


def test_the_manuals_worked_examples_are_what_the_codec_sends():
    manual = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text()
    frames = re.findall(r"^frame +((?:[0-9a-f]{2}\s+)+)", manual, re.M)
    expected = [READING, ESTIMATE, AckMessage(READING.tag, Outcome.RECORDED)]
    expected += [QueryMessage(READING.tag), REPORT]
    assert [bytes.fromhex(frame) for frame in frames] == [encode(each) for each in expected]


def test_a_missing_value_and_a_nan_stay_different():
    (decoded,) = FrameDecoder().feed(encode(READING._replace(load=None, gauge=math.nan)))
    assert decoded.load is None
    assert math.isnan(decoded.gauge)


def test_every_single_bit_flip_is_rejected_and_the_next_frame_survives():
    frame, following = encode(READING), READING._replace(cycle=37.0)
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        decoder = FrameDecoder()
        assert decoder.feed(bytes(damaged) + encode(following)) == [following]
        assert decoder.counters.corrupt + decoder.counters.malformed >= 1


@given(st.binary(max_size=3000))
def test_noise_does_not_cost_the_next_frame(noise):
    assert FrameDecoder().feed(noise + encode(READING)) == [READING]


@pytest.mark.parametrize(
    ("body", "counter"),
    [
        (b"\2" + body_of(READING)[1:], "bad_version"),
        (b"\1\x09" + body_of(READING)[2:], "malformed"),
        (body_of(READING) + b"\1", "malformed"),
        (body_of(READING)[:-1], "malformed"),
        (body_of(READING._replace(features=(1.0,) * (MAX_FEATURES + 1))), "malformed"),
        (body_of(READING._replace(unit="ab"))[:-1] + b"\xff", "malformed"),
        (b"", "corrupt"),
        (b"\1" * 5000, "too_long"),
    ],
    ids=["version", "type", "long", "short", "features", "not-utf8", "empty", "huge"],
)
def test_an_intact_frame_that_makes_no_sense_is_counted_once(body, counter):
    decoder = FrameDecoder()
    assert decoder.feed(framed(body)) == []
    assert decoder.counters == LinkCounters(**{counter: 1})


def test_a_reading_too_big_for_a_frame_is_refused():
    with pytest.raises(BridgeError, match="features"):
        encode(READING._replace(features=(0.0,) * (MAX_FEATURES + 1)))
    with pytest.raises(BridgeError, match="name"):
        encode(READING._replace(unit="é" * 128))


@needs_compiler
def test_the_codec_is_strict_c99_and_needs_no_library(tmp_path):
    flags = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Werror -O2 -ffreestanding"
    built = tmp_path / "codec.o"
    command = ["cc", *flags.split(), "-fno-stack-protector", "-c", CODEC / "hums_codec.c"]
    subprocess.run([*command, "-o", built], check=True)
    assert subprocess.check_output(["nm", "--undefined-only", built]) == b""


@needs_compiler
@pytest.mark.parametrize("defines", [(), SMALL_BOARD], ids=["host", "small-board"])
def test_brief_fuzzing_under_sanitizers_reaches_every_result(tmp_path, defines):
    assert all(fuzz(tmp_path, rounds=5000, seed=1, defines=defines).values())
