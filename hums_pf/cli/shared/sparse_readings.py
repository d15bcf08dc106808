"""Finds the rows of a replay after which a part could have failed, unwarned, before the next."""

from collections.abc import Iterator, Mapping
from typing import Any

from hums_pf.calibration import Calibration
from hums_pf.logs import Reading
from hums_pf.prognosis.alert import unwarned_life
from hums_pf.support.display import counted, figure


class SparseReadings:
    def __init__(self, calibration: Calibration) -> None:
        self._limit = calibration.alert.warning
        self._unwarned: dict[str | None, tuple[Reading, float]] = {}  # by unit
        self._rows = 0
        self._first_line = 0
        self._first_gap = 0.0

    def add_reading(self, reading: Reading) -> None:
        """Call before `add_estimate` for the same row."""
        if reading.unit not in self._unwarned:
            return
        before, life = self._unwarned.pop(reading.unit)
        gap = reading.cycle - before.cycle
        if gap > life and reading.event != "repair":
            if not self._rows:
                self._first_line = before.line
                self._first_gap = gap
            self._rows += 1

    def add_estimate(self, reading: Reading, row: Mapping[str, Any]) -> None:
        self._unwarned[reading.unit] = (reading, unwarned_life(row))

    def lines(self) -> Iterator[str]:
        if self._rows:
            yield (
                f"On {counted(self._rows, 'row')}, first on line {self._first_line}, there was no "
                "warning although the part could have failed before its next reading. That came "
                f"{figure(self._first_gap)} later, and alert.warning is {figure(self._limit)}; "
                "raise the limit, or read more often."
            )
