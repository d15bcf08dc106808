"""Several indicators in, one feature out: a health index or a principal component.

This runs on board, so it keeps to arithmetic that gives the same bits on every processor.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Final

from hums_pf.config.section import Section

KINDS: Final = ("max", "sum", "energy")
ALARM_LEVEL: Final = 0.5
MAX_COLUMNS: Final = 64


@dataclass(frozen=True)
class HealthIndex:
    """The largest, the sum or the length of the whitened indicators, scaled to alarm at 0.5."""

    kind: str
    columns: tuple[str, ...]
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    whitening: tuple[tuple[float, ...], ...]  # applied to (value - mean) / sd
    zero: float  # the statistic that reads as an index of 0
    threshold: float  # the statistic that reads as 0.5

    def __call__(self, values: Sequence[float]) -> float:
        """The index of one row; not finite if any indicator is not."""
        standard = _standardise(values, self.mean, self.sd)
        white = [_dot(row, standard) for row in self.whitening]
        if not all(map(math.isfinite, white)):
            return math.nan
        if self.kind == "max":
            statistic = max(white)
        elif self.kind == "sum":
            statistic = _total(white)
        else:
            statistic = math.sqrt(_dot(white, white))
        return ALARM_LEVEL * (statistic - self.zero) / (self.threshold - self.zero)


@dataclass(frozen=True)
class Component:
    """A weighted sum of standardised indicators, such as their first principal component."""

    columns: tuple[str, ...]
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    weights: tuple[float, ...]

    def __call__(self, values: Sequence[float]) -> float:
        return _dot(self.weights, _standardise(values, self.mean, self.sd))


def read_index(table: Section) -> HealthIndex:
    columns, mean, sd = _read_scaling(table)
    whitening = table.matrix("whitening", len(columns), len(columns))
    if not any(any(row) for row in whitening):
        table.fail("whitening", "is all zero, so the index could never alarm; fit it again")
    zero = table.number("zero")
    threshold = table.number("threshold", above=zero)
    return HealthIndex(table.choice("kind", KINDS), columns, mean, sd, whitening, zero, threshold)


def read_component(table: Section) -> Component:
    columns, mean, sd = _read_scaling(table)
    weights = table.numbers("weights", length=len(columns))
    if not any(weights):
        table.fail("weights", "are all zero, so the feature would never change")
    return Component(columns, mean, sd, weights)


def _read_scaling(table: Section) -> tuple[tuple[str, ...], tuple[float, ...], tuple[float, ...]]:
    columns = table.texts("columns")
    if not 1 <= len(columns) <= MAX_COLUMNS:
        table.fail("columns", f"needs from 1 to {MAX_COLUMNS} names, not {len(columns)}")
    for name in columns:
        if not name.strip():
            table.fail("columns", "has an empty name")
        if columns.count(name) > 1:
            table.fail("columns", f"names {name!r} twice")
    count = len(columns)
    return columns, table.numbers("mean", length=count), table.numbers("sd", length=count, above=0)


def _standardise(
    values: Sequence[float], mean: Sequence[float], sd: Sequence[float]
) -> list[float]:
    return [(value - m) / s for value, m, s in zip(values, mean, sd, strict=True)]


def _dot(left: Sequence[float], right: Sequence[float]) -> float:
    return _total(a * b for a, b in zip(left, right, strict=True))


def _total(terms: Iterable[float]) -> float:
    # Not the built-in sum, whose rounding changed in Python 3.12.
    try:
        return math.fsum(terms)
    except (OverflowError, ValueError):  # infinities of both signs
        return math.nan
