"""Messages to frames and back, through the same C code that a board runs."""

from collections import deque
from typing import Any

from firmware_bridge._codec import ffi, lib
from firmware_bridge.messages import (
    AckMessage,
    BridgeError,
    Condition,
    EstimateMessage,
    LinkCounters,
    Message,
    Outcome,
    QueryMessage,
    ReadingMessage,
    ReportMessage,
    Status,
    Tag,
    Trust,
    UnreadableFrame,
)

MAX_FEATURES: int = lib.HUMS_MAX_FEATURES
MAX_UNIT_BYTES: int = lib.HUMS_MAX_UNIT
MAX_FRAME_BYTES: int = lib.HUMS_MAX_FRAME

# Held here because CFFI types refer to each other: made per call they would be cyclic garbage.
_MESSAGE = ffi.typeof("hums_message *")
_FRAME = ffi.typeof(f"uint8_t[{MAX_FRAME_BYTES}]")
_ESTIMATE_NUMBERS = EstimateMessage._fields[3:]
_MAX_UNREADABLE = 1000


def encode(message: Message) -> bytes:
    """One frame, with a delimiter on each side."""
    raw = ffi.new(_MESSAGE)
    raw.channel, raw.boot, raw.sequence = message.tag
    if isinstance(message, ReadingMessage):
        raw.type = lib.HUMS_READING
        _fill_reading(raw.body.reading, message)
    elif isinstance(message, AckMessage):
        raw.type = lib.HUMS_ACK
        raw.body.outcome = message.outcome
    elif isinstance(message, EstimateMessage):
        raw.type = lib.HUMS_ESTIMATE
        raw.body.estimate = message[1:]
    elif isinstance(message, QueryMessage):
        raw.type = lib.HUMS_QUERY
    else:
        raw.type = lib.HUMS_REPORT
        raw.body.report = (message.estimate[1:], *message[1:])
    frame = ffi.new(_FRAME)
    length = lib.hums_encode(raw, frame, MAX_FRAME_BYTES)
    if length == 0:
        raise BridgeError(f"the protocol cannot carry {message}")
    return bytes(ffi.buffer(frame, length))


def _fill_reading(raw: Any, message: ReadingMessage) -> None:
    if len(message.features) > MAX_FEATURES:
        raise BridgeError(f"{len(message.features)} features, but a frame holds {MAX_FEATURES}")
    raw.cycle = message.cycle
    raw.feature_count = len(message.features)
    raw.features = message.features
    if message.load is not None:
        raw.present |= lib.HUMS_HAS_LOAD
        raw.load = message.load
    if message.gauge is not None:
        raw.present |= lib.HUMS_HAS_GAUGE
        raw.gauge = message.gauge
    if message.unit is not None:
        name = message.unit.encode()
        if len(name) > MAX_UNIT_BYTES:
            raise BridgeError(
                f"the unit's name takes {len(name)} bytes, but a frame holds {MAX_UNIT_BYTES}; "
                "shorten it"
            )
        raw.present |= lib.HUMS_HAS_UNIT
        raw.unit_length = len(name)
        ffi.memmove(raw.unit, name, len(name))


class FrameDecoder:
    """Takes bytes in pieces of any size, in fixed memory, and counts what it rejects.

    The latest frames that were intact but made no sense wait in `unreadable`, to be answered.
    """

    def __init__(self, counters: LinkCounters | None = None) -> None:
        self.counters = counters or LinkCounters()
        self.unreadable: deque[UnreadableFrame] = deque(maxlen=_MAX_UNREADABLE)
        self._state = ffi.new("hums_decoder *")
        self._message = ffi.new(_MESSAGE)
        self._used = ffi.new("size_t *")
        self._recent = b""
        lib.hums_decoder_reset(self._state)

    def feed(self, data: bytes) -> list[Message]:
        messages: list[Message] = []
        while data:
            result = lib.hums_decode(self._state, data, len(data), self._used, self._message)
            self._recent = (self._recent + data[: self._used[0]])[-MAX_FRAME_BYTES:]
            data = data[self._used[0] :]
            if result == lib.HUMS_MESSAGE:
                try:
                    messages.append(_to_message(self._message))
                    self.counters.frames += 1
                except UnicodeDecodeError:
                    self.counters.malformed += 1
                    self._keep_unreadable("its unit's name is not UTF-8, as from a blank EEPROM")
            elif result == lib.HUMS_CORRUPT:
                self.counters.corrupt += 1
            elif result == lib.HUMS_TOO_LONG:
                self.counters.too_long += 1
            elif result == lib.HUMS_BAD_VERSION:
                self.counters.bad_version += 1
                self._keep_unreadable("its frame is of another version of the protocol")
            elif result == lib.HUMS_MALFORMED:
                self.counters.malformed += 1
                self._keep_unreadable("its frame has an unknown type or impossible contents")
        return messages

    def interrupt(self) -> None:
        """The port was lost: half a frame must not be joined to what comes next."""
        if self._state.in_frame and not self._state.skipping:
            self.counters.cut_short += 1
        lib.hums_decoder_reset(self._state)
        self._recent = b""

    def _keep_unreadable(self, reason: str) -> None:
        frame = self._recent[:-1].rpartition(b"\0")[2]
        self.unreadable.append(UnreadableFrame(_tag_of(self._message), reason, frame))


def _tag_of(raw: Any) -> Tag:
    return Tag(raw.channel, raw.boot, raw.sequence)


def _to_message(raw: Any) -> Message:
    tag = _tag_of(raw)
    if raw.type == lib.HUMS_READING:
        return _to_reading(tag, raw.body.reading)
    if raw.type == lib.HUMS_ACK:
        return AckMessage(tag, Outcome(raw.body.outcome))
    if raw.type == lib.HUMS_ESTIMATE:
        return _to_estimate(tag, raw.body.estimate)
    if raw.type == lib.HUMS_QUERY:
        return QueryMessage(tag)
    report = raw.body.report
    return ReportMessage(
        _to_estimate(tag, report.estimate),
        Trust(report.trust),
        Condition(report.conditions),
        report.more_flags,
        report.age,
        report.inspect_in,
    )


def _to_estimate(tag: Tag, estimate: Any) -> EstimateMessage:
    numbers = [getattr(estimate, name) for name in _ESTIMATE_NUMBERS]
    return EstimateMessage(tag, Status(estimate.status), Status(estimate.alert), *numbers)


def _to_reading(tag: Tag, reading: Any) -> ReadingMessage:
    name = bytes(ffi.buffer(reading.unit, reading.unit_length))
    return ReadingMessage(
        tag,
        reading.cycle,
        tuple(ffi.unpack(reading.features, reading.feature_count)),
        reading.load if reading.present & lib.HUMS_HAS_LOAD else None,
        reading.gauge if reading.present & lib.HUMS_HAS_GAUGE else None,
        name.decode() if reading.present & lib.HUMS_HAS_UNIT else None,
    )
