"""Gathers one predictor's forecasts over many units into the figures that `evaluate` prints."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hums_pf.ground import metrics
from hums_pf.ground.evaluation.predictors import Forecast
from hums_pf.support.arrays import Booleans, Floats

_LEAST_RATIO = 0.01  # a median of 0 has no logarithm


@dataclass(frozen=True, eq=False)
class UnitOutcome:
    """What one predictor said of one unit, and what happened."""

    unit: str
    start: float
    end: float  # the failure or, if there was none, the last row
    failed: bool
    forecasts: dict[float, tuple[float, Forecast]]  # fraction of life -> cycle, forecast
    scored: Sequence[float]  # the fractions that count; the others only draw the trajectory
    damage: list[tuple[float, float]]  # estimated, true
    cut_short: bool = False  # whether the rows stop before the failure

    def rows(self) -> Iterator[dict[str, Any]]:
        for fraction, (cycle, forecast) in self.forecasts.items():
            yield {
                "unit": self.unit,
                "fraction": fraction,
                "cycle": cycle,
                "true_rul": self.end - cycle if self.failed else None,
                "rul": _number(forecast.median),
                "rul_mean": _number(forecast.mean),
                "rul_lo": _number(forecast.lower),
                "rul_hi": _number(forecast.upper),
                "scored": self.failed and fraction in self.scored,
            }


class _Columns:
    """Forecasts side by side. Past the horizon all that is known is "at least the horizon"."""

    def __init__(self, entries: Sequence[tuple[UnitOutcome, float]]) -> None:
        forecasts = [outcome.forecasts[fraction][1] for outcome, fraction in entries]
        self.cycle = np.array([outcome.forecasts[fraction][0] for outcome, fraction in entries])
        self.true = np.array([outcome.end for outcome, _ in entries]) - self.cycle
        horizon = np.array([forecast.horizon for forecast in forecasts])
        self.open_ended = np.isinf([forecast.upper for forecast in forecasts])
        figures = np.array([(f.median, f.lower, f.upper) for f in forecasts])
        self.median, self.lower, self.upper = np.minimum(figures.T, horizon)
        self.quantiles = np.minimum([f.quantiles for f in forecasts], horizon[:, None])
        self.mean = self.quantiles.mean(axis=1)

    def held(self) -> Booleans:
        return metrics.covered(self.lower, np.where(self.open_ended, np.inf, self.upper), self.true)


def summarise(outcomes: Sequence[UnitOutcome], alpha: float) -> dict[str, Any]:
    """Means over units. The keys are described in docs/validation.md."""
    failed = [outcome for outcome in outcomes if outcome.failed and outcome.scored]
    at = _Columns([(outcome, fraction) for outcome in failed for fraction in outcome.scored])
    crps = np.array(list(map(metrics.crps, at.quantiles, at.true)))
    held = at.held()
    late = metrics.late(at.lower, at.true)
    along = [_along(outcome, alpha) for outcome in failed if not outcome.cut_short]
    horizons, convergences, steadiness = np.reshape(along, (-1, 3)).T
    damage = np.array([pair for outcome in outcomes for pair in outcome.damage])
    survivors = [outcome for outcome in outcomes if not outcome.failed]
    outlived = [
        forecast.upper < outcome.end - cycle
        for outcome in survivors
        for cycle, forecast in outcome.forecasts.values()
    ]
    return {
        "units": len(failed),
        "predictions": at.true.size,
        "rul_error": _mean(metrics.relative_error(at.median, at.true)),
        "rul_bias": _mean(at.median / at.true - 1),
        "log_error": _mean(np.abs(np.log(np.maximum(at.median / at.true, _LEAST_RATIO)))),
        "rul_rmse": _number(metrics.rmse(at.median, at.true)),
        "coverage": _mean(held),
        "width": _mean(metrics.relative_width(at.lower, at.upper, at.true)),
        "late_misses": int(late.sum()),
        "early_misses": int((~held & ~late).sum()),
        "late_share": _mean(at.median > at.true),
        "crps": _mean(crps),
        "relative_crps": _mean(crps / at.true),
        "relative_accuracy": _mean(metrics.relative_accuracy(at.median, at.true)),
        "alpha_lambda": _mean(metrics.alpha_lambda(at.median, at.true, alpha)),
        "prognostic_horizon": _mean(horizons),
        "convergence": _mean(convergences[~np.isnan(convergences)]),
        "i1": _mean(metrics.precision_index(at.lower, at.upper, at.mean)),
        # The median, because I2 is an exponential and one bad prediction would dominate a mean.
        "i2": _number(np.median(metrics.accuracy_index(at.lower, at.upper, at.mean, at.true))),
        "i3": _mean(steadiness),
        "damage_rmse": metrics.rmse(*damage.T) if damage.size else None,
        "open_ended": int(at.open_ended.sum()),
        "survivor_misses": sum(outlived) if survivors else None,
    }


def _along(outcome: UnitOutcome, alpha: float) -> tuple[float, float, float]:
    """Prognostic horizon and convergence, as shares of the life, and the final I3."""
    distinct = {cycle: fraction for fraction, (cycle, _) in outcome.forecasts.items()}
    along = _Columns([(outcome, fraction) for fraction in distinct.values()])
    life = outcome.end - outcome.start
    errors = np.abs(along.median - along.true) / life
    return (
        metrics.prognostic_horizon(along.median, along.true, life, alpha / 2) / life,
        metrics.convergence(along.cycle / life, errors) if errors.size > 1 else math.nan,
        float(metrics.steadiness_index(along.cycle, along.mean)[-1]),
    )


def _mean(values: Floats | Booleans) -> float | None:
    return _number(values.mean()) if values.size else None


def _number(value: float | np.floating[Any]) -> float | None:
    return float(value) if math.isfinite(value) else None
