"""A read-only view of a state folder, safe while the service runs and on a copy of it.

state = read_state("state")
for part in state.parts:
    part.name, part.status, part.latest, part.calibration, part.record.seed
    for entry in part.entries(): entry.reading, entry.estimate, entry.latency_ms
state.counters, state.running
"""

import heapq
import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hums_pf.errors import InputError
from hums_pf.logs import Reading
from hums_pf.onboard.state.checkpoint import JournalProgress, read_checkpoint
from hums_pf.onboard.state.folder import PartRecord, StateFolder, is_owned
from hums_pf.onboard.state.journal import Entry, JournalReader, damaged, parse_entry
from hums_pf.onboard.state.status import read_status

if TYPE_CHECKING:
    from hums_pf.calibration import Calibration


@dataclass(frozen=True)
class Part:
    """One record. `is_current`: the service is running and has had a reading for it lately."""

    folder: StateFolder
    record: PartRecord
    is_current: bool
    acknowledged: int

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def status(self) -> str:
        """The latest alert while that is current; otherwise "stale", "no data" or "retired"."""
        if self.record.retired:
            return "retired"
        return status_word(self.latest, self.is_current)

    @cached_property
    def calibration(self) -> "Calibration":
        return self.folder.setup_of(self.record).calibration

    @cached_property
    def latest(self) -> Entry | None:
        with self._journal() as journal:
            return journal.last()

    @cached_property
    def progress(self) -> JournalProgress:
        """The number of readings, the worst latency and the overruns, without reading it all."""
        checkpointed = self._checkpointed()
        with self._journal() as journal:
            progress = checkpointed or JournalProgress(journal.start)
            for entry, line in journal.entries(progress.end):
                progress.advance(entry, line, self.record.deadline_ms)
        return progress

    def entries(self) -> Iterator[Entry]:
        """Every entry, checked as it is read. A journal that lost some is an InputError."""
        checkpointed = self._checkpointed() or JournalProgress(0)
        count = 0
        with self._journal() as journal:
            for entry, _ in journal.entries(journal.start):
                count += 1
                yield entry
        spare = parse_entry(checkpointed.last_line.encode(), journal.fields)
        if spare is not None and count == checkpointed.readings - 1:
            yield spare
        elif count < (expected := max(checkpointed.readings, self.acknowledged - 1)):
            raise damaged(journal.path, f"only {count:,} of {expected:,} readings are there")

    def readings(self) -> Iterator[Reading]:
        return (Reading(*entry.reading, self.record.unit) for entry in self.entries())

    def _journal(self) -> JournalReader:
        return JournalReader(self.folder.file(self.record, "journal"))

    def _checkpointed(self) -> JournalProgress | None:
        found = read_checkpoint(self.folder.file(self.record, "checkpoint"), self.record.identity)
        return found.progress if found else None


@dataclass(frozen=True)
class State:
    """`counters` are those of docs/protocol.md; `trouble` is why readings cannot come in now."""

    path: Path
    running: bool
    all_parts: list[Part]
    counters: dict[str, int]
    worst_sync_ms: float
    trouble: str | None

    @property
    def parts(self) -> list[Part]:
        """Those in use, less an empty channel whose readings all go to named units."""
        active = [part for part in self.all_parts if not part.record.retired]
        named = {part.record.channel for part in active if part.record.unit is not None}
        return [
            part
            for part in active
            if part.record.unit is not None
            or part.record.channel not in named
            or not _is_empty(part)
        ]

    def select(
        self, channel: int | None = None, unit: str | None = None, number: int | None = None
    ) -> list[Part]:
        """The parts that match. A retired record is reached only by its number."""
        chosen = [
            part
            for part in (self.parts if number is None else self.all_parts)
            if channel in (None, part.record.channel)
            and unit in (None, part.record.unit)
            and number in (None, part.record.number)
        ]
        if not chosen and (channel, unit, number) != (None, None, None):
            raise InputError(
                f"{self.path} has no such part; `hums-pf state status --all` lists what it has"
            )
        return chosen


def _is_empty(part: Part) -> bool:
    try:
        return part.latest is None
    except InputError:
        return False


def status_word(latest: Entry | None, is_current: bool) -> str:
    if latest is None:
        return "no data"
    return str(latest.estimate["alert"]) if is_current else "stale"


def read_state(path: str | os.PathLike[str]) -> State:
    folder = StateFolder(Path(path))
    status = read_status(folder.path)
    running = is_owned(folder.path)
    now = time.monotonic()
    parts = [
        Part(
            folder,
            record,
            running and now < status.current_until.get(record.identity, now),
            status.readings.get(record.identity, 0),
        )
        for record in folder.records
    ]
    trouble = status.trouble if running else None
    return State(folder.path, running, parts, status.counters, status.worst_sync_ms, trouble)


def merged_entries(parts: Sequence[Part]) -> Iterator[tuple[dict[str, Any], Entry]]:
    """Entries in the order they arrived, each with the labels that tell its part from the rest."""
    several_channels = len({part.record.channel for part in parts}) > 1
    any_units = any(part.record.unit is not None for part in parts)

    def labelled(part: Part) -> Iterator[tuple[dict[str, Any], Entry]]:
        labels: dict[str, Any] = {"channel": part.record.channel} if several_channels else {}
        if any_units:
            labels["unit"] = part.record.unit
        return ((labels, entry) for entry in part.entries())

    return heapq.merge(*map(labelled, parts), key=lambda pair: pair[1].order)
