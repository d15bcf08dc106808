"""Several indicators in, one feature out: a health index or a principal component.

This runs on board, so it keeps to arithmetic that gives the same bits on every processor.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Final

from hums_pf.config.section import Section
from hums_pf.health.operating_regimes import (
    Condition,
    OperatingRegime,
    read_conditions,
    read_regimes,
)
from hums_pf.health.stuck_columns import read_each_stuck_after

KINDS: Final = ("max", "sum", "energy")  # learnt from healthy rows alone
WEIGHTED: Final = "weighted"  # learnt from runs to failure too
ALARM_LEVEL: Final = 0.5
MAX_COLUMNS: Final = 64


@dataclass(frozen=True)
class HealthIndex:
    """A statistic of the whitened indicators, scaled to alarm at 0.5.

    With `regimes`, a reading is standardised by the mean and sd of the regime that it lies in.
    `mean` and `sd` are then those of the first regime.
    """

    kind: str
    columns: tuple[str, ...]  # the indicators
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    whitening: tuple[tuple[float, ...], ...]  # applied to (value - mean) / sd; one row if weighted
    zero: float  # the statistic that reads as an index of 0
    threshold: float  # the statistic that reads as 0.5
    alone: tuple[float, ...] = ()  # for `max`: each indicator also counts unwhitened, times this
    conditions: tuple[Condition, ...] = ()
    regimes: tuple[OperatingRegime, ...] = ()
    stuck_after: tuple[int, ...] = ()  # for each indicator

    @property
    def inputs(self) -> tuple[str, ...]:
        """The values that each reading must supply, in order."""
        return (*self.columns, *(condition.name for condition in self.conditions))

    def __call__(self, values: Sequence[float]) -> float:
        """The index of one row; not finite if any value is not, or if its regime is unknown."""
        return self.of_standard(self.standardise(values))

    def regime_of(self, values: Sequence[float]) -> OperatingRegime | None:
        conditions = values[len(self.columns) :]
        return next((regime for regime in self.regimes if regime.holds(conditions)), None)

    def in_unknown_regime(self, values: Sequence[float]) -> bool:
        """A missing condition makes a missing reading, not an unknown regime."""
        is_stated = all(map(math.isfinite, values[len(self.columns) :]))
        return bool(self.regimes) and is_stated and self.regime_of(values) is None

    def standardise(self, values: Sequence[float]) -> list[float]:
        """Each indicator in healthy standard deviations from its healthy mean."""
        if not self.regimes:
            return _standardise(values, self.mean, self.sd)
        regime = self.regime_of(values)
        if regime is None:
            return [math.nan] * len(self.columns)
        return _standardise(values[: len(self.columns)], regime.mean, regime.sd)

    def of_standard(self, standard: Sequence[float]) -> float:
        parts = self._components(standard)
        if not all(map(math.isfinite, parts)):
            return math.nan
        if self.kind == "max":
            statistic = max(parts)
        elif self.kind == "energy":
            statistic = math.sqrt(_dot(parts, parts))
        else:
            statistic = _total(parts)
        return ALARM_LEVEL * (statistic - self.zero) / (self.threshold - self.zero)

    def leading_indicator(self, standard: Sequence[float]) -> int:
        """The position of the indicator that adds most to the statistic."""
        parts = self._components(standard)
        counted = parts if self.kind == "energy" else [1.0] * len(parts)
        if self.kind == "max":
            largest = parts.index(max(parts))
            if largest >= len(self.whitening):
                return largest - len(self.whitening)
            counted = [float(row == largest) for row in range(len(self.whitening))]
        columns = zip(*self.whitening, strict=True)
        shares = [_dot(counted, column) * z for column, z in zip(columns, standard, strict=True)]
        return shares.index(max(shares))

    @property
    def directions(self) -> tuple[float, ...]:
        """1 for an indicator whose rise raises the index, and -1 for one whose fall does."""
        rows = self.whitening * len(self.columns) if self.kind == WEIGHTED else self.whitening
        return tuple(math.copysign(1.0, row[at]) for at, row in enumerate(rows))

    def _components(self, standard: Sequence[float]) -> list[float]:
        white = [_dot(row, standard) for row in self.whitening]
        return white + [weight * z for weight, z in zip(self.alone, standard, strict=False)]


@dataclass(frozen=True)
class Component:
    """A weighted sum of standardised indicators, such as their first principal component."""

    columns: tuple[str, ...]
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    weights: tuple[float, ...]
    stuck_after: tuple[int, ...] = ()  # for each indicator

    def __call__(self, values: Sequence[float]) -> float:
        return _dot(self.weights, _standardise(values, self.mean, self.sd))


def read_index(table: Section) -> HealthIndex:
    columns = _read_columns(table)
    count = len(columns)
    kind = table.choice("kind", (*KINDS, WEIGHTED))
    conditions: tuple[Condition, ...] = ()
    regimes: tuple[OperatingRegime, ...] = ()
    if "regime" in table or "condition" in table:
        conditions = read_conditions(table, columns)
        regimes = read_regimes(table, len(conditions), count)
    mean, sd = (regimes[0].mean, regimes[0].sd) if regimes else _read_scaling(table, count)
    key = "weights" if kind == WEIGHTED else "whitening"
    rows = (
        (table.numbers(key, length=count),) if kind == WEIGHTED else table.matrix(key, count, count)
    )
    if not any(any(row) for row in rows):
        table.fail(key, "is all zero, so the index could never alarm; fit it again")
    alone = table.numbers("alone", (), length=count) if kind == "max" else ()
    zero = table.number("zero")
    threshold = table.number("threshold", above=zero)
    stuck_after = read_each_stuck_after(table, count)
    return HealthIndex(
        kind, columns, mean, sd, rows, zero, threshold, alone, conditions, regimes, stuck_after
    )


def read_component(table: Section) -> Component:
    columns = _read_columns(table)
    mean, sd = _read_scaling(table, len(columns))
    weights = table.numbers("weights", length=len(columns))
    if not any(weights):
        table.fail("weights", "are all zero, so the feature would never change")
    return Component(columns, mean, sd, weights, read_each_stuck_after(table, len(columns)))


def _read_columns(table: Section) -> tuple[str, ...]:
    columns = table.texts("columns")
    if not 1 <= len(columns) <= MAX_COLUMNS:
        table.fail("columns", f"needs from 1 to {MAX_COLUMNS} names, not {len(columns)}")
    for name in columns:
        if not name.strip():
            table.fail("columns", "has an empty name")
        if columns.count(name) > 1:
            table.fail("columns", f"names {name!r} twice")
    return columns


def _read_scaling(table: Section, count: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    return table.numbers("mean", length=count), table.numbers("sd", length=count, above=0)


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
