"""Gives the rivals the readings that the Monitor works on, where the feature follows the load."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hums_pf import Calibration
from hums_pf.ground.evaluation.predictors import Predictor, RunForecasts
from hums_pf.ground.runs import Run


def at_reference_load(run: Run, calibration: Calibration) -> Run:
    """Each reading as it would be at `measurement.reference_load`."""
    if not calibration.measurement.load_exponent:
        return run
    loads = np.nan_to_num(run.load, nan=calibration.load.planned).tolist()
    features = run.features.copy()
    features[:, 0] /= [calibration.measurement.load_scale(load) for load in loads]
    return replace(run, features=features)


def on_corrected_readings(rival: Predictor | None, calibration: Calibration) -> Predictor | None:
    if rival is None:
        return None

    def predict(run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()) -> RunForecasts:
        return rival(at_reference_load(run, calibration), rows, damage_rows)

    return predict
