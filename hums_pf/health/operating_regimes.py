"""Operating regimes: bands of torque, speed or the like, each with its own healthy baseline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from hums_pf.config.section import MAX_MAGNITUDE, Section

MAX_CONDITIONS: Final = 8
MAX_REGIMES: Final = 256


@dataclass(frozen=True)
class Condition:
    """A column that tells the regime. If it holds words, a word's value is its place from 1."""

    name: str
    labels: tuple[str, ...] = ()

    def value_of(self, given: float | str) -> float:
        """No word is NaN, for missing. A word that was never seen is a value in no regime."""
        if not isinstance(given, str):
            return given
        if given in self.labels:
            return float(self.labels.index(given) + 1)
        return -MAX_MAGNITUDE if given else math.nan

    def describe(self, low: float, high: float) -> str:
        if self.labels and 1 <= round(low) <= len(self.labels):
            return f"{self.name} {self.labels[round(low) - 1]}"
        return f"{self.name} {low:.4g} to {high:.4g}"


@dataclass(frozen=True)
class OperatingRegime:
    low: tuple[float, ...]  # of each condition
    high: tuple[float, ...]
    mean: tuple[float, ...]  # of each indicator, while healthy
    sd: tuple[float, ...]

    def holds(self, conditions: Sequence[float]) -> bool:
        bounds = zip(self.low, conditions, self.high, strict=True)
        return all(low <= value <= high for low, value, high in bounds)

    def describe(self, conditions: Sequence[Condition]) -> str:
        bounds = zip(conditions, self.low, self.high, strict=True)
        return ", ".join(condition.describe(low, high) for condition, low, high in bounds)


def read_conditions(index: Section, indicators: Sequence[str]) -> tuple[Condition, ...]:
    conditions: list[Condition] = []
    for table in index.sections("condition", at_most=MAX_CONDITIONS):
        name = table.text("name")
        if not name.strip() or name in indicators or any(c.name == name for c in conditions):
            table.fail("name", f"{name!r} is empty, or is already a column of this index")
        conditions.append(Condition(name, table.texts("labels") if "labels" in table else ()))
    return tuple(conditions)


def read_regimes(index: Section, conditions: int, indicators: int) -> tuple[OperatingRegime, ...]:
    regimes = []
    for table in index.sections("regime", at_most=MAX_REGIMES):
        low = table.numbers("low", length=conditions)
        high = table.numbers("high", length=conditions)
        if any(top < bottom for bottom, top in zip(low, high, strict=True)):
            table.fail("high", "is below low, so no reading could be in this regime")
        mean = table.numbers("mean", length=indicators)
        sd = table.numbers("sd", length=indicators, above=0)
        regimes.append(OperatingRegime(low, high, mean, sd))
    return tuple(regimes)
