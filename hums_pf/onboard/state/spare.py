"""A second copy of a journal's last lines.

A power cut can spoil the whole flash block that is being appended to, and with it lines that were
acknowledged long before. The journal and its spare are never written at the same time, so one of
the two always holds them.

The spare is a ring: a line lies at its offset in the journal, modulo RING_BYTES. Its CRC starts
from that offset, so a line from an earlier turn of the ring does not pass for a later one.
"""

import os
import zlib
from collections.abc import Iterable
from pathlib import Path

from hums_pf.onboard.state.checksummed import MAX_LINE_BYTES, TEXT_START
from hums_pf.onboard.state.files import naming, replace_file, write_at

RING_BYTES = 32_768


def spare_path(journal: Path) -> Path:
    return journal.with_name("spare")


def read_spare(journal: Path, offset: int) -> bytes | None:
    """The journal's line at `offset`, if the spare has it."""
    try:
        with spare_path(journal).open("rb") as file:
            file.seek(offset % RING_BYTES)
            copy = file.readline(MAX_LINE_BYTES)
    except OSError:
        return None
    is_whole = len(copy) > TEXT_START + 1 and copy == _with_crc_from(offset, copy)
    return _with_crc_from(0, copy) if is_whole else None


def write_spare(journal: Path, lines: Iterable[tuple[int, bytes]]) -> None:
    """Durably copy lines, each given with its offset in the journal."""
    path = spare_path(journal)
    if not path.exists():
        replace_file(path, b"")
    descriptor = os.open(path, os.O_WRONLY | os.O_NOFOLLOW)
    try:
        with naming(path):
            for offset, line in lines:
                write_at(descriptor, _with_crc_from(offset, line), offset % RING_BYTES)
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _with_crc_from(start: int, line: bytes) -> bytes:
    text = line[TEXT_START:-1]
    return b"%08x %s\n" % (zlib.crc32(text, start % 2**32), text)
