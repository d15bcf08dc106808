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

from firmware_bridge.messages import Condition
from hums_pf.errors import InputError
from hums_pf.logs import Reading
from hums_pf.onboard.state.access import is_owned
from hums_pf.onboard.state.checkpoint import JournalProgress, read_checkpoint
from hums_pf.onboard.state.condition import conditions_of, status_word
from hums_pf.onboard.state.control import ask_status
from hums_pf.onboard.state.entry import Action, Entry, parse_entry
from hums_pf.onboard.state.folder import StateFolder
from hums_pf.onboard.state.journal import JournalReader, damaged
from hums_pf.onboard.state.record import PartRecord
from hums_pf.onboard.state.refusals import Refusal, read_refusals, set_aside_since
from hums_pf.onboard.state.status import ServiceStatus, read_status

if TYPE_CHECKING:
    from hums_pf.calibration import Calibration


@dataclass(frozen=True)
class _Shared:
    """What the parts of one State have in common."""

    folder: StateFolder
    status: ServiceStatus
    running: bool
    read_at: float

    @cached_property
    def refusals(self) -> list[Refusal]:
        return list(read_refusals(self.folder.path))


class Part:
    """One record. `is_current`: the service is running and has had a reading for it lately."""

    def __init__(self, shared: _Shared, record: PartRecord) -> None:
        status = shared.status
        until = status.current_until.get(record.identity, shared.read_at)
        self.folder = shared.folder
        self.record = record
        self.is_current = shared.running and shared.read_at < until
        self.acknowledged = status.readings.get(record.identity, 0)
        self._shared = shared

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def status(self) -> str:
        return "retired" if self.record.retired else status_word(self.estimate, self.conditions)

    @cached_property
    def conditions(self) -> Condition:
        conditions = Condition(self._shared.status.conditions.get(self.record.identity, 0))
        if not self._shared.running:
            conditions &= Condition.DAMAGED | Condition.OWN_CALIBRATION
        if self._journal_end is None:
            conditions |= Condition.DAMAGED
        is_refusing = not self.record.retired and bool(self.set_aside)
        return conditions | conditions_of(self.estimate, self.is_current, is_refusing)

    @cached_property
    def calibration(self) -> "Calibration":
        return self.folder.setup_of(self.record).calibration

    @property
    def latest(self) -> Entry | None:
        """The journal's last entry. None if there is none, or if it cannot be read."""
        return self._journal_end[1] if self._journal_end else None

    @property
    def estimate(self) -> dict[str, Any] | None:
        """The newest estimate, even if the service has not been able to record it."""
        in_memory = self._shared.status.in_memory.get(self.record.identity)
        latest = self.latest
        if in_memory and (latest is None or in_memory[0] > latest.order):
            return in_memory[1]
        return latest.estimate if latest else None

    @property
    def progress(self) -> JournalProgress:
        """The number of readings, the worst latency and the overruns, without reading it all."""
        return self._journal_end[0] if self._journal_end else JournalProgress(0, self.acknowledged)

    @property
    def is_empty(self) -> bool:
        return self.latest is None and Condition.DAMAGED not in self.conditions

    @cached_property
    def set_aside(self) -> list[Refusal]:
        """The readings that have been refused since the last one that was recorded."""
        return set_aside_since(self._shared.refusals, self.record, self.latest)

    def entries(self) -> Iterator[Entry]:
        """Every entry, checked as it is read. A journal that lost some is an InputError."""
        checkpointed = self._checkpointed() or JournalProgress(0)
        count = 0
        with self._journal(checkpointed) as journal:
            for entry, _ in journal.entries(journal.start):
                count += 1
                yield entry
        if count < (expected := max(checkpointed.readings, self.acknowledged - 1)):
            raise damaged(journal.path, f"only {count:,} of {expected:,} readings are there")

    def readings(self) -> Iterator[Reading]:
        return map(self.reading_of, self.entries())

    def reading_of(self, entry: Entry) -> Reading:
        return Reading(*entry.reading, self.record.unit, event=entry.event)

    def corrections(self) -> list[Action]:
        return self.folder.corrections(self.record)

    def _journal(self, checkpointed: JournalProgress | None) -> JournalReader:
        copies = checkpointed.last_line_by_offset() if checkpointed else {}
        return JournalReader(self.folder.file(self.record, "journal"), copies)

    def _checkpointed(self) -> JournalProgress | None:
        found = read_checkpoint(self.folder.file(self.record, "checkpoint"), self.record.identity)
        return found.progress if found else None

    @cached_property
    def _journal_end(self) -> tuple[JournalProgress, Entry | None] | None:
        """None if the journal is damaged after its checkpoint."""
        checkpointed = self._checkpointed()
        try:
            with self._journal(checkpointed) as journal:
                progress = checkpointed or JournalProgress(journal.start)
                for entry, line in journal.entries(progress.end):
                    progress.advance(entry, line, self.record.deadline_ms)
        except PermissionError:
            raise
        except (InputError, OSError):
            return None
        if progress.readings < self.acknowledged - 1:
            return None
        return progress, parse_entry(progress.last_line.encode(), journal.fields)


@dataclass(frozen=True)
class State:
    """`counters` are those of docs/protocol.md; `trouble` is what ails the port or the disk."""

    path: Path
    running: bool
    all_parts: list[Part]
    counters: dict[str, int]
    worst_sync_ms: float
    trouble: str | None

    @property
    def active(self) -> list[Part]:
        return [part for part in self.all_parts if not part.record.retired]

    @property
    def parts(self) -> list[Part]:
        """Those in use, less an empty channel whose readings all go to named units."""
        named = {part.record.channel for part in self.active if part.record.unit is not None}
        return [
            part
            for part in self.active
            if part.record.unit is not None or part.record.channel not in named or not part.is_empty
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


def read_state(path: str | os.PathLike[str]) -> State:
    return view(StateFolder(Path(path)))


def view(folder: StateFolder) -> State:
    running = is_owned(folder.path)
    status = (ask_status(folder.path) if running else None) or read_status(folder.path)
    shared = _Shared(folder, status, running, time.monotonic())
    parts = [Part(shared, record) for record in folder.records]
    trouble = status.trouble if running else None
    return State(folder.path, running, parts, status.counters, status.worst_sync_ms, trouble)


def merged_entries(parts: Sequence[Part]) -> Iterator[tuple[Part, dict[str, Any], Entry]]:
    """Entries in the order they arrived, each with its part and the labels that tell that apart."""
    several_channels = len({part.record.channel for part in parts}) > 1
    any_units = any(part.record.unit is not None for part in parts)

    def labelled(part: Part) -> Iterator[tuple[Part, dict[str, Any], Entry]]:
        labels: dict[str, Any] = {"channel": part.record.channel} if several_channels else {}
        if any_units:
            labels["unit"] = part.record.unit
        return ((part, labels, entry) for entry in part.entries())

    return heapq.merge(*map(labelled, parts), key=lambda each: each[2].order)
