"""The ANFIS network as a calibration holds it, and its output for one set of lags.

Each lag has two sigmoid memberships, small and large, and each combination of them has a
first-order Sugeno rule. The file gives the rules over the lagged damages, as the literature does.
Those are nearly equal, so here the rules are rewritten over the newest damage and the growths
between lags: the same function, without the cancellation.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

from hums_pf import portable
from hums_pf.config.section import Section

MOST_ORDER = 4
STEEPEST = 80.0  # a sigmoid's argument is held within this, where float32 still has room


class Network:
    """Damage is scaled so that `known_damage` runs from 0 to 1."""

    def __init__(self, table: Section) -> None:
        self.order = order = table.integer("order", at_least=1, at_most=MOST_ORDER)
        self.step = table.number("step", at_least=1e-20)
        self.low, self.high = table.numbers("known_damage", length=2, rising=True)
        self.width = width = self.high - self.low
        if width < 1e-25:
            table.fail("known_damage", "is too narrow; choose a smaller unit of damage")
        slowest = table.number("min_rate", above=0)
        self.least = slowest * self.step
        self.most = table.number("max_rate", at_least=slowest) * self.step
        centres = table.matrix("centres", order, 2)
        slopes = table.matrix("slopes", order, 2)
        self.centres = [[(centre - self.low) / width for centre in pair] for pair in centres]
        self.slopes = [[slope * width for slope in pair] for pair in slopes]
        self.rules = [self._over_growths(row) for row in table.matrix("rules", 2**order, order + 1)]
        for key, rows in (
            ("centres", self.centres),
            ("slopes", self.slopes),
            ("rules", self.rules),
        ):
            if any(abs(value) > 1e12 for row in rows for value in row):
                table.fail(key, "has entries out of all proportion to model.known_damage")

    def _over_growths(self, rule: Sequence[float]) -> list[float]:
        """The constant, then the weights of the newest damage and of each growth."""
        *weights, constant = rule
        level = math.fsum([*weights, -1.0])
        growths = (-math.fsum(weights[lag:]) for lag in range(1, self.order))
        return [(constant + level * self.low) / self.width, level, *growths]

    def growth(self, damage: float, growths: Sequence[float]) -> float:
        """The next step's growth, within its bounds. `growths` has the newest first."""
        level = min(max((damage - self.low) / self.width, 0.0), 1.0)
        inputs = [1.0, level, *(growth / self.width for growth in growths)]
        strengths = [1.0]
        for lag, point in enumerate(accumulate(inputs[1:], float.__sub__)):
            small, large = (
                1.0 / (1.0 + portable.exp(min(max(slope * (centre - point), -STEEPEST), STEEPEST)))
                for slope, centre in zip(self.slopes[lag], self.centres[lag], strict=True)
            )
            shares = (small / (small + large), large / (small + large))
            strengths = [strength * share for strength in strengths for share in shares]
        outputs = (math.fsum(map(float.__mul__, rule, inputs)) for rule in self.rules)
        growth = self.width * math.fsum(map(float.__mul__, strengths, outputs))
        return min(max(growth, self.least), self.most)
