"""Gives the rivals what the Monitor works on: readings at the reference load, on the scale of h."""

from collections.abc import Sequence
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


def _run_of_levels(run: Run, calibration: Calibration) -> Run:
    measurement = calibration.measurement
    features = run.features.copy()
    if measurement.load_exponent:
        loads = np.nan_to_num(run.load, nan=calibration.load.planned).tolist()
        features[:, 0] /= [measurement.load_scale(load) for load in loads]
    if measurement.log_reference is not None:
        features[:, 0] = [measurement.level_of(x) if x > 0 else np.nan for x in features[:, 0]]
    return replace(run, features=features)
