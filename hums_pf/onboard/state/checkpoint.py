"""A Monitor's snapshot with its place in the journal. It saves time; the journal is the truth."""

import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hums_pf import __version__
from hums_pf.errors import InputError
from hums_pf.onboard.key_map import KeyMap
from hums_pf.onboard.state.checksummed import FORMAT, seal, unseal_header
from hums_pf.onboard.state.entry import Entry
from hums_pf.onboard.state.files import replace_file

_PROGRESS_KEYS = KeyMap(
    end="end",
    readings="readings",
    last_line="last_line",
    worst_ms="worst_ms",
    overruns="overruns",
)


@dataclass(slots=True)
class JournalProgress:
    """How far a journal has got. `end` is the offset in bytes after `last_line`."""

    end: int
    readings: int = 0
    last_line: str = ""
    worst_ms: float = 0.0
    overruns: int = 0

    def last_line_by_offset(self) -> dict[int, bytes]:
        line = self.last_line.encode()
        return {self.end - len(line): line} if line else {}

    def advance(self, entry: Entry, line: bytes, deadline_ms: float) -> None:
        self.end += len(line)
        self.readings += 1
        self.last_line = line.decode()
        self.worst_ms = max(self.worst_ms, entry.latency_ms)
        self.overruns += entry.latency_ms > deadline_ms


class Checkpoint(NamedTuple):
    identity: str
    progress: JournalProgress
    snapshot: bytes
    software: str | None  # the release that wrote it; the first release did not say


def write_checkpoint(path: Path, identity: str, progress: JournalProgress, snapshot: bytes) -> None:
    header = {
        "format": FORMAT,
        "identity": identity,
        "software": __version__,
        "progress": _PROGRESS_KEYS.to_stored(progress),
        "snapshot_crc": zlib.crc32(snapshot),
    }
    replace_file(path, seal(header) + snapshot)


def read_checkpoint(path: Path, identity: str | None) -> Checkpoint | None:
    """None if the file is missing, damaged, not understood or not of the record with `identity`."""
    try:
        line, _, snapshot = path.read_bytes().partition(b"\n")
        header = unseal_header(line + b"\n", path)
        if header is None or identity not in (None, header["identity"]):
            return None
        if header["snapshot_crc"] != zlib.crc32(snapshot):
            return None
        progress = JournalProgress(**_PROGRESS_KEYS.to_arguments(header["progress"]))
        if type(progress.end) is not int or not isinstance(progress.last_line, str):
            return None
    except (OSError, InputError, KeyError, TypeError):
        return None
    return Checkpoint(header["identity"], progress, snapshot, header.get("software"))
