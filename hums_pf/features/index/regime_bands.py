"""Finding the operating regimes in healthy rows, and each one's baseline."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError
from hums_pf.features.index.gaussian_limits import gaussian_limit
from hums_pf.health.operating_regimes import MAX_CONDITIONS, MAX_REGIMES, Condition
from hums_pf.support.arrays import Floats, Integers

MIN_REGIME_ROWS = 3
# As shares of a condition's largest magnitude.
_GAP = 0.05  # an empty stretch this wide parts two bands
_WIDEST_BAND = 0.125
_MARGIN = 0.025  # how far a band reaches past the values seen in it
_OWN_DOF = 10  # a spread with fewer degrees of freedom borrows the rest from the other regimes


@dataclass(frozen=True)
class Bands:
    """The regimes that have enough rows, the commonest first."""

    conditions: tuple[Condition, ...]
    low: Floats  # a row for each regime, and a column for each condition
    high: Floats
    of_row: Integers  # each row's regime, or -1


def find_bands(
    columns: Mapping[str, Sequence[float] | Sequence[str]], usable: NDArray[np.bool_]
) -> Bands:
    """`columns` holds each condition, as numbers or as words. Only `usable` rows count."""
    if len(columns) > MAX_CONDITIONS:
        raise InputError(f"a regime is told by at most {MAX_CONDITIONS} columns")
    conditions = []
    bounds = []
    for name, given in columns.items():
        if len(given) != len(usable):
            raise InputError(f"{name} has {len(given)} values for {len(usable)} rows")
        labels = tuple(sorted({label for label in given if isinstance(label, str) and label}))
        conditions.append(Condition(name, labels))
        if labels:
            codes = list(map(conditions[-1].value_of, given))
            bounds.append(np.array([codes, codes]).T)
        else:
            numbers = np.array([math.nan if value == "" else value for value in given], np.float64)
            bounds.append(_bands_of(np.where(usable, numbers, np.nan)))
    table = np.stack(bounds, axis=2).reshape(len(usable), -1)  # the lows, then the highs
    known = np.flatnonzero(np.isfinite(table).all(axis=1) & usable)
    found, which, rows = np.unique(table[known], axis=0, return_inverse=True, return_counts=True)
    kept = [at for at in np.argsort(-rows, kind="stable") if rows[at] >= MIN_REGIME_ROWS]
    if not 1 <= len(kept) <= MAX_REGIMES:
        raise InputError(
            f"{', '.join(columns)}: {len(kept)} regimes have {MIN_REGIME_ROWS} or more healthy "
            f"rows, and an index takes 1 to {MAX_REGIMES}; name fewer conditions, or give more rows"
        )
    place = np.full(len(found), -1)
    place[kept] = np.arange(len(kept))
    of_row = np.full(len(usable), -1)
    of_row[known] = place[which.ravel()]
    low, high = np.split(found[kept], 2, axis=1)
    return Bands(tuple(conditions), low, high, of_row)


def _bands_of(values: Floats) -> Floats:
    """The low and high end of each value's band."""
    ends = np.full((len(values), 2), np.nan)
    seen = np.unique(values[np.isfinite(values)])
    if not len(seen):
        return ends
    # A quantile, so that one 9999 does not merge every band.
    size = float(np.quantile(np.abs(values[np.isfinite(values)]), 0.98, method="lower"))
    size = size or float(np.abs(seen).max()) or 1.0
    for cluster in np.split(seen, np.flatnonzero(np.diff(seen) > _GAP * size) + 1):
        pieces = max(1, math.ceil(np.ptp(cluster) / (_WIDEST_BAND * size)))
        edges = np.linspace(cluster[0], cluster[-1], pieces + 1)
        edges[[0, -1]] += (-_MARGIN * size, _MARGIN * size)
        inside = (values >= cluster[0]) & (values <= cluster[-1])
        piece = np.searchsorted(edges, values[inside]) - 1
        ends[inside] = np.column_stack([edges[piece], edges[piece + 1]])
    return ends


def regime_baselines(groups: Sequence[Floats], probability: float) -> tuple[Floats, Floats, Floats]:
    """Each regime's mean and spread, and the factor by which its few rows widen that spread.

    Vibration's scatter grows with its level, so a borrowed spread is scaled by the mean wherever
    an indicator is always positive.
    """
    mean = np.array([rows.mean(axis=0) for rows in groups])
    variance = np.array([rows.var(axis=0, ddof=1) for rows in groups])
    own = np.array([len(rows) - 1 for rows in groups])[:, None]
    scale = np.where(np.all([np.all(rows > 0, axis=0) for rows in groups], axis=0), mean**2, 1.0)
    pooled = scale * np.sum(own * variance / scale, axis=0) / own.sum()
    borrowed = np.clip(_OWN_DOF - own, 0, own.sum() - own)
    variance = (own * variance + borrowed * pooled) / (own + borrowed)
    sd = np.sqrt(np.where(variance > 1e-12 * pooled, variance, pooled))

    def limit(dof: int, rows: int) -> float:
        student = gaussian_limit("max", 1, probability, dof + 1) / math.sqrt(1 + 1 / (dof + 1))
        return student * math.sqrt(1 + 1 / rows)

    overall = limit(int(own.sum()), int(own.sum()) + 1)
    dofs = (own + borrowed).ravel().tolist()
    widening = [limit(dof, len(rows)) / overall for dof, rows in zip(dofs, groups, strict=True)]
    return mean, sd, np.maximum(1.0, np.array(widening))[:, None]
