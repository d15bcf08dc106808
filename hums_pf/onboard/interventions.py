"""Changing records while the service runs: for `hums-pf maintain`, or to void a wild cycle.

The channels concerned are held, their readings reach the disk, the change is made on the disk
writer's thread, and their parts are opened again. All other channels go on getting estimates.
"""

import gc
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from hums_pf.onboard.disk_writer import DiskWriter, Result, WriteQueue
from hums_pf.onboard.parts import Opened, Parts


@dataclass
class _Intervention:
    channels: Collection[int]
    change: Callable[[], object]
    then: Callable[[str | None], object]
    awaited: list[WriteQueue[Any]] | None = None  # None until its turn has come
    is_running: bool = False
    opened: list[list[Opened]] = field(default_factory=list)


class Interventions:
    def __init__(self, parts: Parts, disk: DiskWriter, refusals: WriteQueue[Any]) -> None:
        self._parts = parts
        self._disk = disk
        self._refusals = refusals
        self._requests: deque[_Intervention] = deque()

    @property
    def is_busy(self) -> bool:
        return bool(self._requests)

    def holds(self, channel: int) -> bool:
        return any(channel in request.channels for request in self._requests)

    def request(
        self,
        channels: Collection[int],
        change: Callable[[], object],
        then: Callable[[str | None], object],
    ) -> None:
        """`then` is told why the change failed, or None."""
        self._requests.append(_Intervention(channels, change, then))

    def step(self) -> None:
        if not self._requests or self._requests[0].is_running:
            return
        first = self._requests[0]
        parts = [part for part in self._parts if part.record.channel in first.channels]
        if first.awaited is None:
            queues = (*(part.queue for part in parts), self._refusals)
            first.awaited = awaited = [queue for queue in queues if not queue.is_empty]
            for queue in awaited:
                queue.add(None, lambda _, queue=queue: awaited.remove(queue))  # type: ignore[misc]
        if trouble := next((queue.trouble for queue in first.awaited if queue.trouble), None):
            self._requests.popleft().then(trouble)
        elif not first.awaited:
            first.is_running = True
            for part in parts:
                part.checkpoint(lambda _: None)  # which only saves the change some time
            self._disk.submit(lambda: self._run(first), self._finish)

    def _run(self, intervention: _Intervention) -> None:
        try:
            intervention.change()
        finally:
            intervention.opened.append(self._parts.reopened(intervention.channels))

    def _finish(self, result: Result) -> None:
        done = self._requests.popleft()
        for opened in done.opened:
            self._parts.replace(done.channels, opened)
        done.then(result.failure)
        gc.collect(0)  # the service runs with collection off, and opening a part may leave cycles
