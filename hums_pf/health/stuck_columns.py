"""One column among several that repeats its value, which the feature alone would not show."""

import math
from collections.abc import Sequence
from typing import Any

from hums_pf.config.section import Section

USUAL_STUCK_AFTER = 5
MOST_STUCK_AFTER = 1_000_000


class StuckColumns:
    """A column is stuck from so many identical values until a different one. 0 means never."""

    def __init__(self, names: Sequence[str], stuck_after: Sequence[int]) -> None:
        self._names = names
        self._limits = {at: limit for at, limit in enumerate(stuck_after) if limit}
        self._last = [math.nan] * len(stuck_after)
        self._repeats = [0] * len(stuck_after)

    def add(self, values: Sequence[float]) -> None:
        for at in self._limits:
            if math.isfinite(value := values[at]):
                self._repeats[at] = self._repeats[at] + 1 if value == self._last[at] else 1
                self._last[at] = value

    def _places(self) -> list[int]:
        return [at for at, limit in self._limits.items() if self._repeats[at] >= limit]

    def names(self) -> tuple[str, ...]:
        return tuple(self._names[at] for at in self._places())

    def without_stuck(self, values: Sequence[float]) -> list[float]:
        stuck = self._places()
        return [math.nan if at in stuck else value for at, value in enumerate(values)]

    def snapshot(self) -> dict[str, Any]:
        return {"last": list(self._last), "repeats": list(self._repeats)}

    def restore(self, saved: dict[str, Any]) -> None:
        self._last = list(saved["last"])
        self._repeats = list(saved["repeats"])


def read_stuck_after(table: Section, default: int) -> int:
    stuck_after = table.integer("stuck_after", default, at_least=0, at_most=MOST_STUCK_AFTER)
    if stuck_after == 1:
        table.fail("stuck_after", "1 would set every reading aside; use 0 for off, or 2 and more")
    return stuck_after


def read_each_stuck_after(table: Section, columns: int) -> tuple[int, ...]:
    """One for each column, or none at all."""
    limits = table.numbers("stuck_after", (), length=columns)
    for limit in limits:
        if limit and not (limit.is_integer() and 2 <= limit <= MOST_STUCK_AFTER):
            table.fail(
                "stuck_after",
                f"every entry must be 0 for off, or a whole number from 2 to "
                f"{MOST_STUCK_AFTER:,}, not {limit:g}",
            )
    return tuple(map(int, limits))
