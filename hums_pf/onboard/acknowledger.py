"""Acknowledging readings to the board, and counting how each one ended."""

from collections import Counter
from typing import Any

from firmware_bridge.link import HostLink
from firmware_bridge.messages import AckMessage, Outcome, Tag
from hums_pf.onboard.disk_writer import WriteQueue

_COUNTERS = {
    Outcome.RECORDED: "recorded",
    Outcome.REPEAT: "repeats",
    Outcome.REFUSED: "refused",
    Outcome.UNKNOWN_CHANNEL: "unknown_channel",
}


class Acknowledger:
    def __init__(self) -> None:
        self.counts = Counter(dict.fromkeys((*_COUNTERS.values(), "unanswered"), 0))

    def send(self, link: HostLink, tag: Tag, outcome: Outcome) -> None:
        link.send(AckMessage(tag, outcome))
        self.counts[_COUNTERS[outcome]] += 1

    def send_after(
        self, queue: WriteQueue[Any], link: HostLink, tag: Tag, outcome: Outcome
    ) -> None:
        """For a reading that was sent again, and whose first copy may still be in `queue`."""
        if queue.is_empty:
            self.send(link, tag, outcome)
        elif queue.trouble or queue.is_full:
            self.leave_unanswered()
        else:
            queue.add(None, lambda _: self.send(link, tag, outcome))

    def leave_unanswered(self) -> None:
        self.counts["unanswered"] += 1
