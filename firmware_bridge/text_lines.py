"""Readings as plain text lines, for a board whose firmware cannot change.

Text has no acknowledgement and often no checksum, so whatever is not exactly a row of numbers is
rejected and counted rather than guessed at.
"""

import functools
import math
import operator
import re
import secrets
import zlib
from collections.abc import Sequence

from firmware_bridge.messages import (
    MAX_CHANNEL,
    SEQUENCE_MODULUS,
    BridgeError,
    LinkCounters,
    Message,
    ReadingMessage,
    Tag,
)

MAX_LINE_BYTES = 4096
FIELD_NAMES = ("cycle", "feature", "load", "gauge", "channel", "unit", "skip")

_LINE_END = re.compile(rb"[\r\n]")
_CHECKSUM = re.compile(rb"\$?(.*)\*([0-9a-f]{2}|[0-9a-f]{8})", re.I)
_NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.I | re.A)
_FREE_TEXT = ("unit", "skip")
_MISSING = ("", "na", "n/a", "null")


def default_fields(feature_count: int) -> tuple[str, ...]:
    return ("cycle", *["feature"] * feature_count, "load", "gauge")


def check_fields(fields: Sequence[str]) -> None:
    for name in fields:
        if name not in FIELD_NAMES:
            raise BridgeError(f"{name!r} is not a field; choose from {', '.join(FIELD_NAMES)}")
        if name not in ("feature", "skip") and fields.count(name) > 1:
            raise BridgeError(f"the field {name!r} is given twice")
    if "cycle" not in fields or "feature" not in fields:
        raise BridgeError("the fields of a text line must include cycle and feature")


def format_line(message: ReadingMessage, fields: Sequence[str]) -> bytes:
    features = iter(message.features)
    values = {**message._asdict(), "channel": message.tag.channel, "skip": None}
    cells = [next(features, None) if name == "feature" else values[name] for name in fields]
    if message.unit is not None and "unit" not in fields:
        raise BridgeError("the reading names a unit; add `unit` to --fields at both ends")
    if message.unit is not None and re.search(r"[,;\t\r\n]", message.unit):
        raise BridgeError("a unit's name in a text line cannot hold a separator; rename it")
    return ",".join("" if cell is None else str(cell) for cell in cells).encode() + b"\r\n"


class LineDecoder:
    """The counterpart of FrameDecoder for text. Lines are tagged as they arrive."""

    def __init__(
        self,
        fields: Sequence[str],
        counters: LinkCounters | None = None,
        require_checksum: bool = False,
    ) -> None:
        check_fields(fields)
        self.counters = counters or LinkCounters()
        self._fields = tuple(fields)
        # Only a trailing load and gauge may be left off a line.
        self._required = max(
            at + 1 for at, name in enumerate(fields) if name not in ("load", "gauge")
        )
        self._require_checksum = require_checksum
        # Free text at the end of a line may happen to look like a checksum.
        self._may_have_checksum = require_checksum or fields[self._required - 1] not in _FREE_TEXT
        self._partial = b""
        self._skipping = False
        self._boot = secrets.randbits(32)
        self._sequences = [0] * (MAX_CHANNEL + 1)

    def feed(self, data: bytes) -> list[Message]:
        *lines, self._partial = _LINE_END.split(self._partial + data)
        messages: list[Message] = []
        for line in lines:
            if self._skipping:
                self._skipping = False
            elif len(line) > MAX_LINE_BYTES:
                self.counters.too_long += 1
            elif message := self._read(line):
                messages.append(message)
        if len(self._partial) > MAX_LINE_BYTES:
            self.counters.too_long += not self._skipping
            self._partial = b""
            self._skipping = True
        return messages

    def interrupt(self) -> None:
        """The port was lost or fell silent: half a line must not be joined to what comes next."""
        self.counters.cut_short += bool(self._partial) and not self._skipping
        self._partial = b""
        self._skipping = False

    def skip_line(self) -> None:
        """The port opened in mid-line, and the tail of "1234,5" would pass for cycle 34."""
        self.counters.cut_short += 1
        self._skipping = True

    def _read(self, line: bytes) -> ReadingMessage | None:
        checked = _CHECKSUM.fullmatch(line.strip(b" \0")) if self._may_have_checksum else None
        if checked and not checked[1].startswith(b"#") and not _is_intact(*checked.groups()):
            self.counters.corrupt += 1
            return None
        try:
            text = (checked[1] if checked else line).decode("utf-8-sig").strip(" \0")
            if not text.strip() or text.startswith("#"):
                return None
            # Semicolons and tabs first, so that a decimal comma is rejected and never split.
            separator = next((mark for mark in ";\t," if mark in text), None)
            cells = [cell.strip() for cell in text.split(separator)]
            if self._is_header(tuple(cell.lower() for cell in cells)):
                return None
            if self._require_checksum and not checked:
                raise ValueError("no checksum")
            message = self._to_message(cells)
        except ValueError:
            self.counters.malformed += 1
            return None
        self.counters.frames += 1
        return message

    def _is_header(self, names: tuple[str, ...]) -> bool:
        if "cycle" not in names or "feature" not in names:
            return False
        fields = tuple(name if name in FIELD_NAMES else "skip" for name in names)
        if fields != self._fields[: len(fields)]:
            raise BridgeError(
                f"the board's header line does not match the fields {','.join(self._fields)}; "
                f"start again with --fields {','.join(fields)}"
            )
        return True

    def _to_message(self, cells: list[str]) -> ReadingMessage:
        if not self._required <= len(cells) <= len(self._fields):
            raise ValueError("wrong number of fields")
        pairs = list(zip(self._fields, cells, strict=False))
        named = dict(pairs)
        cycle = _number(named["cycle"])
        channel = int(named.get("channel", "0"))
        if cycle is None or not 0 <= channel <= MAX_CHANNEL:
            raise ValueError("no cycle, or no such channel")
        found = [_number(cell) for name, cell in pairs if name == "feature"]
        features = tuple(math.nan if value is None else value for value in found)
        load = _number(named.get("load", ""))
        gauge = _number(named.get("gauge", ""))
        sequence = self._sequences[channel] = (self._sequences[channel] + 1) % SEQUENCE_MODULUS
        return ReadingMessage(
            Tag(channel, self._boot, sequence),
            cycle,
            features if any(value is not None for value in found) else (),
            load,
            gauge,
            named.get("unit") or None,
        )


def _is_intact(text: bytes, checksum: bytes) -> bool:
    """Two digits are the XOR of the bytes, as in NMEA 0183; eight are zlib's CRC-32."""
    found = functools.reduce(operator.xor, text, 0) if len(checksum) == 2 else zlib.crc32(text)
    return found == int(checksum, 16)


def _number(cell: str) -> float | None:
    if cell.lower() in _MISSING:
        return None
    if not _NUMBER.fullmatch(cell):
        raise ValueError("not a number")
    return float(cell)
