"""Refused readings whose cycles rise among themselves: then the record is out of step."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

# Two stray readings rise half the time; three in a row seldom do.
CONVINCING_RUN = 3
# A run may skip a reading or two and still be the same counter.
_STEP_ALLOWANCE = 3.0


@dataclass(slots=True)
class RisingRun:
    """The latest such run."""

    count: int = 0
    first: float = math.nan
    last: float = math.nan
    widest_step: float = 0.0

    @classmethod
    def of(cls, cycles: Iterable[float | None]) -> "RisingRun":
        run = cls()
        for cycle in cycles:
            run.add(cycle)
        return run

    @property
    def is_convincing(self) -> bool:
        return self.count >= CONVINCING_RUN

    def add(self, cycle: float | None) -> None:
        if cycle is None or not math.isfinite(cycle) or cycle == self.last:
            return
        if cycle > self.last:
            self.count += 1
            self.widest_step = max(self.widest_step, cycle - self.last)
        else:
            self.count = 1
            self.first = cycle
            self.widest_step = 0.0
        self.last = cycle

    def goes_on_with(self, cycle: float) -> bool:
        return 0 <= cycle - self.last <= _STEP_ALLOWANCE * self.widest_step
