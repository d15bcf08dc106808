"""One monitored part, as the loop sees it: a Monitor, and what is on its way to the journal."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from firmware_bridge.messages import Condition, Tag
from hums_pf.errors import InputError
from hums_pf.monitor.monitor import Monitor
from hums_pf.onboard.disk_writer import DiskWriter, Result, WriteQueue
from hums_pf.onboard.part_store import PartStore
from hums_pf.onboard.state.checkpoint import JournalProgress
from hums_pf.onboard.state.entry import Entry, Values, entry_line
from hums_pf.onboard.state.journal import JournalReader
from hums_pf.onboard.state.record import PartRecord, Setup
from hums_pf.onboard.state.recovery import observe, with_estimate
from hums_pf.onboard.state.refusals import Refusal
from hums_pf.onboard.state.rising_run import CONVINCING_RUN, RisingRun

# A start replays about this many readings a part, at up to half a millisecond each.
CHECKPOINT_EVERY = 32


class MonitoredPart:
    """With `damage`, its journal cannot be used: readings are set aside, and estimated in memory.

    There is no `monitor` only if none of its readings has survived, and no `setup` only if its
    calibration has not.
    """

    def __init__(
        self,
        disk: DiskWriter,
        store: PartStore,
        setup: Setup | None,
        monitor: Monitor | None,
        progress: JournalProgress,
        last_entries: Iterable[Entry] = (),
        damage: str | None = None,
    ) -> None:
        self.setup = setup
        self.monitor = monitor
        self.progress = progress
        self.damage = damage
        self.queue: WriteQueue[bytes] = WriteQueue(disk, store.append)
        self.last: Entry | None = None
        self.heard_at = -math.inf  # by time.monotonic
        self.has_own_calibration = False
        self.is_refusing = False
        self.may_void = True
        self.voided: Sequence[Values] = ()
        self.since_checkpoint = 0
        self._disk = disk
        self._store = store
        self._unsaved: deque[Entry] = deque()
        self._refused_run = RisingRun()
        self._cycle_before = math.inf  # the highest below the last, once there is one
        self._rewound = False  # the board is going over old readings without having said so
        for entry in last_entries:
            self.accept(entry)

    @property
    def record(self) -> PartRecord:
        return self._store.record

    @property
    def estimate(self) -> dict[str, Any] | None:
        return self.last.estimate if self.last else None

    @property
    def unsaved(self) -> int:
        return len(self._unsaved)

    @property
    def has_restarted_counter(self) -> bool:
        run = self._refused_run
        if self.last is None or self.damage or not run.is_convincing:
            return False
        return run.first + self.record.offset < self.last.reading.cycle

    @property
    def storage_conditions(self) -> Condition:
        conditions = Condition.OWN_CALIBRATION if self.has_own_calibration else Condition(0)
        if self.damage:
            conditions |= Condition.DAMAGED | Condition.NOT_RECORDING
        if self.queue.trouble or (not self.queue.is_empty and self._disk.is_stuck):
            conditions |= Condition.NOT_RECORDING
        return conditions

    def holds(self, tag: Tag, reading: Values) -> bool:
        """Whether this reading has been taken already, whichever boot of the board sent it."""
        if any(reading.same_as(each) for each in self.voided if each.cycle == reading.cycle):
            return True
        if self.last is None or not reading.cycle <= self.last.reading.cycle:
            return False
        if self.last.is_sent_again_as(tag.boot, tag.sequence, reading):
            return True
        alike = [entry for entry in self._at_cycle(reading.cycle) if reading.same_as(entry.reading)]
        if any(entry.is_sent_again_as(tag.boot, tag.sequence, reading) for entry in alike):
            return True
        is_latest_gauge = reading.is_gauge_alone() and reading.cycle == self.last.reading.cycle
        if is_latest_gauge and not self._rewound:
            return False
        self._rewound = self._rewound or bool(alike)
        return bool(alike)

    def is_outvoted_by(self, cycle: float) -> bool:
        """Whether a reading at `cycle` shows that the last reading's cycle was far too high.

        After a leap beyond the horizon one reading is enough; after a shorter one it takes a run.
        """
        if self.last is None or self.last.action or self.setup is None or not self.may_void:
            return False
        before = self._cycle_before
        last = self.last.reading.cycle
        run = self._refused_run
        if not before < cycle < last or run.first + self.record.offset < before:
            return False
        if last - cycle > max(self.setup.calibration.prognosis.horizon, cycle - before):
            return True
        return run.count + 1 >= CONVINCING_RUN and cycle > run.last + self.record.offset

    def follows_a_restart(self, cycle: float) -> bool:
        """Whether `cycle` is the next of a restarted counter, even if that has caught up by now."""
        on_board = cycle - self.record.offset
        return self.has_restarted_counter and self._refused_run.goes_on_with(on_board)

    def accept(self, entry: Entry) -> None:
        """`entry` has been applied to the Monitor."""
        if self.last and entry.reading.cycle > self.last.reading.cycle:
            self._cycle_before = self.last.reading.cycle
        self.last = entry
        self._rewound = False
        self.may_void = True
        if self.is_refusing:
            self.is_refusing = False
            self._refused_run = RisingRun()

    def refuse(self, refusal: Refusal) -> bool:
        """Take note of a reading that was set aside. Says whether it gave an estimate even so."""
        entry = refusal.as_entry(self.record.offset)
        if self.damage and self.monitor and entry:
            is_repeat = self.last and self.last.is_sent_again_as(
                entry.boot, entry.sequence, entry.reading
            )
            with contextlib.suppress(InputError):
                if not is_repeat:
                    observe(self.monitor, entry)
                    self.accept(with_estimate(entry, self.monitor))
        self.is_refusing = True
        self._refused_run.add(refusal.cycle)
        return self.last is not None and self.last.order == refusal.order

    def save(self, entry: Entry, then: Callable[[Result], object]) -> None:
        """Call `then` once `entry` is durable."""
        line = entry_line(entry, self._store.fields)

        def saved(result: Result) -> None:
            self._unsaved.popleft()
            self.progress.advance(entry, line, self.record.deadline_ms)
            self.since_checkpoint += 1
            then(result)

        self._unsaved.append(entry)
        self.queue.add(line, saved)

    def checkpoint(self, then: Callable[[Result], object]) -> None:
        """Only while the Monitor is not ahead of the journal."""
        if self.monitor and self.since_checkpoint and not self._unsaved:
            self.since_checkpoint = 0  # also on failure, or a full disk would be tried every cycle
            progress = replace(self.progress)
            snapshot = self.monitor.snapshot()
            self._disk.submit(lambda: self._store.checkpoint(progress, snapshot), then)

    def is_as_stored(self, record: PartRecord) -> bool:
        """False if maintenance has changed its record or added to its journal."""
        if record != self.record:
            return False
        journal = self._store.folder.file(record, "journal")
        return bool(self.damage) or journal.stat().st_size == self.progress.end

    def close(self) -> None:
        self._store.close()

    def _at_cycle(self, cycle: float) -> list[Entry]:
        found = [entry for entry in self._unsaved if entry.reading.cycle == cycle]
        if self.progress.readings:
            path = self._store.folder.file(self.record, "journal")
            try:
                with JournalReader(path) as journal:
                    found += journal.at_cycle(cycle)
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
        return [entry for entry in found if entry.action is None]
