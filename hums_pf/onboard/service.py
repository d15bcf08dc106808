"""The service loop: reading in, estimate out, journal synced, reading acknowledged."""

import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from firmware_bridge.link import Arrival, HostLink, poll_all
from firmware_bridge.messages import Outcome
from hums_pf import __version__
from hums_pf.errors import InputError
from hums_pf.onboard.acknowledger import Acknowledger
from hums_pf.onboard.announcer import Announcer
from hums_pf.onboard.disk_writer import DiskWriter, Result
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.display.panel import panel_lines
from hums_pf.onboard.health_report import HealthReport
from hums_pf.onboard.interventions import Interventions
from hums_pf.onboard.lines import Line, Lines
from hums_pf.onboard.part import CHECKPOINT_EVERY, MonitoredPart
from hums_pf.onboard.parts import Parts
from hums_pf.onboard.refuser import RESTART_ADVICE, Refuser
from hums_pf.onboard.state.access import Tenancy
from hums_pf.onboard.state.entry import Entry, Values
from hums_pf.onboard.state.record import PartRecord, Setup
from hums_pf.onboard.state.status import read_status
from hums_pf.onboard.status_socket import StatusSocket
from hums_pf.prognosis.alert import unwarned_life

TICK_SECONDS = 0.1
_REPORT_SECONDS = 0.25


class Options(NamedTuple):
    stale_after: float = 30.0
    heartbeat: float = 1.0
    min_free_mb: float = 50.0


class Timing(NamedTuple):
    """Seconds spent on one reading. The last two run from its last byte, so include any queue."""

    decode: float
    filter: float
    forecast: float
    journal: float
    estimate_out: float
    acknowledged: float


