"""Tries a draft on runs that it was not fitted to, through the Monitor itself."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hums_pf.ground import metrics
from hums_pf.ground.evaluation.predictors import Forecast, monitor_predictor, prediction_rows
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.writing.checking import checked
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Run
from hums_pf.support.arrays import Booleans, Floats

TRIAL_FRACTIONS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85)  # of a unit's life
_PARTICLES = 1000


@dataclass(frozen=True, eq=False)
class Trial:
    """One run's predictions: each array has a value for each of them."""

    unit: str
    error: Floats  # relative error of the median
    width: Floats  # of the interval, over the true RUL
    held: Booleans
    late: Booleans
    score: Floats  # CRPS of log RUL, so that one wild prediction cannot outvote the rest


def try_out(
    draft: Draft, summary: FleetSummary, units: Collection[str], seed: int = 0
) -> list[Trial]:
    """Predict the named units of `summary`, from their features alone.

    A unit that never failed still tests the draft, as a prediction of when it reached the damage
    that it did reach.
    """
    trials = []
    origin = draft.origin
    for run, path in zip(summary.fleet.runs, summary.paths, strict=True):
        if run.name not in units:
            continue
        document = draft.document
        end = summary.fleet.end_of_life(run)
        if end is None:
            row = path.size - 1 - path.size // 10  # a smoothed path is least sure at its end
            if not summary.is_growth(path[row] - path[0]):
                continue
            shift = 0.0 if origin is None or summary.origin is None else origin - summary.origin
            reached = float(path[row] + shift)
            reach = 3 * summary.blur
            bounds = {"lower": reached - reach, "upper": reached + reach}
            hazard = {"name": "reached", **bounds, "distribution": "normal"}
            document = {**document, "hazard": [hazard]}
            end = float(run.cycle[row])
        if end > run.cycle[0]:
            calibration = checked(document, summary.fleet)
            blind = replace(run, gauge=np.full(run.cycle.size, np.nan))
            rows = sorted(set(prediction_rows(run, end, TRIAL_FRACTIONS)))
            forecasts = monitor_predictor(calibration, seed, _PARTICLES)(blind, rows, ()).forecasts
            trials.append(_score(run, end, rows, [forecasts[row] for row in rows]))
    return trials


def _score(run: Run, end: float, rows: Sequence[int], forecasts: Sequence[Forecast]) -> Trial:
    true = end - run.cycle[rows]
    horizon = forecasts[0].horizon
    median, lower, upper = np.array([(f.median, f.lower, f.upper) for f in forecasts]).T
    floor = 0.02 * (end - run.cycle[0])
    scores = [
        metrics.crps(np.log(np.minimum(forecast.quantiles, horizon) + floor), np.log(left + floor))
        for forecast, left in zip(forecasts, true, strict=True)
    ]
    return Trial(
        run.name,
        metrics.relative_error(np.minimum(median, horizon), true),
        metrics.relative_width(np.minimum(lower, horizon), np.minimum(upper, horizon), true),
        metrics.covered(lower, upper, true),
        metrics.late(lower, true),
        np.array(scores),
    )


def per_unit(trials: Sequence[Trial], figure: str) -> Floats:
    """Each unit's mean of one of `Trial`'s fields."""
    return np.array([getattr(trial, figure).mean() for trial in trials])


def scores_by_unit(trials: Sequence[Trial]) -> dict[str, float]:
    return {trial.unit: float(trial.score.mean()) for trial in trials}
