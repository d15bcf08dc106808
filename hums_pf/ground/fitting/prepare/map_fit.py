"""The measurement map h, from rows where a gauge gives the true damage."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import lsq_linear

from hums_pf.errors import InputError
from hums_pf.ground.runs import Names, Run
from hums_pf.smc.measurement import MeasurementMap
from hums_pf.support.arrays import Floats

_KNOT_COUNTS = (2, 3, 5, 8)
_LEAST_SLOPE = 0.05  # of the mean slope: h must be strictly monotone to be inverted
_MAX_FOLDS = 5


IDENTITY = MeasurementMap((0.0, 1.0), (0.0, 1.0))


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
    # One unit has no others to be held out from, so its rows are dealt into folds instead.
    groups = pairs if len(pairs) > 1 else [pooled[fold::3] for fold in range(3)]
    errors = [_held_out_error(groups, count) for count in counts] if counts[1:] else [0.0]
    count = next(n for n, error in zip(counts, errors, strict=True) if error <= 1.05 * min(errors))
    return _fit(pooled, count)


def gauged_rows(run: Run) -> Floats:
    """Cycle, gauge and feature. A gauge row without a feature borrows from its neighbours."""
    read = np.isfinite(run.feature)
    gauged = np.isfinite(run.gauge)
    feature = np.interp(run.cycle[gauged], run.cycle[read], run.feature[read])
    return np.array([run.cycle[gauged], run.gauge[gauged], feature])


def _held_out_error(groups: Sequence[Floats], count: int) -> float:
    folds = min(len(groups), _MAX_FOLDS)
    total = 0.0
    for fold in range(folds):
        kept = np.concatenate([pair for at, pair in enumerate(groups) if at % folds != fold])
        if np.ptp(kept, axis=0).all():
            sensor = _fit(kept, count)
            for damage, feature in (pair.T for pair in groups[fold::folds]):
                total += float(np.mean((feature - features_of(sensor, damage)) ** 2))
    return total


def _fit(pairs: Floats, count: int) -> MeasurementMap:
    damage, feature = pairs.T
    shares = np.linspace(0, 1, count)
    knots = (np.quantile(damage, shares) + damage.min() + shares * np.ptp(damage)) / 2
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
