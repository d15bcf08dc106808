"""The parts that one service monitors: those it is told of, and those its folder remembers."""

import time
from collections.abc import Callable, Mapping

from hums_pf.errors import InputError
from hums_pf.onboard import upgrades
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.state.folder import PartRecord, Setup, StateFolder
from hums_pf.onboard.state.recovery import new_monitor
from hums_pf.support.storage import write_atomically

MAX_PARTS = 512
_REHEARSALS = 3
_REHEARSAL_SECONDS = 0.1


class Parts:
    """`setups` are by channel number. A unit named on a channel gets a record of its own."""

    def __init__(
        self,
        folder: StateFolder,
        setups: Mapping[int, Setup],
        acknowledged: Mapping[str, int],
        say: Callable[[str], None],
    ) -> None:
        self.channels: dict[tuple[int, str | None], MonitoredPart] = {}
        self._folder = folder
        self._setups = dict(setups)
        distinct = {setup.calibration.checksum: setup for setup in setups.values()}
        self._fields = {
            checksum: list(new_monitor(setup).forecast().as_row())
            for checksum, setup in distinct.items()
        }
        self._setup_of_part: dict[tuple[int, str | None], Setup] = {}
        for record in folder.active:
            self._reopen(record, acknowledged.get(record.identity, 0), say)
        for number in setups:
            self.find(number, None)

    def find(self, number: int, unit: str | None) -> MonitoredPart | None:
        """The part's channel, begun if it is new. None if no calibration is given for it."""
        channel = self.channels.get((number, unit))
        if channel is not None or number not in self._setups:
            return channel
        if len(self.channels) >= MAX_PARTS:
            raise InputError(
                f"one service monitors at most {MAX_PARTS} parts; "
                "retire some with `hums-pf state replace`"
            )
        setup = self._setups[number]
        record = self._folder.prepare(number, unit, setup, self._fields[setup.calibration.checksum])
        channel = MonitoredPart(self._folder, record, setup)
        try:
            self._folder.enter(record)
        except OSError:
            channel.close()
            raise
        self._add(channel, setup)
        return channel

    def rehearse(self) -> dict[PartRecord, float]:
        """Warm every kernel, and time each part's slowest possible cycle, in milliseconds."""
        by_kind: dict[tuple[str, int], float] = {}
        worst: dict[PartRecord, float] = {}
        for key, channel in self.channels.items():
            kind = (channel.record.checksum, channel.record.particles)
            if kind not in by_kind:
                by_kind[kind] = worst_case_ms(self._setup_of_part[key])
            worst[channel.record] = by_kind[kind]
        return worst

    def close(self) -> None:
        for channel in self.channels.values():
            channel.close()

    def _add(self, channel: MonitoredPart, setup: Setup) -> None:
        key = (channel.record.channel, channel.record.unit)
        self.channels[key] = channel
        self._setup_of_part[key] = setup

    def _reopen(self, record: PartRecord, acknowledged: int, say: Callable[[str], None]) -> None:
        folder = self._folder
        given = self._setups.get(record.channel)
        difference = upgrades.difference(record, given) if given else None
        setup = given if given and not difference else folder.setup_of(record)
        channel = MonitoredPart(folder, record, setup, acknowledged)
        for note in channel.notes:
            say(f"{record.name}: {note}")
        if given and difference and channel.last and upgrades.is_upgrade(setup, given):
            say(
                f"{record.name} goes on as it was recorded, with {difference}. To recompute it "
                f"with the new one, stop the service and run: hums-pf state adopt --state "
                f"{folder.path} --channel {record.channel} --calib {given.calibration.source}"
            )
        elif difference:
            channel.close()
            if channel.progress.readings:
                raise InputError(
                    f"{folder.path}: {record.name} was recorded with {difference}. Start as "
                    "before; or recompute its history with `hums-pf state adopt`; or, if the part "
                    "is new, use `hums-pf state replace`"
                )
            folder.enter(None, record, "never used")
            return
        copy = folder.file(record, "calibration.toml")
        text = setup.calibration.text.encode()
        if setup is given and not (copy.exists() and copy.read_bytes() == text):
            write_atomically(copy, text)  # the values are the same: this mends a damaged copy
        self._add(channel, setup)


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
