"""Reading a part's journal: a header, then one sealed line for each entry.

Cycles never fall along it, so a reading is found by bisection however long the journal is.
"""

import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from hums_pf.errors import InputError
from hums_pf.onboard.state.checksummed import (
    FORMAT,
    MAX_LINE_BYTES,
    is_intact,
    seal,
    unseal,
    unseal_header,
)
from hums_pf.onboard.state.entry import Entry, parse_entry
from hums_pf.onboard.state.spare import read_spare

_ENTRY_START = re.compile(rb"[0-9a-f]{8} \[")


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: {cause}. Restore the state folder from a copy, or go on from the readings that "
        f"are left with: hums-pf state salvage --state {path.parent.parent}"
    )


def header_line(fields: Sequence[str]) -> bytes:
    return seal({"format": FORMAT, "fields": list(fields)})


class JournalReader:
    """Reads a journal, even while the service appends to it.

    A spoiled or missing line is taken from the spare, or from `copies` (lines by their offsets).
    `mended` collects the lines for which that was needed.
    """

    def __init__(self, path: Path, copies: Mapping[int, bytes] | None = None) -> None:
        self.path = path
        self.mended: dict[int, bytes] = {}
        self._copies = copies or {}
        try:
            self._file = path.open("rb")
        except FileNotFoundError:
            raise damaged(path, "the journal is missing") from None
        try:
            self.size = os.fstat(self._file.fileno()).st_size
            self.header_line = self.line_at(0) or b""
            header = unseal_header(self.header_line, path)
            if header is None:
                raise damaged(path, "the journal's header is damaged")
        except (InputError, OSError):
            self._file.close()
            raise
        self.fields: list[str] = header["fields"]
        self.start = len(self.header_line)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def bytes_between(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(max(end - start, 0))

    def line_at(self, offset: int) -> bytes | None:
        self._file.seek(offset)
        line = self._file.readline(max(min(MAX_LINE_BYTES, self.size - offset), 0))
        if is_intact(line):
            return line
        copy = read_spare(self.path, offset) or self._copies.get(offset)
        if copy:
            self.mended[offset] = copy
        return copy

    def lines(self, start: int) -> Iterator[tuple[int, bytes]]:
        """Lines and their offsets. A torn tail ends them; other damage is an InputError."""
        while line := self.line_at(start):
            yield start, line
            start += len(line)
        self._require_torn_tail(start)

    def entries(self, start: int) -> Iterator[tuple[Entry, bytes]]:
        for _, line in self.lines(start):
            entry = parse_entry(line, self.fields)
            if entry is None:
                raise damaged(self.path, "a line of the journal is not an entry")
            yield entry, line

    def line_start_from(self, offset: int) -> int:
        """The start of the first line at or after `offset`."""
        if offset <= self.start:
            return self.start
        self._file.seek(offset - 1)
        self._file.readline()
        return self._file.tell()

    def at_cycle(self, cycle: float) -> Iterator[Entry]:
        low = self.start
        high = self.size
        while low < high:
            middle = (low + high) // 2
            start = self.line_start_from(middle)
            found = next(self.entries(start), None)
            if found is not None and found[0].reading.cycle < cycle:
                low = start + len(found[1])
            else:
                high = middle
        for entry, _ in self.entries(self.line_start_from(low)):
            if entry.reading.cycle != cycle:
                return
            yield entry

    def _require_torn_tail(self, start: int) -> None:
        """What follows the last good line may be an unfinished write, but not further entries."""
        tail = self.bytes_between(start, min(self.size, start + MAX_LINE_BYTES))
        if self.size - start > MAX_LINE_BYTES or _ENTRY_START.search(tail, 1):
            raise damaged(self.path, f"the journal is damaged at byte {start:,}, before its end")


def surviving_entries(path: Path) -> Iterator[Entry | None]:
    """Every entry that can still be read from a damaged journal, and None for each damaged line.

    If the header is lost too, their estimates are empty.
    """
    fields: list[str] = []
    for line in _lines_or_spares(path):
        if isinstance(header := unseal(line), dict):
            fields = header.get("fields", [])
            continue
        entry = parse_entry(line, fields)
        if entry is None:
            yield None
            # A damaged line end joins the next line, which may be whole, to this one.
            starts = [found.start() for found in _ENTRY_START.finditer(line, 1)]
            entry = parse_entry(line[starts[-1] :], fields) if starts else None
        if entry is not None:
            yield entry


def _lines_or_spares(path: Path) -> Iterator[bytes]:
    offset = 0
    with path.open("rb") if path.exists() else io.BytesIO() as file:
        while True:
            file.seek(offset)
            line = file.readline()
            if not is_intact(line):
                line = read_spare(path, offset) or line
            if not line:
                return
            offset += len(line)
            yield line
