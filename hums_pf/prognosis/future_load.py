"""The load to expect: the plan, or what the part has lately seen if that does more damage."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from hums_pf import portable
from hums_pf.models.load import Load

# The load has changed once this many rows in a row are this many sds above the average, which
# rows that only scatter do about once in a million.
_ROWS_FOR_CHANGE = 4
_CHANGE_SIGMAS = 2.0
# Load factors within this share of each other count as the same.
_SAME = 0.1
# A first row has no cycles before it. Its load counts for this share of the memory.
_FIRST_ROW_SHARE = 0.01


class FutureLoad(NamedTuple):
    factor: float  # the median of the load factor that goes on for good
    log_sd: float  # of every factor
    before: tuple[tuple[float, float], ...] = ()  # cycles and factor of the spells that come first

    def cycles_for(self, usage: float) -> float:
        """How long this load takes to do the damage of so many cycles at the nominal one."""
        if usage <= 0.0:
            return 0.0
        elapsed = 0.0
        for cycles, factor in self.before:
            if usage <= cycles * factor:
                return elapsed + usage / factor
            usage -= cycles * factor
            elapsed += cycles
        return elapsed + usage / self.factor if self.factor else math.inf


@dataclass(slots=True)
class LoadAverage:
    """A fading average of the load factor. Averaging the load itself would miss that the heavy
    cycles do most of the damage."""

    weight: float = 0.0
    weight_squares: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    heavy_above: float = math.inf
    heavy: list[list[float]] = field(default_factory=list)  # factor and cycles of the latest rows
    ever_plausible: bool = False

    def is_plausible(self, load: float, settings: Load) -> bool:
        """A very light load may be idling, unless it is all that was ever logged."""
        low, high = settings.plausible
        if low <= load <= high:
            self.ever_plausible = True
            return True
        return load == 0.0 or (0.0 < load < low and self.ever_plausible)

    def add(self, factor: float, cycles: float, memory: float) -> None:
        """A lasting rise restarts the average, which would otherwise take its memory to follow."""
        cycles = cycles or _FIRST_ROW_SHARE * memory
        if factor > self.heavy_above:
            self.heavy.append([factor, cycles])
        else:
            self.heavy.clear()
        rows = [[factor, cycles]]
        if len(self.heavy) == _ROWS_FOR_CHANGE:
            rows = self.heavy
            self.heavy = []
            self.weight = self.weight_squares = self.total = self.squares = 0.0
        for row_factor, row_cycles in rows:
            self._fade_in(row_factor, row_cycles / memory)
        if not self.heavy:
            mean = self.total / self.weight
            sd = math.sqrt(max(self.squares / self.weight - mean * mean, 0.0))
            self.heavy_above = mean + max(_CHANGE_SIGMAS * sd, _SAME * mean)

    def _fade_in(self, factor: float, memories: float) -> None:
        kept = portable.exp(-memories)
        share = max(1.0 - kept, min(memories, 1e-12), 1e-100)
        self.weight = kept * self.weight + share
        self.weight_squares = kept * kept * self.weight_squares + share * share
        self.total = kept * self.total + share * factor
        self.squares = kept * self.squares + share * factor * factor

    def _recent(self) -> tuple[float, float]:
        """The mean factor, and the variance of its relative error."""
        mean = self.total / self.weight
        if mean * mean == 0.0:
            return 0.0, 0.0
        scatter = max(self.squares / self.weight / (mean * mean) - 1.0, 0.0)
        return mean, scatter * self.weight_squares / (self.weight * self.weight)

    def expected(self, load: Load) -> FutureLoad:
        if self.weight_squares:
            mean, error = self._recent()
            if load.future == "recent" or mean > load.planned_factor * (1 + 1e-9):
                variance = load.log_sd * load.log_sd + portable.log(1.0 + error)
                return FutureLoad(mean, math.sqrt(variance) if mean else 0.0)
        return FutureLoad(load.planned_factor, load.log_sd)

    def departs_from_plan(self, load: Load) -> bool:
        if load.future == "recent" or not self.weight_squares:
            return False
        mean, error = self._recent()
        allowed = _SAME * load.planned_factor + _CHANGE_SIGMAS * mean * math.sqrt(error)
        return abs(mean - load.planned_factor) > allowed
