"""The load to expect: the plan, or what the part has lately seen."""

import math
from dataclasses import dataclass

from hums_pf import portable
from hums_pf.models.load import Load


@dataclass(slots=True)
class LoadAverage:
    """A fading average of the load factor. Averaging the load itself would miss that the heavy
    cycles do most of the damage."""

    weight: float = 0.0
    weight_squares: float = 0.0
    total: float = 0.0
    squares: float = 0.0

    def add(self, factor: float, cycles: float, memory: float) -> None:
        kept = portable.exp(-cycles / memory)
        share = max(1.0 - kept, min(cycles / memory, 1e-12))
        self.weight = kept * self.weight + share
        self.weight_squares = kept * kept * self.weight_squares + share * share
        self.total = kept * self.total + share * factor
        self.squares = kept * self.squares + share * factor * factor

    def expected(self, load: Load, what_if: float | None) -> tuple[float, float]:
        """The median of the future load factor, and the sd of its logarithm."""
        log_sd = abs(load.exponent) * load.sd
        if what_if is not None or load.future == "planned" or not self.weight_squares:
            return load.factor(load.planned if what_if is None else what_if), log_sd
        mean = self.total / self.weight
        if mean * mean == 0.0:
            return 0.0, 0.0
        scatter = max(self.squares / self.weight / (mean * mean) - 1.0, 0.0)
        error = scatter * self.weight_squares / (self.weight * self.weight)
        return mean, math.sqrt(log_sd * log_sd + portable.log(1.0 + error))
