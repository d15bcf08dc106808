"""Changing a part's past. The old record is retired and kept as it was; a new one takes over."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hums_pf.errors import InputError
from hums_pf.monitor.monitor import Monitor
from hums_pf.onboard.state.checkpoint import JournalProgress, write_checkpoint
from hums_pf.onboard.state.entry import Action, Entry, entry_line
from hums_pf.onboard.state.folder import StateFolder
from hums_pf.onboard.state.journal import header_line
from hums_pf.onboard.state.record import PartRecord, Setup, new_record
from hums_pf.onboard.state.recovery import new_monitor, observe, with_estimate
from hums_pf.onboard.state.spare import RING_BYTES, write_spare
from hums_pf.support.storage import give_to_owner, sync_directory


class Rewritten(NamedTuple):
    record: PartRecord
    readings: int
    taken_in: int
    last: Entry | None


def successor(old: PartRecord, setup: Setup) -> PartRecord:
    """A record for the same part, not yet laid out."""
    new = new_record(old.channel, old.unit, setup, old.first_order)
    return replace(new, offset=old.offset, moved=old.moved)


def outdated(entry: Entry) -> Entry:
    """Marks the place from which `rewrite` must compute the estimates again."""
    return entry._replace(estimate={})


def rewrite(
    folder: StateFolder,
    record: PartRecord,
    setup: Setup,
    entries: Iterable[Entry],
    corrections: Sequence[Action],
    set_aside: Iterable[Entry] = (),
) -> Rewritten:
    """Lay out `record` with `entries`, then those of `set_aside` that can follow them.

    Estimates stay as they were recorded up to the first entry that has none. The record counts
    only once the caller has entered it in the folder.
    """
    monitor = new_monitor(setup)
    fields = list(monitor.forecast().as_row())
    record = folder.lay_out(record, setup.calibration.text, fields, corrections)
    path = folder.file(record, "journal")
    header = header_line(fields)
    progress = JournalProgress(len(header))
    last_lines = {0: header}
    last = None
    taken_in = 0
    try:
        # Under another name at first, so that the next start clears away what a power cut leaves.
        partial = path.with_name(".journal.partial")
        with partial.open("xb") as journal:
            give_to_owner(journal.fileno(), path.parent)
            journal.write(header)
            for entry, is_taken_in in _estimated(monitor, record, entries, set_aside):
                last = entry._replace(order=max(entry.order, last.order if last else 0))
                line = entry_line(last, fields)
                journal.write(line)
                last_lines[progress.end] = line
                progress.advance(last, line, record.deadline_ms)
                while (oldest := next(iter(last_lines))) < progress.end - RING_BYTES:
                    del last_lines[oldest]
                taken_in += is_taken_in
            journal.flush()
            os.fsync(journal.fileno())
        partial.replace(path)
        sync_directory(path.parent)
        write_spare(path, last_lines.items())
        checkpoint = folder.file(record, "checkpoint")
        write_checkpoint(checkpoint, record.identity, progress, monitor.snapshot())
    except BaseException:
        shutil.rmtree(path.parent, ignore_errors=True)
        raise
    return Rewritten(record, progress.readings, taken_in, last)


def _estimated(
    monitor: Monitor, record: PartRecord, entries: Iterable[Entry], set_aside: Iterable[Entry]
) -> Iterator[tuple[Entry, bool]]:
    has_changed = False
    for entry in entries:
        try:
            observe(monitor, entry)
        except InputError as error:
            raise InputError(
                f"{record.name} is left as it was, because {record.calibration_name!r} cannot "
                f"take its reading at cycle {entry.reading.cycle:.12g}: {error}"
            ) from None
        has_changed = has_changed or not entry.estimate
        yield with_estimate(entry, monitor) if has_changed else entry, False
    before = None
    for entry in set_aside:
        if before and before.is_sent_again_as(entry.boot, entry.sequence, entry.reading):
            continue
        try:
            observe(monitor, entry)
        except InputError:
            continue  # it stays among the refused readings
        before = entry
        yield with_estimate(entry, monitor), True