class Service:
    def __init__(
        self,
        tenancy: Tenancy,
        lines: Sequence[Line],
        setups: Mapping[int, Setup],
        console: Console,
        options: Options | None = None,
        socket: StatusSocket | None = None,
    ) -> None:
        options = options or Options()
        folder = tenancy.folder
        if folder.used_spare_manifest:
            console.say(f"{folder.path}: the manifest was unreadable; went on from its spare")
        self.status = read_status(folder.path)
        self.status.current_until.clear()
        self.timing: Timing | None = None  # of the latest recorded reading
        self._console = console
        self._lines = Lines(lines)
        self._disk = disk = DiskWriter()
        try:
            self.parts = Parts(folder, disk, setups, self.status.readings, console.say)
        except BaseException:
            disk.close()
            raise
        self._announcer = Announcer(
            self.parts, self._lines, socket, options.stale_after, options.heartbeat
        )
        self._acknowledger = Acknowledger()
        self._refuser = Refuser(
            folder.path, disk, self.parts, self._announcer, self._acknowledger, console
        )
        self._health = HealthReport(
            folder.path,
            self.status,
            self.parts,
            self._lines,
            disk,
            self._announcer,
            self._acknowledger,
            console,
            options.min_free_mb,
        )
        self._interventions = Interventions(
            tenancy, self.parts, disk, self._refuser.queue, console.say, self._announce
        )
        self._report_at = 0.0
        self._is_stalled = False
        disk.drain()
        for part in self.parts:
            if part.since_checkpoint > CHECKPOINT_EVERY and not part.queue.trouble:
                part.checkpoint(self._checkpointed)
        self._health.tick()
        disk.drain()
        tenancy.control.status = self.status

    def step(self) -> None:
        """Deal with at most one reading, waiting up to a tick for something to do."""
        links = self._lines.links
        bytes_before = sum(link.counters.bytes_in for link in links)
        has_work = any(link.backlog for link in links) and not self._is_stalled
        poll_all(links, 0 if has_work else TICK_SECONDS, self._disk.wake)
        self._interventions.admit_loans()
        was_busy = self._work() or sum(link.counters.bytes_in for link in links) != bytes_before
        if not was_busy or time.monotonic() >= self._report_at:
            self._report_at = time.monotonic() + _REPORT_SECONDS
            self._announcer.tick()
            self._health.tick(self._interventions.is_busy)

    def finish(self) -> None:
        """Record what has already arrived, and leave a checkpoint for a quick start."""
        poll_all([link for link in self._lines if link.port.is_open], 0)
        self._disk.collect()  # a last try for what the disk has not taken
        while True:
            if self._work(retry=False) and not self._is_stalled:
                continue
            if not (self._disk.is_busy or self._interventions.is_busy or self._is_stalled):
                break
            self._disk.wait(TICK_SECONDS)
        if unsaved := sum(part.unsaved for part in self.parts):
            self._console.say(f"stopping with {unsaved:,} readings not recorded")
        for part in self.parts:
            part.checkpoint(self._checkpointed)
        self._health.tick()
        self._disk.drain()
        self.status.current_until.clear()
        self._health.publish()
        self._disk.drain()

    def panel(self, height: int) -> list[str]:
        return panel_lines(list(self.parts), self._announcer, self.status, height)

    def close(self) -> None:
        self._disk.close()
        self.parts.close()
        self._refuser.close()

    def _work(self, retry: bool = True) -> bool:
        """One turn, without waiting. Says whether there was anything to do."""
        has_news = self._disk.collect(retry)
        for link in self._lines:
            while link.queries:
                self._announcer.answer_query(link, link.queries.popleft().tag)
            while link.unreadable:
                frame = link.unreadable.popleft()
                number = self._lines.number_of(link, frame.tag.channel)
                self._refuser.refuse_unreadable(link, frame, self.parts.last_heard(number))
        waiting = [link for link in self._lines if link.backlog]
        # A disk that is merely slow will catch up, so the readings are left where they are.
        self._is_stalled = bool(waiting) and (
            self._interventions.is_full
            or any(queue.is_full and not queue.trouble for queue in self._disk.queues)
        )
        if waiting and not self._is_stalled:
            link = min(waiting, key=lambda each: each.backlog[0].received_at)
            self._handle(link, link.backlog.popleft())
        self._interventions.step()
        return has_news or bool(waiting)

    def _handle(self, link: HostLink, arrival: Arrival) -> None:
        message = arrival.reading
        self._announcer.note_board(link, message.tag)
        number = self._lines.number_of(link, message.tag.channel)
        if self._interventions.concerns(number):
            self._interventions.hold(link, arrival)
            return
        part = None
        try:
            part = None if number is None else self.parts.hear(number, message.unit)
            if part is None:
                advice = f"it has no calibration; add --channel {message.tag.channel}=CALIBRATION"
                self._refuser.refuse(link, message, None, advice, Outcome.UNKNOWN_CHANNEL)
            else:
                self._take(link, arrival, part)
        except InputError as error:
            self._refuser.refuse(link, message, part, str(error))
        if part is not None:
            self._health.update(part)

    def _take(self, link: HostLink, arrival: Arrival, part: MonitoredPart) -> None:
        """Raises InputError for a reading that is to be set aside."""
        message = arrival.reading
        cycle = message.cycle + part.record.offset
        reading = Values.of(cycle, message.features, message.load, message.gauge)
        if part.damage:
            raise InputError("its record is damaged; `hums-pf state salvage` takes it in")
        if part.holds(message.tag, reading):
            self._announcer.send_estimate(part, message.tag)
            self._acknowledger.send_after(part.queue, link, message.tag, Outcome.REPEAT)
        elif part.is_outvoted_by(cycle):
            self._interventions.hold(link, arrival)
            self._interventions.void_last_reading(part)
        elif part.follows_a_restart(cycle):
            raise InputError(f"cycle {message.cycle:.12g} follows refused ones: {RESTART_ADVICE}")
        elif part.queue.is_full:
            self._acknowledger.leave_unanswered()
        else:
            self._apply(link, arrival, part, reading)

    def _apply(
        self, link: HostLink, arrival: Arrival, part: MonitoredPart, reading: Values
    ) -> None:
        assert part.monitor is not None
        tag = arrival.reading.tag
        before = part.last
        had_missed_start = part.monitor.missed_start
        start = time.perf_counter()
        part.monitor.observe(*reading)
        filtered = time.perf_counter()
        row = part.monitor.forecast().as_row()
        forecast = time.perf_counter()
        order = self.parts.next_order()
        now = round(time.time(), 3)
        entry = Entry(order, now, 0.0, tag.boot, tag.sequence, reading, row, __version__)
        part.accept(entry)
        part.heard_at = time.monotonic()
        # If power fails before the sync, the board sends the reading again and gets this estimate.
        self._announcer.send_estimate(part, tag)
        latency = time.perf_counter() - arrival.received_at
        latency_ms = round(1e3 * latency, 3)

        def recorded(result: Result) -> None:
            self._health.update(part)
            self._acknowledger.send(link, tag, Outcome.RECORDED)
            total = time.perf_counter() - arrival.received_at
            stages = (arrival.decode_seconds, filtered - start, forecast - filtered)
            self.timing = Timing(*stages, result.seconds, latency, total)
            sync_ms = round(1e3 * result.seconds, 3)
            self.status.worst_sync_ms = max(self.status.worst_sync_ms, sync_ms)
            if part.since_checkpoint >= CHECKPOINT_EVERY:
                part.checkpoint(self._checkpointed)

        part.save(entry._replace(latency_ms=latency_ms), recorded)
        self._announcer.send_report(part)
        self._log_estimate(part.record, row, before, latency_ms)
        if part.monitor.missed_start and not had_missed_start:
            self._console.say(
                f"{part.record.name}: past lives are set aside, since its readings begin in "
                f"mid-life, at cycle {reading.cycle:.12g}; if the part is new, run "
                "`hums-pf maintain repair`"
            )

    def _log_estimate(
        self, record: PartRecord, row: Mapping[str, Any], before: Entry | None, latency_ms: float
    ) -> None:
        if row["alert"] != (before.estimate["alert"] if before else "ok"):
            self._console.say(f"{record.name}: {row['alert']} at cycle {row['cycle']:.12g}")
        if before and row["cycle"] - before.reading.cycle > unwarned_life(before.estimate):
            self._console.warn(
                "unwarned",
                f"{record.name}: it could have failed with no warning between its readings at "
                f"cycles {before.reading.cycle:.12g} and {row['cycle']:.12g}; raise "
                "alert.warning, or read more often",
            )
        if latency_ms > record.deadline_ms:
            self._console.warn(
                "overrun",
                f"{record.name}: an estimate took {latency_ms:.1f} ms, "
                f"over the deadline of {record.deadline_ms:g} ms",
            )

    def _checkpointed(self, result: Result) -> None:
        if result.failure:
            self._console.warn("checkpoint", f"{result.failure}; the next start will be slower")

    def _announce(self, channels: Collection[int]) -> None:
        for number in channels:
            if part := self.parts.heard.get(number):
                self._announcer.send_estimate(part)
                self._announcer.send_report(part)
        self._health.tick()
