"""Appending to a part's journal and its spare, after repairing what a power cut has left."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path

from hums_pf.onboard.state.files import AppendFile, naming, replace_file, write_at
from hums_pf.onboard.state.spare import RING_BYTES, read_spare, write_spare


@dataclass
class Tail:
    """How a journal ends. The lines are keyed by their offsets."""

    end: int
    last_lines: dict[int, bytes] = field(default_factory=dict)
    mended: dict[int, bytes] = field(default_factory=dict)  # to be written back
    torn: bytes = b""  # what lies beyond `end`


def torn_path(journal: Path, tail: Tail) -> Path:
    return journal.with_name(f"torn-at-{tail.end}")


class JournalWriter:
    def __init__(self, path: Path, tail: Tail) -> None:
        if tail.torn:
            replace_file(torn_path(path, tail), tail.torn)
        if tail.mended:
            _write_back(path, tail.mended)
        self._file = AppendFile(path, tail.end)
        lacking = [
            (offset, line)
            for offset, line in tail.last_lines.items()
            if offset >= tail.end - RING_BYTES and read_spare(path, offset) != line
        ]
        try:
            if lacking:
                write_spare(path, lacking)
        except OSError:
            self.close()
            raise

    def append(self, lines: Sequence[bytes]) -> None:
        """Make `lines` durable. After an OSError, call again with these same lines first."""
        start = self._file.end
        self._file.append(b"".join(lines))
        offsets = accumulate(map(len, lines), initial=start)
        try:
            write_spare(self._file.path, zip(offsets, lines, strict=False))
        except OSError:
            self._file.end = start
            raise

    def close(self) -> None:
        self._file.close()


def _write_back(path: Path, lines: dict[int, bytes]) -> None:
    descriptor = os.open(path, os.O_WRONLY)
    try:
        with naming(path):
            for offset, line in lines.items():
                write_at(descriptor, line, offset)
    finally:
        os.close(descriptor)
