"""Readings that could not be applied. They are kept, so that acknowledging them loses nothing."""

import heapq
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hums_pf.onboard.key_map import KeyMap
from hums_pf.onboard.state.checksummed import FORMAT, seal, unseal, unseal_header
from hums_pf.onboard.state.entry import Entry, Values
from hums_pf.onboard.state.files import AppendFile, replace_file
from hums_pf.onboard.state.record import PartRecord

NAME = "refused"
MAX_BYTES = 4_000_000
_KEPT_SHARE = 0.75  # of MAX_BYTES, so that thinning is rare
REFUSAL_KEYS = KeyMap(
    time="time",
    channel="channel",
    unit="unit",
    cycle="cycle",
    features="features",
    load="load",
    gauge="gauge",
    reason="reason",
    order="order",
    boot="boot",
    sequence="sequence",
    has_record="has_record",
    frame="frame",
)


class Refusal(NamedTuple):
    """The cycle is as the board sent it. Format 1 ends with `reason`."""

    time: float
    channel: int
    unit: str | None
    cycle: float | None  # None if the frame could not be read
    features: Sequence[float]
    load: float | None
    gauge: float | None
    reason: str
    order: int | None = None
    boot: int = 0
    sequence: int = 0
    has_record: bool = True  # False if no record could be begun for it
    frame: str = ""  # in hexadecimal, if it could not be read

    def as_entry(self, offset: float) -> Entry | None:
        """An entry with no estimate yet."""
        if self.cycle is None:
            return None
        reading = Values.of(self.cycle + offset, self.features, self.load, self.gauge)
        return Entry(self.order or 0, self.time, 0.0, self.boot, self.sequence, reading, {})


class RefusalWriter:
    """Opens the file when it is first needed, and keeps it within MAX_BYTES."""

    def __init__(self, state: Path) -> None:
        self._path = state / NAME
        self._file: AppendFile | None = None

    def append(self, refusals: Iterable[Refusal]) -> None:
        lines = b"".join(map(_line, refusals))
        if not self._path.exists():
            self._replace(b"", dropped=0)
        if self._path.stat().st_size + len(lines) > MAX_BYTES:
            state = self._path.parent
            stored = list(read_refusals(state))
            kept = _thinned(stored, int(_KEPT_SHARE * MAX_BYTES) - len(lines))
            self._replace(b"".join(kept), count_dropped(state) + len(stored) - len(kept))
        if self._file is None:
            self._file = AppendFile(self._path, self._path.stat().st_size)
        self._file.append(lines)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _replace(self, lines: bytes, dropped: int) -> None:
        self.close()
        replace_file(self._path, seal({"format": FORMAT, "dropped": dropped}) + lines)


def _line(refusal: Refusal) -> bytes:
    return b"\n" + seal(REFUSAL_KEYS.to_stored(refusal))  # a torn line cannot then spoil the next


def _thinned(refusals: Sequence[Refusal], most_bytes: int) -> list[bytes]:
    """Drop the oldest of whichever part has most, so that one flood cannot push out the rest."""
    lines = dict(enumerate(map(_line, refusals)))
    groups: defaultdict[object, deque[int]] = defaultdict(deque)
    for position, refusal in enumerate(refusals):
        can_be_taken_in = refusal.has_record and refusal.cycle is not None
        groups[(refusal.channel, refusal.unit) if can_be_taken_in else None].append(position)
    largest_first = [(-len(group), group[0], group) for group in groups.values()]
    heapq.heapify(largest_first)
    size = sum(map(len, lines.values()))
    while size > most_bytes and largest_first:
        *_, group = heapq.heappop(largest_first)
        size -= len(lines.pop(group.popleft()))
        if group:
            heapq.heappush(largest_first, (-len(group), group[0], group))
    return list(lines.values())


def _header(state: Path) -> dict[str, Any]:
    with (state / NAME).open("rb") as file:
        return unseal_header(file.readline(), state / NAME) or {}


def count_dropped(state: Path) -> int:
    """How many refusals have been dropped to keep the file within its bound."""
    return int(_header(state).get("dropped", 0)) if (state / NAME).exists() else 0


def read_refusals(state: Path) -> Iterator[Refusal]:
    path = state / NAME
    if path.exists():
        with path.open("rb") as file:
            unseal_header(file.readline(), path)
            for stored in filter(None, map(unseal, file)):
                yield Refusal(**REFUSAL_KEYS.to_arguments(stored))


def set_aside_since(
    refusals: Iterable[Refusal], record: PartRecord, last: Entry | None
) -> list[Refusal]:
    """The part's readings that were refused after `last`, the latest in its journal."""

    def is_later(refusal: Refusal) -> bool:
        if refusal.order is None:
            return last is not None and last.software is None and refusal.time >= last.time
        return refusal.order > max(record.first_order, last.order if last else 0)

    return [
        refusal
        for refusal in refusals
        if (refusal.channel, refusal.unit) == record.place
        and refusal.has_record
        and is_later(refusal)
    ]
