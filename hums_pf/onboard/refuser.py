"""Setting aside what cannot be applied: it is stored and acknowledged, and its part is not ok."""

import time
from pathlib import Path

from firmware_bridge.link import HostLink
from firmware_bridge.messages import Outcome, ReadingMessage, Tag, UnreadableFrame
from hums_pf.onboard.acknowledger import Acknowledger
from hums_pf.onboard.announcer import Announcer
from hums_pf.onboard.disk_writer import DiskWriter, WriteQueue
from hums_pf.onboard.display.console import Console
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.parts import Parts
from hums_pf.onboard.state.record import part_name
from hums_pf.onboard.state.refusals import Refusal, RefusalWriter

RESTART_ADVICE = (
    "the board's counter seems to have restarted. Use `hums-pf maintain counter`, or `void` if it "
    "is the last recorded cycle that is wrong"
)


class Refuser:
    def __init__(
        self,
        state: Path,
        disk: DiskWriter,
        parts: Parts,
        announcer: Announcer,
        acknowledger: Acknowledger,
        console: Console,
    ) -> None:
        self._writer = RefusalWriter(state)
        self.queue: WriteQueue[Refusal] = WriteQueue(disk, self._writer.append)
        self._parts = parts
        self._announcer = announcer
        self._acknowledger = acknowledger
        self._console = console
        self._last_sent: dict[tuple[HostLink, int], str] = {}

    def refuse(
        self,
        link: HostLink,
        message: ReadingMessage,
        part: MonitoredPart | None,
        reason: str,
        outcome: Outcome = Outcome.REFUSED,
    ) -> None:
        values = (message.cycle, message.features, message.load, message.gauge)
        refusal = Refusal(0.0, message.tag.channel, message.unit, *values, reason)
        self._set_aside(link, message.tag, part, refusal, outcome)

    def refuse_unreadable(
        self, link: HostLink, unreadable: UnreadableFrame, part: MonitoredPart | None
    ) -> None:
        """`part` is the last heard on the frame's channel, whose reading this may have been."""
        tag, reason, frame = unreadable
        unit = part.record.unit if part else None
        refusal = Refusal(0.0, tag.channel, unit, None, (), None, None, reason, frame=frame.hex())
        self._set_aside(link, tag, part, refusal, Outcome.REFUSED)

    def close(self) -> None:
        self._writer.close()

    def _set_aside(
        self,
        link: HostLink,
        tag: Tag,
        part: MonitoredPart | None,
        refusal: Refusal,
        outcome: Outcome,
    ) -> None:
        sent = repr((tag, refusal._replace(reason="")))  # as text, where NaN equals NaN
        if self._last_sent.get((link, tag.channel)) == sent:
            if part:
                self._announcer.send_estimate(part, tag)
            self._acknowledger.send_after(self.queue, link, tag, outcome)
            return
        if self.queue.is_full:
            self._acknowledger.leave_unanswered()
            return
        self._last_sent[link, tag.channel] = sent
        refusal = refusal._replace(
            time=round(time.time(), 3),
            channel=part.record.channel if part else tag.channel,
            order=self._parts.next_order(),
            boot=tag.boot,
            sequence=tag.sequence,
            has_record=part is not None,
        )
        if part:
            if part.refuse(refusal):
                part.heard_at = time.monotonic()
            self._announcer.send_estimate(part, tag)
            self._announcer.send_report(part)
        self.queue.add(refusal, lambda _: self._acknowledger.send(link, tag, outcome))
        name = part_name(refusal.channel, refusal.unit)
        message = f"{name}: set a reading aside (`hums-pf state refused`): {refusal.reason}"
        self._console.warn(outcome.name, message)
        if part and part.has_restarted_counter:
            self._console.warn("restart", f"{name}: {RESTART_ADVICE}")
