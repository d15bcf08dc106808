"""Changing records while the service runs: for `hums-pf maintain`, or to void a wild cycle.

The channels concerned are held, their readings reach the disk, the change is made on the disk
writer's thread, and their parts are opened again. All other channels go on getting estimates.
"""

import gc
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

from firmware_bridge.link import MAX_BACKLOG, Arrival, HostLink
from hums_pf.onboard.disk_writer import DiskWriter, Result, WriteQueue
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.parts import Opened, Parts
from hums_pf.onboard.state import maintenance
from hums_pf.onboard.state.access import Tenancy
from hums_pf.onboard.state.control import Loan
from hums_pf.onboard.state.reader import view


@dataclass
class _Intervention:
    channels: Collection[int]
    change: Callable[[], object]
    then: Callable[[str | None], object]  # is told why the change failed, or None
    awaited: list[WriteQueue[Any]] | None = None  # None until its turn has come
    is_running: bool = False
    opened: list[Opened] | None = None

    def has_drained(self, queue: WriteQueue[Any], _: Result) -> None:
        assert self.awaited is not None
        self.awaited.remove(queue)


class Interventions:
    """`announce` is called with the channels of each change, once they are served again."""

    def __init__(
        self,
        tenancy: Tenancy,
        parts: Parts,
        disk: DiskWriter,
        refusals: WriteQueue[Any],
        say: Callable[[str], None],
        announce: Callable[[Collection[int]], None],
    ) -> None:
        self._tenancy = tenancy
        self._parts = parts
        self._disk = disk
        self._refusals = refusals
        self._say = say
        self._announce = announce
        self._requests: deque[_Intervention] = deque()
        self._held: list[tuple[HostLink, Arrival]] = []

    @property
    def is_busy(self) -> bool:
        return bool(self._requests)

    @property
    def is_full(self) -> bool:
        return len(self._held) >= MAX_BACKLOG

    def concerns(self, channel: int | None) -> bool:
        return any(channel in request.channels for request in self._requests)

    def hold(self, link: HostLink, arrival: Arrival) -> None:
        """Keep a reading until the change has been made, and then put it back first in line."""
        self._held.append((link, arrival))

    def admit_loans(self) -> None:
        loans = self._tenancy.control.loans
        while loans:
            loan = loans.popleft()
            grant = partial(loan.grant, self._tenancy.lock)
            self._requests.append(_Intervention(loan.channels, grant, partial(self._repaid, loan)))

    def void_last_reading(self, part: MonitoredPart) -> None:
        assert part.last is not None
        record = part.record
        cycle = part.last.reading.cycle

        def void() -> None:
            for stored in view(self._tenancy.folder).active:
                if stored.record.place == record.place:
                    note = "by the service, because the readings after it had lower cycles"
                    maintenance.void(stored, cycle, None, note)

        def ended(failure: str | None) -> None:
            part.may_void = False  # matters only if it is still in use, and so was not changed
            done = f"could not be voided: {failure}" if failure else "was voided"
            self._say(
                f"{record.name}: the reading at cycle {cycle:.12g} is contradicted by those "
                f"after it, and {done}"
            )

        self._requests.append(_Intervention([record.channel], void, ended))

    def step(self) -> None:
        if not self._requests or self._requests[0].is_running:
            return
        first = self._requests[0]
        parts = [part for part in self._parts if part.record.channel in first.channels]
        if first.awaited is None:
            queues = (*(part.queue for part in parts), self._refusals)
            first.awaited = [queue for queue in queues if not queue.is_empty]
            for queue in first.awaited:
                queue.add(None, partial(first.has_drained, queue))
        if trouble := next((queue.trouble for queue in first.awaited if queue.trouble), None):
            self._finish(Result(0.0, trouble))
        elif not first.awaited:
            first.is_running = True
            for part in parts:
                part.checkpoint(lambda _: None)  # which only saves the change some time
            self._disk.submit(partial(self._run, first), self._finish)

    def _run(self, intervention: _Intervention) -> None:
        try:
            intervention.change()
        finally:
            intervention.opened = self._parts.reopened(intervention.channels)

    def _finish(self, result: Result) -> None:
        done = self._requests.popleft()
        if done.opened is not None:
            self._parts.replace(done.channels, done.opened)
        while self._held:
            link, arrival = self._held.pop()
            link.backlog.appendleft(arrival)
        self._announce(done.channels)
        done.then(result.failure)
        gc.collect()  # the service runs with collection off, and opening a part may leave cycles

    def _repaid(self, loan: Loan, failure: str | None) -> None:
        if failure:
            self._say(f"maintenance failed: {failure}")
        loan.end(failure)
