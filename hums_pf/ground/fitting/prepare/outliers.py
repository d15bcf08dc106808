"""Which units stand out from the rest by one figure, and which readings from a whole column."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import stdtrit

from hums_pf.support.arrays import Booleans, Floats
from hums_pf.support.quantiles import ordinary

FEWEST_UNITS = 5
_FALSE_ALARM = 0.01  # for a fleet in which the figure is normal
_ORDINARY_SDS = 1.15  # within which three quarters of a normal law lies
_WILD = 3.0  # ranges beyond the bulk of the values: an error code, not a reading


def outlying_units(figures: Sequence[float], least: float, either_way: bool) -> Iterator[int]:
    """Beyond a Student-t prediction interval of the others, whose spread is taken robustly, and
    over `least` from their median. Unless `either_way`, only a high figure counts."""
    values = np.array(figures)
    if values.size < FEWEST_UNITS:
        return
    limit = stdtrit(values.size - 2, 1 - _FALSE_ALARM / values.size / 2)
    # The rest need no closer look, which would be slow in a large fleet.
    for unit in np.flatnonzero(np.abs(values - np.median(values)) > least / 2).tolist():
        value = values[unit]
        others = np.delete(values, unit)
        centre = np.median(others)
        sd = ordinary(np.abs(others - centre)) / _ORDINARY_SDS
        distance = abs(value - centre) if either_way else value - centre
        if distance > max(limit * sd, least):
            yield unit


def far_reaching_units(by_unit: Sequence[Floats]) -> set[int]:
    """Those whose highest or lowest value of a column is an outlier, by more than the span of the
    ordinary units' values. Wild values do not count, since every unit may have a few."""
    ends = np.cumsum([values.size for values in by_unit])
    plausible = np.split(is_plausible(np.concatenate(by_unit)), ends[:-1])
    read = [unit for unit, rows in enumerate(plausible) if rows.any()]
    if not read:
        return set()
    highs = [by_unit[unit][plausible[unit]].max() for unit in read]
    depths = [-by_unit[unit][plausible[unit]].min() for unit in read]
    span = ordinary(highs) + ordinary(depths)
    return {read[at] for side in (highs, depths) for at in outlying_units(side, span, False)}


def is_plausible(values: Floats) -> Booleans:
    """False where a value is missing, or so wild that it would set the column's scale by itself."""
    known = np.isfinite(values)
    if not known.any():
        return known
    low, high = np.quantile(values[known], [0.02, 0.98])
    reach = _WILD * (high - low) or math.inf
    return np.asarray(known & (values >= low - reach) & (values <= high + reach))
