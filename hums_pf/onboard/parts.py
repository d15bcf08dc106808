"""The parts that one service monitors: those it is told of, and those its folder remembers."""

import shlex
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from hums_pf.errors import InputError
from hums_pf.onboard import upgrades
from hums_pf.onboard.disk_writer import DiskWriter
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.part_store import PartStore
from hums_pf.onboard.state.checkpoint import JournalProgress
from hums_pf.onboard.state.folder import StateFolder
from hums_pf.onboard.state.journal import header_line
from hums_pf.onboard.state.journal_writer import Tail
from hums_pf.onboard.state.record import PartRecord, Place, Setup, new_record
from hums_pf.onboard.state.recovery import new_monitor, recover, recover_what_is_left
from hums_pf.onboard.state.refusals import Refusal, read_refusals, set_aside_since

MAX_PARTS = 512
_REHEARSALS = 3
_REHEARSAL_SECONDS = 0.1


class Opened(NamedTuple):
    part: MonitoredPart
    order: int  # of its last reading, recorded or refused
    notes: list[str]


class Parts:
    """`setups` are by channel number. A unit named on a channel gets a record of its own.

    `heard` has each channel's part that was heard last, which alone reports there.
    """

    def __init__(
        self,
        folder: StateFolder,
        disk: DiskWriter,
        setups: Mapping[int, Setup],
        acknowledged: Mapping[str, int],
        say: Callable[[str], None],
    ) -> None:
        self.heard: dict[int, MonitoredPart] = {}
        self._by_place: dict[Place, MonitoredPart] = {}
        self._folder = folder
        self._disk = disk
        self._setups = dict(setups)
        self._acknowledged = acknowledged
        self._say = say
        distinct = {setup.calibration.checksum: setup for setup in setups.values()}
        self._fields = {
            checksum: list(new_monitor(setup).forecast().as_row())
            for checksum, setup in distinct.items()
        }
        refusals = self._refusals()
        self._order = max((refusal.order or 0 for refusal in refusals), default=0)
        opened = [self._open(record, refusals) for record in folder.active]
        for each in opened:
            self._require_same_setup(each.part)
        self.replace((), opened)

    def __iter__(self) -> Iterator[MonitoredPart]:
        return iter(self._by_place.values())

    def next_order(self) -> int:
        self._order += 1
        return self._order

    def hear(self, number: int, unit: str | None) -> MonitoredPart | None:
        """As `find`, for a reading that has just come."""
        part = self.find(number, unit)
        if part is not None:
            self.heard[number] = part
        return part

    def last_heard(self, number: int | None) -> MonitoredPart | None:
        return None if number is None else self.heard.get(number)

    def find(self, number: int, unit: str | None) -> MonitoredPart | None:
        """The part, begun if it is new. None if no calibration is given for its channel."""
        part = self._by_place.get((number, unit))
        if part is not None or number not in self._setups:
            return part
        if len(self._by_place) >= MAX_PARTS:
            raise InputError(
                f"one service monitors at most {MAX_PARTS} parts; "
                "retire some with `hums-pf state replace`"
            )
        part = self._begin(number, unit)
        if unit is not None:
            self._mention_namesakes(part.record)
        self._by_place[number, unit] = part
        part.queue.add(None)
        return part

    def rehearse(self) -> dict[PartRecord, float]:
        """Warm every kernel, and time each part's slowest possible cycle, in milliseconds."""
        by_kind: dict[tuple[str, int], float] = {}
        worst: dict[PartRecord, float] = {}
        for part in self:
            kind = (part.record.checksum, part.record.particles)
            if part.setup is not None:
                if kind not in by_kind:
                    by_kind[kind] = worst_case_ms(part.setup)
                worst[part.record] = by_kind[kind]
        return worst

    def reopened(self, channels: Collection[int]) -> list[Opened]:
        """The parts of `channels` as the folder now has them. This is for the disk writer."""
        self._folder.reload()
        refusals = self._refusals()
        opened = []
        for record in self._folder.active:
            if record.channel not in channels:
                continue
            part = self._by_place.get(record.place)
            if part and part.is_as_stored(record):
                opened.append(Opened(part, _last_order(part, refusals), []))
                continue
            opened.append(self._open(record, refusals))
            if record.moved and (monitor := opened[-1].part.monitor):
                monitor.rehearse_worst_case()  # its model's kernels may not be loaded yet
        return opened

    def replace(self, channels: Collection[int], opened: Sequence[Opened]) -> None:
        """Monitor `opened` in place of all the parts of `channels`."""
        old = {place: part for place, part in self._by_place.items() if place[0] in channels}
        for place in old:
            del self._by_place[place]
            self.heard.pop(place[0], None)
        for part, order, notes in sorted(opened, key=lambda each: each.order):
            record = part.record
            self._by_place[record.place] = part
            self.heard[record.channel] = part
            self._order = max(self._order, order)
            for note in notes:
                self._say(f"{record.name}: {note}")
            before = old.get(record.place)
            if before is not part and not part.damage:
                part.queue.add(None)  # which opens its files, and makes the repairs
            if before:
                part.heard_at = before.heard_at
        for place, part in old.items():
            if self._by_place.get(place) is not part:
                part.queue.abandon()
                self._disk.submit(part.close, lambda _: None)
        for number in self._setups:
            has_room = len(self._by_place) < MAX_PARTS
            if has_room and (unnamed := self.find(number, None)):
                self.heard.setdefault(number, unnamed)

    def close(self) -> None:
        for part in self:
            part.close()

    def _refusals(self) -> list[Refusal]:
        try:
            return list(read_refusals(self._folder.path))
        except OSError:
            return []

    def _begin(self, number: int, unit: str | None, *unused: PartRecord) -> MonitoredPart:
        setup = self._setups[number]
        record = new_record(number, unit, setup, self._order)
        fields = self._fields[setup.calibration.checksum]
        header = header_line(fields)
        tail = Tail(len(header), {0: header})
        store = PartStore(self._folder, record, setup.calibration.text, fields, tail, unused)
        return MonitoredPart(
            self._disk, store, setup, new_monitor(setup), JournalProgress(tail.end)
        )

    def _mention_namesakes(self, new: PartRecord) -> None:
        for part in self:
            old = part.record
            if part.last and (old.unit, old.calibration_name) == (new.unit, new.calibration_name):
                move = self._command("maintain move", old, "--unit", old.unit)
                self._say(
                    f"unit {new.unit} starts from the prior on channel {new.channel}, although "
                    f"channel {old.channel} has a record of that name. If it is the same part, "
                    f"run: {move} --to-channel {new.channel}"
                )

    def _command(self, name: str, record: PartRecord, *options: object) -> str:
        arguments = ("--state", self._folder.path, "--channel", record.channel, *options)
        return f"hums-pf {name} {shlex.join(map(str, arguments))}"

    def _open(self, record: PartRecord, refusals: Sequence[Refusal]) -> Opened:
        given = self._setups.get(record.channel)
        difference = upgrades.difference(record, given) if given else None
        setup = None
        try:
            setup = given if given and not difference else self._folder.setup_of(record)
            part, notes = self._recovered(record, setup)
        except (InputError, OSError) as error:
            part = self._damaged(record, setup, str(error))
            going_on = "estimated from memory" if part.monitor else "NOT estimated"
            notes = [f"its readings are set aside and {going_on}, because of {error}"]
        if given and difference and not (part.last or part.damage):
            return Opened(self._begin(record.channel, record.unit, record), 0, [])
        if given and difference:
            part.has_own_calibration = True
            options = ("--calib", given.calibration.source, "--seed", given.seed)
            adopt = self._command("state adopt", record, *options, "--particles", given.particles)
            notes.append(
                f"goes on as it was recorded, with {difference}. To recompute it with the new "
                f"one, stop the service and run: {adopt}"
            )
        for refusal in set_aside_since(refusals, record, part.last):
            part.refuse(refusal)
        return Opened(part, _last_order(part, refusals), notes)

    def _recovered(self, record: PartRecord, setup: Setup) -> tuple[MonitoredPart, list[str]]:
        folder = self._folder
        found = recover(folder, record, setup, self._acknowledged.get(record.identity, 0))
        store = PartStore(folder, record, setup.calibration.text, found.fields, found.tail)
        part = MonitoredPart(
            self._disk, store, setup, found.monitor, found.progress, found.last_entries()
        )
        part.since_checkpoint = found.replayed
        part.voided = [each for action in folder.corrections(record) for each in action.voided]
        return part, found.notes

    def _damaged(self, record: PartRecord, setup: Setup | None, cause: str) -> MonitoredPart:
        left = recover_what_is_left(self._folder, record, setup) if setup else None
        monitor = left[0] if left else None
        entries = [left[1]] if left else []
        # The count stays as it was promised, so that the next start finds the same shortfall.
        progress = JournalProgress(0, self._acknowledged.get(record.identity, 0))
        store = PartStore(self._folder, record, "", [], Tail(0))
        return MonitoredPart(self._disk, store, setup, monitor, progress, entries, cause)

    def _require_same_setup(self, part: MonitoredPart) -> None:
        record = part.record
        if not part.has_own_calibration or record.moved or part.setup is None:
            return
        given = self._setups[record.channel]
        if not upgrades.is_upgrade(part.setup, given):
            raise InputError(
                f"{self._folder.path}: {record.name} was recorded with "
                f"{upgrades.difference(record, given)}. Start as before; or recompute its history "
                "with `hums-pf state adopt`; or, if the part is new, use `hums-pf state replace`"
            )


def _last_order(part: MonitoredPart, refusals: Sequence[Refusal]) -> int:
    refused = (refusal.order or 0 for refusal in set_aside_since(refusals, part.record, part.last))
    return max([part.last.order if part.last else 0, *refused])


def worst_case_ms(setup: Setup) -> float:
    """The first rehearsal loads or compiles the kernels; the slowest of the next few counts."""
    monitor = new_monitor(setup)
    monitor.rehearse_worst_case()
    seconds: list[float] = []
    while len(seconds) < _REHEARSALS and sum(seconds) < _REHEARSAL_SECONDS:
        start = time.perf_counter()
        monitor.rehearse_worst_case()
        seconds.append(time.perf_counter() - start)
    return 1e3 * max(seconds)
