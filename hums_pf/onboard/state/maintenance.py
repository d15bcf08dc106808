"""The explicit ways to change a record. Each retires the old one and keeps it as it was."""

import os
import shutil
from collections.abc import Iterable, Iterator

from hums_pf.calibration import Calibration
from hums_pf.errors import InputError
from hums_pf.onboard.state.checkpoint import JournalProgress, write_checkpoint
from hums_pf.onboard.state.folder import PartRecord, Setup, StateFolder
from hums_pf.onboard.state.journal import Entry, entry_line, surviving_entries
from hums_pf.onboard.state.reader import Part
from hums_pf.onboard.state.recovery import new_monitor, recover


def revised_calibration(part: Part) -> Calibration:
    """The part's calibration with h as its gauge readings have left it."""
    setup = part.folder.setup_of(part.record)
    found = recover(part.folder, part.record, setup, part.acknowledged)
    return found.monitor.revised_calibration()


def adopt(folder: StateFolder, part: Part, setup: Setup) -> int:
    """Recompute the part's history under `setup`, and return how many readings that took."""
    why = f"superseded by calibration {setup.calibration.name}"
    return _rebuild(folder, part.record, setup, part.entries(), why)


def is_damaged(part: Part) -> bool:
    try:
        count = sum(1 for _ in part.entries())
        recover(part.folder, part.record, part.folder.setup_of(part.record), part.acknowledged)
    except InputError:
        return True
    return count < part.acknowledged - 1


def salvage(folder: StateFolder, part: Part) -> tuple[int, int]:
    """Go on from the intact lines of a damaged journal; returns (readings kept, lines lost)."""
    path = folder.file(part.record, "journal")
    if not any(surviving_entries(path)):
        raise InputError(
            f"{path}: no reading is left to salvage. Restore the folder from a copy, or knowingly "
            "start from the prior with `hums-pf state replace`"
        )
    lost = 0

    def intact() -> Iterator[Entry]:
        nonlocal lost
        for entry in surviving_entries(path):
            if entry is None:
                lost += 1
            else:
                yield entry

    kept = _rebuild(folder, part.record, folder.setup_of(part.record), intact(), "damaged")
    return kept, lost


def _rebuild(
    folder: StateFolder, old: PartRecord, setup: Setup, entries: Iterable[Entry], why: str
) -> int:
    monitor = new_monitor(setup)
    fields = list(monitor.forecast().as_row())
    new = folder.prepare(old.channel, old.unit, setup, fields)
    path = folder.file(new, "journal")
    progress = JournalProgress(path.stat().st_size)
    try:
        with path.open("ab") as journal:
            for entry in entries:
                try:
                    monitor.observe(*entry.reading)
                except InputError as error:
                    raise InputError(
                        f"{old.name} is left as it was, because {setup.calibration.name!r} cannot "
                        f"take its reading at cycle {entry.reading.cycle:.12g}: {error}"
                    ) from None
                line = entry_line(entry._replace(estimate=monitor.forecast().as_row()), fields)
                journal.write(line)
                progress.advance(entry, line, new.deadline_ms)
            journal.flush()
            os.fsync(journal.fileno())
        write_checkpoint(folder.file(new, "checkpoint"), new.identity, progress, monitor.snapshot())
    except BaseException:
        shutil.rmtree(path.parent, ignore_errors=True)
        raise
    folder.enter(new, old, why)
    return progress.readings
