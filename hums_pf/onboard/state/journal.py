"""A part's journal: a header, then one sealed line for each reading and its estimate.

Cycles never fall along it, so a reading is found by bisection however long the journal is.
"""

import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from hums_pf.errors import InputError
from hums_pf.onboard.state.checksummed import (
    FORMAT,
    is_intact,
    seal,
    to_json,
    unseal,
    unseal_header,
)

MAX_LINE_BYTES = 16_384
_ENTRY_START = re.compile(rb"[0-9a-f]{8} \[")


class Values(NamedTuple):
    """A reading, in the order that `Monitor.observe` takes it."""

    cycle: float
    feature: float | tuple[float, ...] | None
    load: float | None
    gauge: float | None

    def is_gauge_alone(self) -> bool:
        features = self.feature if isinstance(self.feature, tuple) else (self.feature,)
        return self.gauge is not None and all(each is None or math.isnan(each) for each in features)

    def same_as(self, other: "Values") -> bool:
        return to_json(self) == to_json(other)  # as text, where NaN equals NaN


class Entry(NamedTuple):
    order: int  # rises across all the parts of a folder, so that their journals can be merged
    time: float
    latency_ms: float
    boot: int
    sequence: int
    reading: Values
    estimate: dict[str, Any]


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: {cause}. Restore the state folder from a copy, or go on from the readings that "
        f"are left with: hums-pf state salvage --state {path.parent.parent}"
    )


def header_line(fields: Sequence[str]) -> bytes:
    return seal({"format": FORMAT, "fields": list(fields)})


def entry_line(entry: Entry, fields: Sequence[str]) -> bytes:
    # The header names the fields once. They are spelt out only if an upgrade has changed them.
    named = list(entry.estimate) != list(fields)
    estimate = entry.estimate if named else list(entry.estimate.values())
    reading = entry.reading
    values = [reading.cycle, reading.feature, reading.load, reading.gauge]
    # These positions are the stored format.
    return seal(
        [entry.order, entry.time, entry.latency_ms, entry.boot, entry.sequence, values, estimate]
    )


def parse_entry(line: bytes, fields: Sequence[str]) -> Entry | None:
    parts = unseal(line)
    if not isinstance(parts, list):
        return None
    order, time, latency_ms, boot, sequence, (cycle, feature, load, gauge), estimate = parts
    reading = Values(cycle, tuple(feature) if isinstance(feature, list) else feature, load, gauge)
    if isinstance(estimate, list):
        estimate = dict(zip(fields, estimate, strict=False))
    return Entry(order, time, latency_ms, boot, sequence, reading, estimate)


class JournalReader:
    """Reads a journal, even while the service appends to it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._file = path.open("rb")
        except FileNotFoundError:
            raise damaged(path, "the journal is missing") from None
        try:
            header = unseal_header(self._file.readline(MAX_LINE_BYTES), path)
            if header is None:
                raise damaged(path, "the journal's header is damaged")
        except InputError:
            self._file.close()
            raise
        self.fields: list[str] = header["fields"]
        self.start = self._file.tell()
        self.size = os.fstat(self._file.fileno()).st_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def bytes_between(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(end - start)

    def lines(self, start: int) -> Iterator[bytes]:
        """Intact lines from `start` on. A torn tail ends them; other damage is an InputError."""
        self._file.seek(start)
        while start < self.size:
            line = self._file.readline(min(MAX_LINE_BYTES, self.size - start))
            if not is_intact(line):
                self._require_torn_tail(start)
                return
            start += len(line)
            yield line

    def entries(self, start: int) -> Iterator[tuple[Entry, bytes]]:
        for line in self.lines(start):
            entry = parse_entry(line, self.fields)
            if entry is None:
                raise damaged(self.path, "a line of the journal is not an entry")
            yield entry, line

    def line_start_from(self, offset: int) -> int:
        """The start of the first line at or after `offset`."""
        self._file.seek(max(offset, self.start) - 1)
        self._file.readline()
        return self._file.tell()

    def last(self) -> Entry | None:
        start = self.line_start_from(self.size - 2 * MAX_LINE_BYTES)
        lines = list(self.lines(start))
        return parse_entry(lines[-1], self.fields) if lines else None

    def at_cycle(self, cycle: float) -> Iterator[Entry]:
        low, high = self.start, self.size
        while low < high:
            middle = (low + high) // 2
            found = next(self.entries(self.line_start_from(middle)), None)
            if found is not None and found[0].reading.cycle < cycle:
                low = self._file.tell()
            else:
                high = middle
        for entry, _ in self.entries(self.line_start_from(low)):
            if entry.reading.cycle != cycle:
                return
            yield entry

    def _require_torn_tail(self, start: int) -> None:
        """Each line is synced before the next is begun, so a power cut can spoil only the last."""
        tail = self.bytes_between(start, min(self.size, start + MAX_LINE_BYTES))
        if self.size - start > MAX_LINE_BYTES or _ENTRY_START.search(tail, 1):
            raise damaged(self.path, f"the journal is damaged at byte {start:,}, before its end")


def surviving_entries(path: Path) -> Iterator[Entry | None]:
    """Every entry that can still be read from a damaged journal, and None for each damaged line.

    Their estimates are not to be relied on, since the header may be lost too.
    """
    if not path.exists():
        return
    with path.open("rb") as file:
        for line in file:
            if isinstance(unseal(line), dict):
                continue
            entry = parse_entry(line, ())
            if entry is None:
                yield None
                # A damaged line end joins the next line, which may be whole, to this one.
                starts = [found.start() for found in _ENTRY_START.finditer(line, 1)]
                entry = parse_entry(line[starts[-1] :], ()) if starts else None
            if entry is not None:
                yield entry
