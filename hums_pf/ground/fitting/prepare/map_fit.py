"""The measurement map h, from rows where a gauge gives the true damage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from hums_pf.errors import InputError
from hums_pf.ground.runs import Names, Run
from hums_pf.smc.measurement import MeasurementMap
from hums_pf.support.arrays import Floats

_KNOT_COUNTS = (2, 3, 5, 8)
_SPREAD_OUT = 0.5  # a layout's evenness
_CROWDED = 0.01  # not 0, which would put several knots at a gauge value that repeats
_CLEARLY_BETTER = 0.5  # of the held-out squared error: a few units favour a layout by chance
_LEAST_SLOPE = 0.05  # of the mean slope: h must be strictly monotone to be inverted
_MAX_FOLDS = 5


IDENTITY = MeasurementMap((0.0, 1.0), (0.0, 1.0))


class _Layout(NamedTuple):
    knot_count: int
    evenness: float  # 1 for equal steps of damage, 0 for equal shares of the gauge readings

    def knots(self, damage: Floats) -> Floats:
        shares = np.linspace(0, 1, self.knot_count)
        even = damage.min() + shares * np.ptp(damage)
        return np.asarray(self.evenness * even + (1 - self.evenness) * np.quantile(damage, shares))


def features_of(h: MeasurementMap, damage: Floats) -> Floats:
    """`h.feature_of` for a whole array."""
    return extended_line(damage, np.array(h.damage), np.array(h.feature))


def damages_of(h: MeasurementMap, feature: Floats) -> Floats:
    """`h.damage_of` for a whole array."""
    order = np.argsort(h.feature)
    return extended_line(feature, np.array(h.feature)[order], np.array(h.damage)[order])


def fit_map(runs: Sequence[Run], names: Names) -> MeasurementMap:
    """The simplest monotone map that predicts a held-out unit's feature about as well as any."""
    pairs = [rows[1:].T.copy() for rows in map(gauged_rows, runs) if rows.size]
    pooled = np.concatenate(pairs) if pairs else np.empty((0, 2))
    if len(pooled) < 3 or not np.ptp(pooled, axis=0).all():
        raise InputError(
            f"{names.source}: relating {names.features[0]} to {names.gauge} needs at least 3 gauge "
            "readings, over which both vary; add some, or leave them out with --gauge ''"
        )
    counts = [count for count in _KNOT_COUNTS if count == 2 or 6 * count <= len(pooled)]
    if not counts[1:]:
        return _fit(pooled, _Layout(2, _SPREAD_OUT))
    # One unit has no others to be held out from, so its rows are dealt into folds instead.
    groups = pairs if len(pairs) > 1 else [pooled[fold::3] for fold in range(3)]
    usual, usual_error = _simplest(groups, counts, _SPREAD_OUT)
    # Damage that grows by factors spends most of a life near zero, where h may bend sharply.
    crowded, crowded_error = _simplest(groups, counts, _CROWDED)
    return _fit(pooled, crowded if crowded_error < _CLEARLY_BETTER * usual_error else usual)


def gauged_rows(run: Run) -> Floats:
    """Cycle, gauge and feature. A gauge row without a feature borrows from its neighbours."""
    read = np.isfinite(run.feature)
    gauged = np.isfinite(run.gauge)
    feature = np.interp(run.cycle[gauged], run.cycle[read], run.feature[read])
    return np.array([run.cycle[gauged], run.gauge[gauged], feature])


def _simplest(
    groups: Sequence[Floats], counts: Sequence[int], evenness: float
) -> tuple[_Layout, float]:
    """The fewest knots that do about as well as any, and their held-out error."""
    layouts = [_Layout(count, evenness) for count in counts]
    errors = [_held_out_error(groups, layout) for layout in layouts]
    chosen = next(at for at, error in enumerate(errors) if error <= 1.05 * min(errors))
    return layouts[chosen], errors[chosen]


def _held_out_error(groups: Sequence[Floats], layout: _Layout) -> float:
    folds = min(len(groups), _MAX_FOLDS)
    total = 0.0
    for fold in range(folds):
        kept = np.concatenate([pair for at, pair in enumerate(groups) if at % folds != fold])
        if np.ptp(kept, axis=0).all():
            sensor = _fit(kept, layout)
            for damage, feature in (pair.T for pair in groups[fold::folds]):
                total += float(np.mean((feature - features_of(sensor, damage)) ** 2))
    return total


def _fit(pairs: Floats, layout: _Layout) -> MeasurementMap:
    damage, feature = pairs.T
    knots = layout.knots(damage)
    centre = feature.mean()
    scale = feature.std()
    scale *= 1 if np.dot(damage - damage.mean(), feature - centre) >= 0 else -1
    ramps = np.clip((damage[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    least = _LEAST_SLOPE * np.diff(knots) / damage.std()
    design = np.column_stack([np.ones_like(damage), ramps])
    rises = lsq_linear(design, (feature - centre) / scale, ([-np.inf, *least], np.inf), "bvls").x
    return MeasurementMap(knots.tolist(), (centre + scale * np.cumsum(rises)).tolist())


def extended_line(values: Floats, knots: Floats, levels: Floats) -> Floats:
    """Straight lines between knots, continued past the ends."""
    cell = np.clip(np.searchsorted(knots, values) - 1, 0, knots.size - 2)
    slope = (np.diff(levels) / np.diff(knots))[cell]
    return np.asarray(levels[cell] + slope * (values - knots[cell]))
