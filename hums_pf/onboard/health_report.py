"""What the service says of itself: troubles to its log, and its status to the state folder."""

import os
import time
from pathlib import Path

from firmware_bridge.link import HostLink
from firmware_bridge.messages import Condition
from hums_pf.onboard.acknowledger import Acknowledger
from hums_pf.onboard.announcer import Announcer
from hums_pf.onboard.disk_writer import DiskWriter, Result
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.lines import Lines
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.parts import Parts
from hums_pf.onboard.state.status import ServiceStatus, status_line, write_status
from hums_pf.support.display import counted

_SPACE_CHECK_SECONDS = 5.0
_UNREADABLE_BYTES = 2000  # more than the longest frame, so one should have come through
_MAX_NAMED = 5


class HealthReport:
    """Keeps `status` up to date. Other commands are sent that very object when they ask."""

    def __init__(
        self,
        state: Path,
        status: ServiceStatus,
        parts: Parts,
        lines: Lines,
        disk: DiskWriter,
        announcer: Announcer,
        acknowledger: Acknowledger,
        console: Console,
        min_free_mb: float,
    ) -> None:
        self.status = status
        self._state = state
        self._parts = parts
        self._lines = lines
        self._disk = disk
        self._announcer = announcer
        self._console = console
        self._min_free_mb = min_free_mb
        self._acknowledger = acknowledger
        self._counted_before = dict(status.counters)
        self._was_failing = False
        self._closed_ports: set[str] = set()
        self._space_trouble: str | None = None
        self._check_space_at = 0.0
        self._written = b""
        self._is_writing = False

    def update(self, part: MonitoredPart) -> None:
        status = self.status
        identity = part.record.identity
        status.readings[identity] = part.progress.readings
        if self._announcer.is_current(part):
            status.current_until[identity] = part.heard_at + self._announcer.stale_after
        if part.last and (part.unsaved or part.damage):
            status.in_memory[identity] = (part.last.order, part.last.estimate)
        else:
            status.in_memory.pop(identity, None)

    def tick(self, is_in_maintenance: bool = False) -> None:
        status = self.status
        self._check_space()
        for part in self._parts:
            self.update(part)
            if not self._announcer.is_current(part):
                self._report_silence(part)
        shared = self._announcer.shared_conditions
        status.conditions = {
            part.record.identity: int(conditions)
            for part in self._parts
            if (conditions := part.storage_conditions | shared)
        }
        in_use = {part.record.identity for part in self._parts}
        for identity in status.in_memory.keys() - in_use:
            del status.in_memory[identity]
        counters = self._acknowledger.counts.copy()
        counters.update(self._counted_before)
        counters.update(self._lines.counters())
        status.counters = dict(counters)
        troubles = [
            self._disk_trouble(is_in_maintenance),
            self._damage_trouble(),
            *map(self._line_trouble, self._lines),
            self._space_trouble,
        ]
        status.trouble = "; ".join(filter(None, troubles)) or None
        self.publish()

    def publish(self) -> None:
        line = status_line(self.status)
        if line != self._written and not self._is_writing:  # an idle service spares the flash
            self._written = line
            self._is_writing = True
            self._disk.submit(lambda: write_status(self._state, line), self._published)

    def _published(self, _: Result) -> None:
        self._is_writing = False

    def _report_silence(self, part: MonitoredPart) -> None:
        was_current = self.status.current_until.pop(part.record.identity, None) is not None
        if was_current and self._parts.heard.get(part.record.channel) is part:
            seconds = self._announcer.stale_after
            self._console.warn("stale", f"{part.record.name}: stale; no reading for {seconds:g} s")

    def _disk_trouble(self, is_in_maintenance: bool) -> str | None:
        cause = next((queue.trouble for queue in self._disk.queues if queue.trouble), None)
        if cause is None and self._disk.is_stuck:
            cause = "maintenance is under way" if is_in_maintenance else "the disk does not answer"
        if cause is None:
            if self._was_failing:
                self._console.say("the disk takes readings again")
            self._was_failing = False
            return None
        self._was_failing = True
        waiting = [
            f"{part.record.name} ({counted(part.unsaved, 'reading')})"
            for part in self._parts
            if Condition.NOT_RECORDING in part.storage_conditions and not part.damage
        ]
        trouble = f"{cause}; not being recorded: {_listed(waiting) or 'refused readings'}"
        self._console.warn(
            "disk",
            f"{trouble}. Estimates go on from memory, but no reading is acknowledged until it can "
            "be stored",
        )
        return trouble

    def _damage_trouble(self) -> str | None:
        names = _listed([part.record.name for part in self._parts if part.damage])
        return names and f"damaged, with readings set aside until `hums-pf state salvage`: {names}"

    def _line_trouble(self, link: HostLink) -> str | None:
        port = link.port
        trouble = port.trouble and f"waiting for the port {port.name}: {port.trouble}"
        if bool(trouble) != (port.name in self._closed_ports):
            self._closed_ports ^= {port.name}
            message = trouble or f"the port {port.name} is open"
            self._console.warn(f"port {port.name} {port.is_open}", message)
        counters = link.counters
        if counters.frames == 0 and counters.bad_version:
            self._console.warn("version", "the board speaks another version of the protocol")
        elif counters.frames == 0 and (
            counters.bytes_in > _UNREADABLE_BYTES or (link.is_text and counters.malformed)
        ):
            self._console.warn(
                "unreadable", "bytes arrive, but no reading; check --baud, --protocol and --fields"
            )
        return trouble

    def _check_space(self) -> None:
        if time.monotonic() < self._check_space_at or self._disk.is_stuck:
            return
        self._check_space_at = time.monotonic() + _SPACE_CHECK_SECONDS
        found: list[os.statvfs_result] = []

        def judge(_: Result) -> None:
            for space in found:
                self._judge_space(space.f_bavail * space.f_frsize / 1e6)

        self._disk.submit(lambda: found.append(os.statvfs(self._state)), judge)

    def _judge_space(self, free_mb: float) -> None:
        is_low = free_mb < self._min_free_mb
        trouble = f"under {self._min_free_mb:g} MB is free on the disk of {self._state}"
        if is_low and not self._space_trouble:
            self._console.say(f"{trouble}: {free_mb:,.0f} MB. Export the folder, and make room")
        self._space_trouble = trouble if is_low else None
        self._announcer.shared_conditions = Condition.LOW_SPACE if is_low else Condition(0)


def _listed(names: list[str]) -> str:
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")
