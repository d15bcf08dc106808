"""Bringing a Monitor back to where its journal ends. This only reads: JournalWriter repairs."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

from hums_pf import __version__
from hums_pf.calibration import Calibration
from hums_pf.errors import InputError
from hums_pf.monitor.monitor import Monitor
from hums_pf.onboard.state.checkpoint import Checkpoint, JournalProgress, read_checkpoint
from hums_pf.onboard.state.entry import Entry, parse_entry
from hums_pf.onboard.state.folder import StateFolder
from hums_pf.onboard.state.journal import JournalReader, damaged, surviving_entries
from hums_pf.onboard.state.journal_writer import Tail, torn_path
from hums_pf.onboard.state.record import PartRecord, Setup
from hums_pf.onboard.state.spare import RING_BYTES, read_spare
from hums_pf.support.display import counted

# A start checks this much of the journal behind the checkpoint; `history` checks all of it.
VERIFIED_BYTES = 1 << 20
_LONGEST_LINE_RATIO = 1.5  # of one line of a journal to its neighbour


@dataclass
class Recovery:
    monitor: Monitor
    progress: JournalProgress
    fields: list[str]
    tail: Tail
    replayed: int = 0
    notes: list[str] = field(default_factory=list)

    def last_entries(self) -> list[Entry]:
        entries = (parse_entry(line, self.fields) for line in self.tail.last_lines.values())
        return [entry for entry in entries if entry]


def new_monitor(setup: Setup) -> Monitor:
    return Monitor(setup.calibration, seed=setup.seed, particles=setup.particles)


def checked_setup(calibration: Calibration, seed: int, particles: int | None) -> Setup:
    """Refuses a bad seed or particle count before anything is written."""
    setup = Setup(calibration, seed, calibration.particles if particles is None else particles)
    new_monitor(setup)
    return setup


def observe(monitor: Monitor, entry: Entry) -> None:
    monitor.observe(*entry.reading, entry.event)


def with_estimate(entry: Entry, monitor: Monitor) -> Entry:
    return entry._replace(estimate=monitor.forecast().as_row(), software=__version__)


def recover(
    folder: StateFolder, record: PartRecord, setup: Setup, acknowledged: int = 0
) -> Recovery:
    """`acknowledged` is how many readings the service last said it had recorded."""
    checkpoint_path = folder.file(record, "checkpoint")
    checkpoint = read_checkpoint(checkpoint_path, record.identity)
    promised = checkpoint.progress.readings if checkpoint else 0
    copies = checkpoint.progress.last_line_by_offset() if checkpoint else {}
    notes = []
    with JournalReader(folder.file(record, "journal"), copies) as journal:
        # Another release's filter gives other numbers, so its state would not equal a replay.
        is_outdated = checkpoint is not None and checkpoint.software != __version__
        fits = all(journal.line_at(offset) == line for offset, line in copies.items())
        monitor = _restored(setup, checkpoint) if fits and not is_outdated else None
        if checkpoint and monitor:
            progress = checkpoint.progress
        else:
            monitor = new_monitor(setup)
            progress = JournalProgress(journal.start)
            if checkpoint_path.exists():
                fault = "is from another release" if is_outdated else "was unusable"
                notes.append(f"{checkpoint_path} {fault}; rebuilt it from the journal")
        verify_from = journal.line_start_from(min(progress.end, journal.size) - VERIFIED_BYTES)
        readings_before = progress.readings
        for entry, line in journal.entries(progress.end):
            observe(monitor, entry)
            progress.advance(entry, line, record.deadline_ms)
        tail = _verified_tail(journal, verify_from, progress.end)

    if progress.readings < max(promised, acknowledged - bool(tail.torn)):
        raise damaged(
            journal.path,
            f"the journal holds {progress.readings:,} readings, "
            f"but {max(promised, acknowledged):,} were acknowledged",
        )
    notes += _repair_notes(journal.path, tail, progress, acknowledged)
    replayed = progress.readings - readings_before
    return Recovery(monitor, progress, journal.fields, tail, replayed, notes)


def recover_what_is_left(
    folder: StateFolder, record: PartRecord, setup: Setup
) -> tuple[Monitor, Entry] | None:
    """From a damaged record: the Monitor and its last entry, or None if no reading survives."""
    checkpoint = read_checkpoint(folder.file(record, "checkpoint"), record.identity)
    restored = _restored(setup, checkpoint)
    monitor = restored or new_monitor(setup)
    last = None
    if checkpoint and restored:
        last = parse_entry(checkpoint.progress.last_line.encode(), ())
    covered = last.order if last else -1
    with contextlib.suppress(OSError):  # a bad sector ends what can be read
        for entry in surviving_entries(folder.file(record, "journal")):
            if entry is not None and entry.order > covered:
                with contextlib.suppress(InputError):
                    observe(monitor, entry)
                    last = entry
    return None if last is None else (monitor, with_estimate(last, monitor))


def _restored(setup: Setup, checkpoint: Checkpoint | None) -> Monitor | None:
    if checkpoint is None:
        return None
    monitor = new_monitor(setup)
    try:
        monitor.restore(checkpoint.snapshot)
    except Exception:  # whatever is wrong with a checkpoint, the journal can stand in for it
        return None
    return monitor


def _verified_tail(journal: JournalReader, start: int, end: int) -> Tail:
    last_lines = {0: journal.header_line}
    reached = start
    for offset, line in journal.lines(start):
        reached = offset + len(line)
        if reached >= end - RING_BYTES:
            last_lines[offset] = line
    if reached != end:
        raise damaged(journal.path, f"the journal is damaged at byte {reached:,}, before its end")
    return Tail(end, last_lines, journal.mended, journal.bytes_between(end, journal.size))


def _repair_notes(
    path: Path, tail: Tail, progress: JournalProgress, acknowledged: int
) -> list[str]:
    notes = []
    if tail.mended:
        notes.append(
            f"{path}: restored {counted(len(tail.mended), 'spoiled line')} from spare copies"
        )
    if not tail.torn:
        return notes
    kept = f"the bytes cut off are in {torn_path(path, tail)}"
    last_offset = max(tail.last_lines)
    lines = len(tail.torn) / len(tail.last_lines[last_offset])
    if progress.readings < acknowledged:
        notes.append(f"{path}: its last reading was acknowledged but is unreadable; {kept}")
    elif lines > _LONGEST_LINE_RATIO and read_spare(path, last_offset) is None:
        notes.append(
            f"{path}: its end is spoiled and has no spare copy, so about {lines:.0f} acknowledged "
            f"readings may be LOST; {kept}"
        )
    else:
        notes.append(f"{path}: repaired its torn tail; {kept}")
    return notes
