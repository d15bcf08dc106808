"""Bringing a Monitor back to where its journal ends. Reads only; `part` makes the repairs."""

from dataclasses import dataclass, field

from hums_pf import __version__
from hums_pf.calibration import Calibration
from hums_pf.monitor.monitor import Monitor
from hums_pf.onboard.state.checkpoint import Checkpoint, JournalProgress, read_checkpoint
from hums_pf.onboard.state.folder import PartRecord, Setup, StateFolder
from hums_pf.onboard.state.journal import JournalReader, damaged

# A start checks this much of the journal behind the checkpoint; `history` checks all of it.
VERIFIED_BYTES = 1 << 20


@dataclass
class Recovery:
    monitor: Monitor
    progress: JournalProgress
    fields: list[str]
    replayed: int = 0
    restore_last_line: bool = False
    torn_tail: bytes = b""
    notes: list[str] = field(default_factory=list)


def new_monitor(setup: Setup) -> Monitor:
    return Monitor(setup.calibration, seed=setup.seed, particles=setup.particles)


def checked_setup(calibration: Calibration, seed: int, particles: int | None) -> Setup:
    """Refuses a bad seed or particle count before anything is written."""
    setup = Setup(calibration, seed, calibration.particles if particles is None else particles)
    new_monitor(setup)
    return setup


def recover(
    folder: StateFolder, record: PartRecord, setup: Setup, acknowledged: int = 0
) -> Recovery:
    """`acknowledged` is how many readings the service last said it had recorded."""
    checkpoint_path = folder.file(record, "checkpoint")
    checkpoint = read_checkpoint(checkpoint_path, record.identity)
    promised = checkpoint.progress.readings if checkpoint else 0
    with JournalReader(folder.file(record, "journal")) as journal:
        # Another release's filter gives other numbers, so its state would not equal a replay.
        is_outdated = checkpoint is not None and checkpoint.software != __version__
        found = _resume(journal, setup, checkpoint) if checkpoint and not is_outdated else None
        if found is None:
            found = Recovery(new_monitor(setup), JournalProgress(journal.start), journal.fields)
            if checkpoint_path.exists():
                fault = "is from another release" if is_outdated else "was unusable"
                found.notes.append(f"{checkpoint_path} {fault}; rebuilt it from the journal")
        progress = found.progress
        for entry, line in journal.entries(progress.end):
            found.monitor.observe(*entry.reading)
            progress.advance(entry, line, record.deadline_ms)
            found.replayed += 1
        if journal.size > progress.end:
            found.torn_tail = journal.bytes_between(progress.end, journal.size)

    if progress.readings < max(promised, acknowledged - bool(found.torn_tail)):
        raise damaged(
            journal.path,
            f"the journal holds {progress.readings:,} readings, "
            f"but {max(promised, acknowledged):,} were acknowledged",
        )
    if progress.readings < acknowledged:
        found.notes.append(f"{journal.path}: its last reading was acknowledged but is unreadable")
    return found


def _resume(journal: JournalReader, setup: Setup, checkpoint: Checkpoint) -> Recovery | None:
    progress = checkpoint.progress
    last_line = progress.last_line.encode()
    last_start = progress.end - len(last_line)
    spoiled = journal.bytes_between(last_start, progress.end) != last_line
    if spoiled and not last_start <= journal.size <= progress.end:
        return None
    for _ in journal.lines(journal.line_start_from(last_start - VERIFIED_BYTES)):
        pass
    monitor = new_monitor(setup)
    try:
        monitor.restore(checkpoint.snapshot)
    except Exception:  # whatever is wrong with a checkpoint, the journal can stand in for it
        return None
    found = Recovery(monitor, progress, journal.fields, restore_last_line=spoiled)
    if spoiled:
        found.notes.append(f"{journal.path}: restored its torn last line from the checkpoint")
    return found
