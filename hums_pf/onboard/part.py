"""One monitored part: a Monitor kept in step with its journal and checkpoint."""

from firmware_bridge.messages import Tag
from hums_pf.onboard.state.checkpoint import write_checkpoint
from hums_pf.onboard.state.checksummed import AppendFile
from hums_pf.onboard.state.folder import PartRecord, Setup, StateFolder
from hums_pf.onboard.state.journal import Entry, JournalReader, Values, entry_line, parse_entry
from hums_pf.onboard.state.recovery import recover
from hums_pf.support.storage import write_atomically

# A start replays up to this many readings a part, at up to half a millisecond each.
CHECKPOINT_EVERY = 32


class MonitoredPart:
    """Opening one recovers it and repairs what can be repaired; `notes` says what was done."""

    def __init__(
        self, folder: StateFolder, record: PartRecord, setup: Setup, acknowledged: int = 0
    ) -> None:
        found = recover(folder, record, setup, acknowledged)
        self.record = record
        self.monitor = found.monitor
        self.progress = found.progress
        self.notes = found.notes
        self.last = parse_entry(self.progress.last_line.encode(), found.fields)
        # Applied to the Monitor but not yet on disk. Nothing else may happen until it is.
        self.unsaved: Entry | None = None
        self.since_checkpoint = found.replayed
        self._rewound = False  # the board is going over old readings without having said so
        self._fields = found.fields
        self._checkpoint_path = folder.file(record, "checkpoint")

        path = folder.file(record, "journal")
        end = self.progress.end
        if found.torn_tail:
            kept = folder.file(record, f"torn-at-{end}")
            write_atomically(kept, found.torn_tail)
            self.notes.append(f"{path}: repaired its torn tail; the bytes cut off are in {kept}")
        restored = self.progress.last_line.encode() if found.restore_last_line else b""
        self._journal = AppendFile(path, end - len(restored))
        if restored:
            self._journal.append(restored)

    def holds(self, tag: Tag, reading: Values) -> bool:
        """Whether the journal already has this reading, whichever boot of the board sent it."""
        if self.last is None or not reading.cycle <= self.last.reading.cycle:
            return False
        if _is_repeat(self.last, tag, reading):
            return True
        with JournalReader(self._journal.path) as journal:
            alike = [
                entry for entry in journal.at_cycle(reading.cycle) if reading.same_as(entry.reading)
            ]
        if any(_is_repeat(entry, tag, reading) for entry in alike):
            return True
        if (
            reading.is_gauge_alone()
            and reading.cycle == self.last.reading.cycle
            and not self._rewound
        ):
            return False
        self._rewound = self._rewound or bool(alike)
        return bool(alike)

    def save(self) -> None:
        """Make the unsaved entry durable. After an OSError, call again."""
        assert self.unsaved is not None
        line = entry_line(self.unsaved, self._fields)
        self._journal.append(line)
        self.progress.advance(self.unsaved, line, self.record.deadline_ms)
        self.last = self.unsaved
        self.unsaved = None
        self.since_checkpoint += 1
        self._rewound = False

    def checkpoint(self) -> None:
        if self.since_checkpoint and self.unsaved is None:
            self.since_checkpoint = 0  # also on failure, or a full disk would be tried every cycle
            snapshot = self.monitor.snapshot()
            write_checkpoint(self._checkpoint_path, self.record.identity, self.progress, snapshot)

    def close(self) -> None:
        self._journal.close()


def _is_repeat(entry: Entry, tag: Tag, reading: Values) -> bool:
    """A gauge may truly be read twice alike; a new sequence number in the same boot shows that."""
    sent_anew = entry.boot == tag.boot and entry.sequence != tag.sequence
    return not sent_anew and reading.same_as(entry.reading)
