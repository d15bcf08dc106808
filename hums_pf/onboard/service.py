"""The service loop: reading in, estimate out, journal synced, reading acknowledged."""

import time
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from firmware_bridge.link import MAX_BACKLOG, Arrival, HostLink, poll_all
from firmware_bridge.messages import AckMessage, Outcome, ReadingMessage, Tag, UnreadableFrame
from hums_pf import __version__
from hums_pf.errors import InputError
from hums_pf.onboard.announcer import Announcer
from hums_pf.onboard.disk_writer import DiskWriter, Result, WriteQueue
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.display.panel import panel_lines
from hums_pf.onboard.health_report import HealthReport
from hums_pf.onboard.interventions import Interventions
from hums_pf.onboard.lines import Line, Lines
from hums_pf.onboard.part import CHECKPOINT_EVERY, MonitoredPart
from hums_pf.onboard.parts import Parts
from hums_pf.onboard.state import maintenance
from hums_pf.onboard.state.access import Tenancy
from hums_pf.onboard.state.control import Loan
from hums_pf.onboard.state.entry import Entry, Values
from hums_pf.onboard.state.reader import view
from hums_pf.onboard.state.record import PartRecord, Setup, part_name
from hums_pf.onboard.state.refusals import Refusal, RefusalWriter
from hums_pf.onboard.state.status import read_status
from hums_pf.onboard.status_socket import StatusSocket

