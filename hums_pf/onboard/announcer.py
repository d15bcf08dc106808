"""Telling the boards and the status socket how each channel stands."""

import math
import time

from firmware_bridge.link import HostLink
from firmware_bridge.messages import Condition, Tag
from hums_pf.onboard.lines import Lines, Route
from hums_pf.onboard.messages import estimate_message, report_message
from hums_pf.onboard.part import MonitoredPart
from hums_pf.onboard.parts import Parts
from hums_pf.onboard.state.condition import condition_names, conditions_of, status_word
from hums_pf.onboard.status_socket import StatusSocket

SOCKET_FORMAT = 1


class Announcer:
    """Reports go only to boards that have asked, so an older board never meets one.

    Such a board hears the last estimate again instead, every `stale_after` while it is old.
    """

    def __init__(
        self,
        parts: Parts,
        lines: Lines,
        socket: StatusSocket | None,
        stale_after: float,
        heartbeat: float,
    ) -> None:
        self.stale_after = stale_after
        self.shared_conditions = Condition(0)  # those of the disk, which every part has
        self._parts = parts
        self._lines = lines
        self._socket = socket
        self._heartbeat = heartbeat
        self._beat_at = 0.0
        self._queries: dict[Route, Tag] = {}
        self._remind_at: dict[int, float] = {}

    def is_current(self, part: MonitoredPart) -> bool:
        return time.monotonic() < part.heard_at + self.stale_after

    def conditions(self, part: MonitoredPart) -> Condition:
        from_readings = conditions_of(part.estimate, self.is_current(part), part.is_refusing)
        return from_readings | part.storage_conditions | self.shared_conditions

    def send_estimate(self, part: MonitoredPart, tag: Tag | None = None) -> None:
        """In answer to the reading with `tag`, or else under the tag of the part's last one."""
        route = self._lines.route_of(part.record.channel)
        if part.last and route and route.link.port.is_open:
            tag = tag or Tag(route.on_wire, part.last.boot, part.last.sequence)
            route.link.send(estimate_message(tag, part.last.estimate, self.conditions(part)))
            self._remind_at[part.record.channel] = time.monotonic() + self.stale_after

    def send_report(self, part: MonitoredPart) -> None:
        route = self._lines.route_of(part.record.channel)
        if route in self._queries:
            self._report(route, part)
        if self._socket and self._socket.is_followed:
            self._socket.publish(self._fields(part))

    def answer_query(self, link: HostLink, tag: Tag) -> None:
        route = Route(link, tag.channel)
        self._queries[route] = tag
        self._report(route, self._part_on(route))

    def note_board(self, link: HostLink, tag: Tag) -> None:
        """A board that has restarted, or been swapped for an older one, has not asked."""
        query = self._queries.get(Route(link, tag.channel))
        if query and query.boot != tag.boot:
            del self._queries[Route(link, tag.channel)]

    def tick(self) -> None:
        now = time.monotonic()
        for number, part in self._parts.heard.items():
            route = self._lines.route_of(number)
            if route and not route.link.port.is_open:
                self._remind_at.pop(number, None)  # so that it is told as soon as it is back
            elif not self.is_current(part) and now >= self._remind_at.get(number, 0.0):
                self.send_estimate(part)
        has_newcomer = self._socket is not None and self._socket.admit()
        if now < self._beat_at and not has_newcomer:
            return
        self._beat_at = now + self._heartbeat
        for route in self._queries:
            if route.link.port.is_open:
                self._report(route, self._part_on(route))
        if self._socket and self._socket.is_followed:
            for part in self._parts.heard.values():
                self._socket.publish(self._fields(part))

    def _part_on(self, route: Route) -> MonitoredPart | None:
        return self._parts.last_heard(self._lines.number_of(*route))

    def _report(self, route: Route, part: MonitoredPart | None) -> None:
        tag = self._queries[route]
        if part is None:
            report = report_message(tag, None, Condition.NO_DATA | Condition.REFUSING, math.inf)
        else:
            age = time.monotonic() - part.heard_at
            report = report_message(tag, part.estimate, self.conditions(part), age)
        route.link.send(report)

    def _fields(self, part: MonitoredPart) -> dict[str, object]:
        conditions = self.conditions(part)
        route = self._lines.route_of(part.record.channel)
        age = time.monotonic() - part.heard_at
        return {
            "format": SOCKET_FORMAT,
            "channel": part.record.channel,
            "unit": part.record.unit,
            "status": status_word(part.estimate, conditions),
            "conditions": condition_names(conditions),
            "age_seconds": round(age, 3) if math.isfinite(age) else None,
            "port_open": route is not None and route.link.port.is_open,
            "estimate": part.estimate,
        }
