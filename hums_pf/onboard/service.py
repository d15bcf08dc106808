"""The service loop: reading in, estimate out, journal synced, reading acknowledged."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from typing import NamedTuple

from firmware_bridge.link import Arrival, HostLink
from firmware_bridge.messages import AckMessage, Outcome, ReadingMessage, Tag
from hums_pf.errors import InputError
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.messages import estimate_message, values_of
from hums_pf.onboard.part import CHECKPOINT_EVERY, MonitoredPart
from hums_pf.onboard.parts import Parts
from hums_pf.onboard.state.folder import Setup, StateFolder, part_name
from hums_pf.onboard.state.journal import Entry
from hums_pf.onboard.state.refusals import Refusals
from hums_pf.onboard.state.status import withdraw_status, write_status

DEFAULT_STALE_SECONDS = 30.0
TICK_SECONDS = 0.1
_REPORT_SECONDS = 0.25
_UNREADABLE_BYTES = 2000
_OUTCOME_COUNTERS = ("recorded", "repeats", "refused", "unknown_channel")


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
        folder: StateFolder,
        link: HostLink,
        setups: Mapping[int, Setup],
        console: Console,
        stale_after: float = DEFAULT_STALE_SECONDS,
    ) -> None:
        self.status = withdraw_status(folder.path)
        self.parts = Parts(folder, setups, self.status.readings, console.say)
        self.timing: Timing | None = None  # of the latest recorded reading
        self._folder = folder
        self._link = link
        self._console = console
        self._stale_after = stale_after
        self._refusals = Refusals(folder.path)
        self._counts = Counter(dict.fromkeys((*_OUTCOME_COUNTERS, "unanswered"), 0))
        self._counts.update(self.status.counters)
        lasts = [channel.last for channel in self.parts.channels.values() if channel.last]
        self._order = max((entry.order for entry in lasts), default=0)
        self._disk_trouble: str | None = None
        self._port_trouble: str | None = None
        self._stale_notice_at: dict[str, float] = {}
        self._report_at = 0.0
        self._published = ""
        self._stages = (0.0, 0.0, 0.0)

    def step(self) -> None:
        """Deal with at most one reading, waiting up to a tick for it."""
        link = self._link
        bytes_before = link.counters.bytes_in
        link.poll(0 if link.backlog and not self._disk_trouble else TICK_SECONDS)
        idle = not link.backlog and link.counters.bytes_in == bytes_before
        if link.backlog:
            self._take_next()
        if idle or time.monotonic() >= self._report_at:
            self._report_health()

    def finish(self) -> None:
        """Record what has already arrived, and leave a checkpoint for a quick start."""
        if self._link.port.is_open:
            self._link.poll(0)
        while self._link.backlog and self._take_next():
            pass
        if self._link.backlog:
            self._console.say(f"stopping with {len(self._link.backlog)} readings not recorded")
        for channel in self.parts.channels.values():
            self._checkpoint(channel)
        self.status.current_until.clear()
        self._publish()

    def close(self) -> None:
        self.parts.close()
        self._refusals.close()

    def is_current(self, channel: MonitoredPart) -> bool:
        return time.monotonic() < self.status.current_until.get(channel.record.identity, -math.inf)

    def _take_next(self) -> bool:
        """A reading that the disk will not take stays first in the queue, unacknowledged."""
        backlog = self._link.backlog
        try:
            self._handle(backlog[0])
        except OSError as error:
            self._disk_trouble = f"cannot write {error.filename}: {error.strerror}"
            self._console.warn(
                "disk", f"{self._disk_trouble}; no reading is acknowledged until it can be stored"
            )
            while len(backlog) > 1 and not self._link.is_text:  # the board will send these again
                backlog.pop()
                self._counts["unanswered"] += 1
            return False
        backlog.popleft()
        if self._disk_trouble:
            self._disk_trouble = None
            self._console.say("the disk takes readings again")
        return True

    def _handle(self, arrival: Arrival) -> None:
        message = arrival.reading
        try:
            channel = self.parts.find(message.tag.channel, message.unit)
            if channel is None:
                advice = f"it has no calibration; add --channel {message.tag.channel}=CALIBRATION"
                self._refuse(message, Outcome.UNKNOWN_CHANNEL, advice)
                return
            if channel.unsaved is None:
                if channel.holds(message.tag, values_of(message)):
                    self._send_last_estimate(channel, message.tag)
                    self._acknowledge(message, Outcome.REPEAT)
                    return
                self._apply(channel, arrival)
        except InputError as error:
            self._refuse(message, Outcome.REFUSED, str(error))
            return
        self._record(channel, arrival)

    def _apply(self, channel: MonitoredPart, arrival: Arrival) -> None:
        tag = arrival.reading.tag
        reading = values_of(arrival.reading)
        start = time.perf_counter()
        channel.monitor.observe(*reading)
        filtered = time.perf_counter()
        row = channel.monitor.forecast().as_row()
        forecast = time.perf_counter()
        # Before the sync, so that a slow disk cannot delay an alert. If power fails in between,
        # the board sends the reading again and gets this same estimate.
        self._link.send(estimate_message(tag, row))
        latency = time.perf_counter() - arrival.received_at
        self._stages = (filtered - start, forecast - filtered, latency)
        self._order += 1
        now = round(time.time(), 3)
        latency_ms = round(1e3 * latency, 3)
        channel.unsaved = Entry(self._order, now, latency_ms, tag.boot, tag.sequence, reading, row)

    def _record(self, channel: MonitoredPart, arrival: Arrival) -> None:
        record = channel.record
        before = channel.last
        entry = channel.unsaved
        assert entry is not None
        start = time.perf_counter()
        channel.save()
        synced = time.perf_counter() - start
        self._acknowledge(arrival.reading, Outcome.RECORDED)
        filtering, forecasting, latency = self._stages
        total = time.perf_counter() - arrival.received_at
        self.timing = Timing(arrival.decode_seconds, filtering, forecasting, synced, latency, total)

        if not self.is_current(channel):
            self._report_at = 0.0
        self.status.current_until[record.identity] = time.monotonic() + self._stale_after
        self.status.worst_sync_ms = max(self.status.worst_sync_ms, round(1e3 * synced, 3))
        self._stale_notice_at.pop(record.identity, None)
        alert = entry.estimate["alert"]
        if alert != (before.estimate["alert"] if before else "ok"):
            self._console.say(f"{record.name}: {alert} at cycle {entry.reading.cycle:.12g}")
        if entry.latency_ms > record.deadline_ms:
            self._console.warn(
                "overrun",
                f"{record.name}: an estimate took {entry.latency_ms:.1f} ms, "
                f"over the deadline of {record.deadline_ms:g} ms",
            )
        if channel.since_checkpoint >= CHECKPOINT_EVERY:
            self._checkpoint(channel)

    def _refuse(self, message: ReadingMessage, outcome: Outcome, reason: str) -> None:
        if self._refusals.add(message, reason):
            name = part_name(message.tag.channel, message.unit)
            self._console.warn(
                outcome.name, f"{name}: set a reading aside (`hums-pf state refused`): {reason}"
            )
        self._acknowledge(message, outcome)

    def _acknowledge(self, message: ReadingMessage, outcome: Outcome) -> None:
        self._link.send(AckMessage(message.tag, outcome))
        self._counts[_OUTCOME_COUNTERS[outcome]] += 1

    def _send_last_estimate(self, channel: MonitoredPart, tag: Tag | None = None) -> None:
        if (last := channel.last) is not None and self._link.port.is_open:
            tag = tag or Tag(channel.record.channel, last.boot, last.sequence)
            self._link.send(estimate_message(tag, last.estimate, not self.is_current(channel)))

    def _checkpoint(self, channel: MonitoredPart) -> None:
        try:
            channel.checkpoint()
        except OSError as error:
            self._console.warn(
                "checkpoint",
                f"cannot write {error.filename}: {error.strerror}; the next start will be slower",
            )

    def _report_health(self) -> None:
        now = time.monotonic()
        self._report_at = now + _REPORT_SECONDS
        for channel in self.parts.channels.values():
            identity = channel.record.identity
            if self.is_current(channel) or now < self._stale_notice_at.get(identity, 0.0):
                continue
            if self.status.current_until.pop(identity, None) is not None:
                self._console.warn(
                    "stale", f"{channel.record.name}: stale; no reading for {self._stale_after:g} s"
                )
            self._stale_notice_at[identity] = now + self._stale_after
            self._send_last_estimate(channel)
        self._report_line()
        self._publish()

    def _report_line(self) -> None:
        port = self._link.port
        counters = self._link.counters
        trouble = port.trouble and f"waiting for the port {port.name}: {port.trouble}"
        if bool(trouble) != bool(self._port_trouble):
            self._console.warn(f"port {port.is_open}", trouble or f"the port {port.name} is open")
        self._port_trouble = trouble
        if counters.frames == 0 and counters.bad_version:
            self._console.warn("version", "the board speaks another version of the protocol")
        elif counters.frames == 0 and (counters.bytes_in > _UNREADABLE_BYTES or counters.malformed):
            self._console.warn(
                "unreadable", "bytes arrive, but no reading; check --baud, --protocol and --fields"
            )

    def _publish(self) -> None:
        status = self.status
        counters = self._counts.copy()
        counters.update(asdict(self._link.counters))
        status.counters = dict(counters)
        status.trouble = self._disk_trouble or self._port_trouble
        status.readings = {
            channel.record.identity: channel.progress.readings
            for channel in self.parts.channels.values()
        }
        if (text := repr(status)) != self._published:  # an idle service does not wear the flash
            self._published = text
            write_status(self._folder.path, status)
