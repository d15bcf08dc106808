"""Finds the units whose healthy rows blunt an indicator, as a record on another scale does.

Such a unit may be sound, and would alarm if the index did not allow for it. So it is only named.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hums_pf.support.arrays import Floats, Integers
from hums_pf.support.quantiles import ordinary

_FEWEST_UNITS = 3  # of two, neither can be told to be the odd one
_FEWEST_ROWS = 3
_FAR = 5.0  # times the others' distance from the typical level
_LEAST_WIDENING = 2.0


@dataclass(frozen=True)
class OddUnits:
    indicator: str
    units: tuple[str, ...]
    widening: float  # of the indicator's healthy sd, in the regime where that is greatest


def find_odd_units(
    table: Floats, units: Integers, regimes: Integers, columns: Sequence[str], names: Sequence[str]
) -> tuple[OddUnits, ...]:
    """`units` and `regimes` number each row's, and `names` has the name of each unit."""
    found: dict[str, list[tuple[float, list[int]]]] = {}
    for regime in np.unique(regimes):
        rows, owners = table[regimes == regime], units[regimes == regime]
        counts = np.bincount(owners)
        by_unit = {int(at): rows[owners == at] for at in np.flatnonzero(counts >= _FEWEST_ROWS)}
        if len(by_unit) < _FEWEST_UNITS:
            continue
        for at, column in enumerate(columns):
            series = {unit: own[:, at] for unit, own in by_unit.items()}
            far = list(_far_units(series))
            if far and (widening := _widening(series, far)) >= _LEAST_WIDENING:
                found.setdefault(column, []).append((widening, far))
    return tuple(
        OddUnits(
            column,
            tuple(names[unit] for unit in sorted({unit for _, far in cases for unit in far})),
            max(widening for widening, _ in cases),
        )
        for column, cases in found.items()
    )


def _far_units(series: dict[int, Floats]) -> Iterator[int]:
    """On over a quarter of their rows, so that spikes do not count."""
    level = np.median([np.median(values) for values in series.values()])
    distances = np.array([ordinary(np.abs(values - level)) for values in series.values()])
    for at, unit in enumerate(series):
        if distances[at] > _FAR * ordinary(np.delete(distances, at)) > 0:
            yield unit


def _widening(series: dict[int, Floats], far: Sequence[int]) -> float:
    rest = np.concatenate([values for unit, values in series.items() if unit not in far])
    return float(np.concatenate(list(series.values())).std() / rest.std()) if np.ptp(rest) else 1.0
