"""Choosing indicators by how well they trend over a run to failure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hums_pf.errors import InputError
from hums_pf.support.arrays import Floats

DEFAULT_MIN_CORRELATION = 0.5
_MIN_ROWS = 3


@dataclass(frozen=True)
class Trend:
    indicator: str
    correlation: float  # Pearson's, with time, averaged over the units
    weakest: float  # in the unit that agrees least with that direction
    selected: bool

    @property
    def direction(self) -> str:
        return "falling" if self.correlation < 0 else "rising" if self.correlation else "none"


def rank_indicators(
    cycles: ArrayLike,
    values: ArrayLike,
    columns: Sequence[str],
    units: Sequence[str] | None = None,
    min_correlation: float = DEFAULT_MIN_CORRELATION,
) -> list[Trend]:
    """The indicators, strongest trend first. `values` has a column for each; NaN is missing."""
    if not 0 <= min_correlation < 1:
        raise InputError(
            f"the least correlation must be from 0 to below 1, not {min_correlation:g}"
        )
    time = np.asarray(cycles, dtype=np.float64)
    table = np.asarray(values, dtype=np.float64)
    labels = np.zeros(len(time)) if units is None else np.asarray(units)
    # Unit by unit: pooled, a difference in level or in length of life would pass for a trend.
    runs = [rows for label in np.unique(labels) if np.sum(rows := labels == label) >= _MIN_ROWS]
    if not runs:
        raise InputError(f"a trend needs a unit with at least {_MIN_ROWS} rows")
    trends = []
    for name, column in zip(columns, table.T, strict=True):
        each = [_correlation(time[rows], column[rows]) for rows in runs]
        mean = float(np.mean(each))
        weakest = max(each) if mean < 0 else min(each)
        trends.append(Trend(name, mean, weakest, selected=abs(mean) > min_correlation))
    return sorted(trends, key=lambda trend: -abs(trend.correlation))


def _correlation(time: Floats, values: Floats) -> float:
    known = np.isfinite(values)
    time = time[known]
    values = values[known]
    if len(time) < _MIN_ROWS or np.ptp(values) == 0 or np.ptp(time) == 0:
        return 0.0
    return float(np.corrcoef(time, values / np.abs(values).max())[0, 1])
