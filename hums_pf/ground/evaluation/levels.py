"""Gives the rivals what the Monitor works on: readings at the reference load, on the scale of h."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from hums_pf import Calibration
from hums_pf.ground.evaluation.predictors import Predictor, RunForecasts
from hums_pf.ground.runs import Fleet, Run


def fleet_of_levels(fleet: Fleet, calibration: Calibration) -> Fleet:
    threshold = fleet.threshold
    if threshold is not None and not fleet.gauged:
        threshold = calibration.measurement.level_of(threshold)
    runs = tuple(_run_of_levels(run, calibration) for run in fleet.runs)
    return replace(fleet, runs=runs, threshold=threshold)


def on_levels(rival: Predictor | None, calibration: Calibration) -> Predictor | None:
    if rival is None:
        return None

    def predict(run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()) -> RunForecasts:
        return rival(_run_of_levels(run, calibration), rows, damage_rows)

    return predict


def threshold_correction(fleet: Fleet, calibration: Calibration) -> Callable[[Run], Run] | None:
    """Gives the readings that the fleet's threshold is on. None if they are the ones logged."""
    if fleet.threshold is None or fleet.gauged or not calibration.measurement.follows_load:
        return None
    return lambda run: _at_reference_load(run, calibration)


def _at_reference_load(run: Run, calibration: Calibration) -> Run:
    measurement = calibration.measurement
    if not measurement.follows_load:
        return run
    loads = np.nan_to_num(run.load, nan=calibration.load.planned).tolist()
    features = run.features.copy()
    features[:, 0] = list(map(measurement.at_reference_load, run.feature.tolist(), loads))
    return replace(run, features=features)


def _run_of_levels(run: Run, calibration: Calibration) -> Run:
    measurement = calibration.measurement
    run = _at_reference_load(run, calibration)
    if measurement.log_reference is None:
        return run
    features = run.features.copy()
    features[:, 0] = [measurement.level_of(x) if x > 0 else np.nan for x in run.feature]
    return replace(run, features=features)
