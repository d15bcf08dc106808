"""The service's serial lines, and which of the folder's channels each one carries."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import NamedTuple

from firmware_bridge.link import HostLink


class Line(NamedTuple):
    """`channels` maps the numbers on this wire to those of the state folder."""

    link: HostLink
    channels: Mapping[int, int] = {}


class Route(NamedTuple):
    link: HostLink
    on_wire: int


class Lines:
    """A channel that no line lists belongs to the first line, under its own number."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self.links = [line.link for line in lines]
        self._routes = {
            number: Route(line.link, on_wire)
            for line in lines
            for on_wire, number in line.channels.items()
        }
        self._numbers = {route: number for number, route in self._routes.items()}

    def __iter__(self) -> Iterator[HostLink]:
        return iter(self.links)

    def number_of(self, link: HostLink, on_wire: int) -> int | None:
        route = Route(link, on_wire)
        if route in self._numbers:
            return self._numbers[route]
        return on_wire if link is self.links[0] and on_wire not in self._routes else None

    def route_of(self, number: int) -> Route | None:
        unlisted = Route(self.links[0], number)
        return self._routes.get(number, None if unlisted in self._numbers else unlisted)

    def counters(self) -> Counter[str]:
        total: Counter[str] = Counter()
        for link in self.links:
            total.update(asdict(link.counters))
        return total
