"""Numbered items with look-ahead, and messages that say where in a file they come from."""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from hums_pf.errors import InputError, printable

Item = TypeVar("Item")
Line = tuple[int, str]


class Unended(str):
    """The text of a last line that has no line end."""


def quoted(text: str) -> str:
    """A user's text, short and harmless enough for a message."""
    return f"'{printable(text if len(text) <= 60 else text[:57] + '...')}'"


@dataclass(frozen=True)
class Source:
    """The name under which a file appears in messages."""

    name: str
    counts: str = "line"  # what its numbers count; a DataFrame has rows, and a header before row 0

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(self._locate(line, cause))

    def note(self, line: int | None, remark: str) -> None:
        logging.getLogger("hums_pf.tables").warning("%s", printable(self._locate(line, remark)))

    def note_unused(self, option: str, reason: str) -> None:
        self.note(None, f"{option} has no effect: {reason}")

    def _locate(self, line: int | None, text: str) -> str:
        if line is None or line < 0:
            return f"{self.name}: {text}"
        return f"{self.name}, {self.counts} {line}: {text}"


class LookAhead(Generic[Item]):
    """An iterator whose coming items can be seen. It reads no further than asked, as pipes need."""

    def __init__(self, items: Iterator[Item]) -> None:
        self._items = items
        self._held: deque[Item] = deque()

    def __iter__(self) -> Iterator[Item]:
        return self

    def __next__(self) -> Item:
        return self._held.popleft() if self._held else next(self._items)

    def peek(self, most: int) -> Iterator[Item]:
        for position in range(most):
            if position == len(self._held):
                item = next(self._items, None)
                if item is None:
                    return
                self._held.append(item)
            yield self._held[position]

    def put_back(self, item: Item) -> None:
        self._held.appendleft(item)
