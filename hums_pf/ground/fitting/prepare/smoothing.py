"""The map h by double exponential smoothing of the feature against true damage."""

import math

import numpy as np
from scipy.optimize import isotonic_regression, minimize

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.map_fit import (
    extended_line,
    features_of,
    gauged_rows,
)
from hums_pf.ground.fitting.prepare.rounding import NUDGE, snapped
from hums_pf.smc.measurement import MeasurementMap
from hums_pf.support.arrays import Floats

_BIN_COUNTS = (8, 16, 32, 64)
_PAIRS_PER_BIN = 3
_FOLDS = 3
# In sds of the feature, spread evenly: h must be strictly monotone to be inverted.
_LEAST_RISE = 0.2


def holt(
    values: Floats, level_gain: float, trend_gain: float, level: float, trend: float
) -> tuple[Floats, Floats]:
    """Holt's method from the level and trend before the first value: forecasts, and levels."""
    forecasts = []
    levels = []
    for value in values.tolist():
        forecasts.append(level + trend)
        level = forecasts[-1] + level_gain * (value - forecasts[-1])
        trend += trend_gain * (level - forecasts[-1])
        levels.append(level)
    return np.array(forecasts), np.array(levels)


def smooth(values: Floats) -> Floats:
    """Holt's levels, with the gains that forecast best. Run both ways, so that neither lags."""

    def one_way(series: Floats) -> Floats:
        head = series[: max(series.size // 6, 3)]
        trend, level = np.polyfit(np.arange(1, head.size + 1), head, 1)

        def cost(gains: Floats) -> float:
            forecasts = holt(series, gains[0], gains[1], level, trend)[0]
            return math.log(np.mean((series - forecasts) ** 2) + 1e-12 * series.var() + 1e-300)

        bounds = [(0.1, 1.0), (0.02, 1.0)]
        gains = snapped(minimize(cost, [0.4, 0.2], bounds=bounds, options={"eps": NUDGE}).x)
        return holt(series, gains[0], gains[1], level, trend)[1]

    return (one_way(values) + one_way(values[::-1])[::-1]) / 2


def smoothed_map(summary: FleetSummary) -> MeasurementMap | None:
    """The coarsest map that predicts a held-out unit's feature about as well as any. None if
    there are too few gauge readings to smooth."""
    groups = [pairs for pairs in (gauged_rows(run)[1:] for run in summary.runs) if pairs.size]
    pooled = np.concatenate(groups, axis=1)
    counts = [count for count in _BIN_COUNTS if _PAIRS_PER_BIN * count <= pooled.shape[1]]
    if not counts or np.unique(pooled[0]).size < counts[0]:
        return None
    # One unit has no others to be held out from, so its rows are dealt into folds instead.
    groups = groups if len(groups) > 1 else [pooled[:, fold::_FOLDS] for fold in range(_FOLDS)]
    rising = bool(summary.sensor.feature[-1] > summary.sensor.feature[0])
    errors = np.zeros(len(counts))
    for fold in range(min(_FOLDS, len(groups)) if counts[1:] else 0):
        kept = np.concatenate([g for at, g in enumerate(groups) if at % _FOLDS != fold], axis=1)
        damage, feature = np.concatenate(groups[fold::_FOLDS], axis=1)
        if np.ptp(kept, axis=1).all():
            maps = (_smoothed(kept, count, rising) for count in counts)
            errors += [np.sum((feature - features_of(h, damage)) ** 2) for h in maps]
    return _smoothed(pooled, counts[int(np.argmax(errors <= 1.05 * errors.min()))], rising)


def _smoothed(pairs: Floats, bins: int, rising: bool) -> MeasurementMap:
    """Smoothing needs even spacing, so the readings are pooled in bins of damage first."""
    damage, feature = pairs
    knots = np.linspace(damage.min(), damage.max(), bins)
    nearest = np.rint((damage - knots[0]) / (knots[1] - knots[0])).astype(int)
    counts = np.bincount(nearest)
    means = (np.bincount(nearest, values)[counts > 0] / counts[counts > 0] for values in pairs)
    smoothed = smooth(extended_line(knots, *means))
    least = np.linspace(0, 1 if rising else -1, bins) * _LEAST_RISE * feature.std()
    levels = least + isotonic_regression(smoothed - least, increasing=rising).x
    return MeasurementMap(knots.tolist(), levels.tolist())