TICK_SECONDS = 0.1
_REPORT_SECONDS = 0.25
_RESTART_ADVICE = "the board's counter seems to have restarted; see `hums-pf maintain counter`"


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
        self._tenancy = tenancy
        self._console = console
        self._lines = Lines(lines)
        self._disk = disk = DiskWriter()
        try:
            self.parts = Parts(folder, disk, setups, self.status.readings, console.say)
        except BaseException:
            disk.close()
            raise
        self.announcer = Announcer(
            self.parts, self._lines, socket, options.stale_after, options.heartbeat
        )
        self._health = HealthReport(
            folder.path,
            self.status,
            self.parts,
            self._lines,
            disk,
            self.announcer,
            console,
            options.min_free_mb,
        )
        self._refusal_writer = RefusalWriter(folder.path)
        self._refusals: WriteQueue[Refusal] = WriteQueue(disk, self._refusal_writer.append)
        self._last_refused: dict[tuple[HostLink, int], str] = {}
        self._interventions = Interventions(self.parts, disk, self._refusals)
        self._held: deque[tuple[HostLink, Arrival]] = deque()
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
        while self._tenancy.control.loans:
            self._lend(self._tenancy.control.loans.popleft())
        was_busy = self._work() or sum(link.counters.bytes_in for link in links) != bytes_before
        if not was_busy or time.monotonic() >= self._report_at:
            self._report_at = time.monotonic() + _REPORT_SECONDS
            self.announcer.tick()
            self._health.tick(self._interventions.is_busy)

    def finish(self) -> None:
        """Record what has already arrived, and leave a checkpoint for a quick start."""
        poll_all([link for link in self._lines if link.port.is_open], 0)
        while True:
            if self._work() and not self._is_stalled:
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
        return panel_lines(list(self.parts), self.announcer, self.status, height)

    def close(self) -> None:
        self._disk.close()
        self.parts.close()
        self._refusal_writer.close()

    def _work(self) -> bool:
        """One turn, without waiting. Says whether there was anything to do."""
        has_news = self._disk.collect()
        self._interventions.step()
        for link in self._lines:
            while link.queries:
                self.announcer.answer_query(link, link.queries.popleft().tag)
            while link.unreadable:
                self._refuse_unreadable(link, link.unreadable.popleft())
        waiting = [link for link in self._lines if link.backlog]
        # A disk that is merely slow will catch up, so the readings are left where they are.
        self._is_stalled = bool(waiting) and (
            len(self._held) >= MAX_BACKLOG
            or any(queue.is_full and not queue.trouble for queue in self._disk.queues)
        )
        if waiting and not self._is_stalled:
            link = min(waiting, key=lambda each: each.backlog[0].received_at)
            self._handle(link, link.backlog.popleft())
        return has_news or bool(waiting)

    def _handle(self, link: HostLink, arrival: Arrival) -> None:
        message = arrival.reading
        tag = message.tag
        self.announcer.note_board(link, tag)
        number = self._lines.number_of(link, tag.channel)
        if number is not None and self._interventions.holds(number):
            self._held.append((link, arrival))
            return
        part = None
        try:
            part = None if number is None else self.parts.find(number, message.unit)
            if part is None:
                advice = f"it has no calibration; add --channel {tag.channel}=CALIBRATION"
                self._refuse(link, message, None, advice, Outcome.UNKNOWN_CHANNEL)
                return
            self.parts.heard[part.record.channel] = part
            if part.damage:
                raise InputError("its record is damaged; `hums-pf state salvage` takes it in")
            cycle = message.cycle + part.record.offset
            reading = Values.of(cycle, message.features, message.load, message.gauge)
            if part.holds(tag, reading):
                self.announcer.send_estimate(part, tag)
                self._acknowledge_after(part.queue, link, tag, Outcome.REPEAT)
            elif part.is_outvoted_by(cycle):
                self._held.append((link, arrival))
                self._void_last(part)
            elif part.follows_a_restart(cycle):
                raise InputError(
                    f"cycle {message.cycle:.12g} follows refused ones: {_RESTART_ADVICE}"
                )
            elif part.queue.is_full:
                self._health.count(None)
            else:
                self._apply(link, arrival, part, reading)
        except InputError as error:
            self._refuse(link, message, part, str(error), Outcome.REFUSED)

    def _apply(
        self, link: HostLink, arrival: Arrival, part: MonitoredPart, reading: Values
    ) -> None:
        assert part.monitor is not None
        tag = arrival.reading.tag
        alert_before = part.estimate["alert"] if part.estimate else "ok"
        start = time.perf_counter()
        part.monitor.observe(*reading)
        filtered = time.perf_counter()
        row = part.monitor.forecast().as_row()
        forecast = time.perf_counter()
        self.parts.order += 1
        now = round(time.time(), 3)
        entry = Entry(self.parts.order, now, 0.0, tag.boot, tag.sequence, reading, row, __version__)
        part.accept(entry)
        part.heard_at = time.monotonic()
        # If power fails before the sync, the board sends the reading again and gets this estimate.
        self.announcer.send_estimate(part, tag)
        latency = time.perf_counter() - arrival.received_at
        latency_ms = round(1e3 * latency, 3)

        def recorded(result: Result) -> None:
            self._health.update(part)
            self._acknowledge(link, tag, Outcome.RECORDED)
            total = time.perf_counter() - arrival.received_at
            stages = (arrival.decode_seconds, filtered - start, forecast - filtered)
            self.timing = Timing(*stages, result.seconds, latency, total)
            sync_ms = round(1e3 * result.seconds, 3)
            self.status.worst_sync_ms = max(self.status.worst_sync_ms, sync_ms)
            if part.since_checkpoint >= CHECKPOINT_EVERY:
                part.checkpoint(self._checkpointed)

        part.save(entry._replace(latency_ms=latency_ms), recorded)
        self._health.update(part)
        self.announcer.send_report(part)
        self._log_estimate(part.record, row, alert_before, latency_ms)

    def _log_estimate(
        self, record: PartRecord, row: Mapping[str, Any], alert_before: str, latency_ms: float
    ) -> None:
        if row["alert"] != alert_before:
            self._console.say(f"{record.name}: {row['alert']} at cycle {row['cycle']:.12g}")
        if latency_ms > record.deadline_ms:
            self._console.warn(
                "overrun",
                f"{record.name}: an estimate took {latency_ms:.1f} ms, "
                f"over the deadline of {record.deadline_ms:g} ms",
            )

    def _refuse(
        self,
        link: HostLink,
        message: ReadingMessage,
        part: MonitoredPart | None,
        reason: str,
        outcome: Outcome,
    ) -> None:
        values = (message.cycle, message.features, message.load, message.gauge)
        refusal = Refusal(0.0, message.tag.channel, message.unit, *values, reason)
        self._set_aside(link, message.tag, part, refusal, outcome)

    def _refuse_unreadable(self, link: HostLink, frame: UnreadableFrame) -> None:
        """It counts against the part last heard on its channel, whose reading it may have been."""
        tag = frame.tag
        number = self._lines.number_of(link, tag.channel)
        part = None if number is None else self.parts.heard.get(number)
        unit = part.record.unit if part else None
        refusal = Refusal(0.0, tag.channel, unit, None, (), None, None, frame.reason)
        self._set_aside(link, tag, part, refusal._replace(frame=frame.frame.hex()), Outcome.REFUSED)

    def _set_aside(
        self,
        link: HostLink,
        tag: Tag,
        part: MonitoredPart | None,
        refusal: Refusal,
        outcome: Outcome,
    ) -> None:
        sent = repr((tag, refusal._replace(reason="")))
        if self._last_refused.get((link, tag.channel)) == sent:
            if part:
                self.announcer.send_estimate(part, tag)
            self._acknowledge_after(self._refusals, link, tag, outcome)
            return
        if self._refusals.is_full:
            self._health.count(None)
            return
        self._last_refused[link, tag.channel] = sent
        self.parts.order += 1
        refusal = refusal._replace(
            time=round(time.time(), 3),
            channel=part.record.channel if part else tag.channel,
            order=self.parts.order,
            boot=tag.boot,
            sequence=tag.sequence,
            has_record=part is not None,
        )
        if part:
            if part.refuse(refusal):
                part.heard_at = time.monotonic()
            self.announcer.send_estimate(part, tag)
            self.announcer.send_report(part)
            self._health.update(part)
        self._refusals.add(refusal, lambda _: self._acknowledge(link, tag, outcome))
        name = part_name(refusal.channel, refusal.unit)
        message = f"{name}: set a reading aside (`hums-pf state refused`): {refusal.reason}"
        self._console.warn(outcome.name, message)
        if part and part.has_restarted_counter:
            self._console.warn("restart", f"{name}: {_RESTART_ADVICE}")

    def _acknowledge_after(
        self, queue: WriteQueue[Any], link: HostLink, tag: Tag, outcome: Outcome
    ) -> None:
        """For a reading that was sent again, and whose first copy may not be durable yet."""
        if queue.is_empty:
            self._acknowledge(link, tag, outcome)
        elif queue.trouble or queue.is_full:
            self._health.count(None)
        else:
            queue.add(None, lambda _: self._acknowledge(link, tag, outcome))

    def _acknowledge(self, link: HostLink, tag: Tag, outcome: Outcome) -> None:
        link.send(AckMessage(tag, outcome))
        self._health.count(outcome)

    def _checkpointed(self, result: Result) -> None:
        if result.failure:
            self._console.warn("checkpoint", f"{result.failure}; the next start will be slower")

    def _lend(self, loan: Loan) -> None:
        def ended(failure: str | None) -> None:
            self._resume(loan.channels)
            if failure:
                self._console.say(f"maintenance failed: {failure}")
            loan.end(failure)

        self._interventions.request(loan.channels, partial(loan.grant, self._tenancy.lock), ended)

    def _void_last(self, part: MonitoredPart) -> None:
        assert part.last is not None
        channel = part.record.channel
        unit = part.record.unit
        cycle = part.last.reading.cycle

        def void() -> None:
            for stored in view(self._tenancy.folder).active:
                if (stored.record.channel, stored.record.unit) == (channel, unit):
                    note = "by the service, because the readings after it had lower cycles"
                    maintenance.void(stored, cycle, None, note)

        def ended(failure: str | None) -> None:
            part.may_void = False  # matters only if it is still in use, and so was not changed
            done = f"could not be voided: {failure}" if failure else "was voided"
            self._console.say(
                f"{part.record.name}: the reading at cycle {cycle:.12g} is contradicted by those "
                f"after it, and {done}"
            )
            self._resume([channel])

        self._interventions.request([channel], void, ended)

    def _resume(self, channels: Collection[int]) -> None:
        while self._held:
            link, arrival = self._held.pop()
            link.backlog.appendleft(arrival)
        for number in channels:
            if part := self.parts.heard.get(number):
                self.announcer.send_estimate(part)
                self.announcer.send_report(part)
        self._health.tick()
