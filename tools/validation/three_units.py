"""`fit` with its defaults on three failed units of a measured fleet, scored on others of it."""

from itertools import islice
from pathlib import Path

import numpy as np

from hums_pf.ground.evaluation.baselines import fleet_average
from hums_pf.ground.evaluation.predictors import monitor_predictor
from hums_pf.ground.evaluation.protocol import FLEET_AVERAGE, PRODUCT, compare
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Fleet
from hums_pf.support.arrays import Floats
from tools.validation.datasets import ALLOY, VIRKLER
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.public_fleets import measured_fleets

_UNITS = 3
_DRAWS = 25
_SCORED_UNITS = 10
_FEWEST_FAILED = 6  # or every draw would be much the same


def score(fleet: Fleet, seed: int) -> Floats:
    """Our error, the fleet average's, and the shares of our intervals that hold and are late."""
    shuffled = (fleet.runs[at] for at in np.random.default_rng(seed).permutation(len(fleet.runs)))
    training = fleet.with_runs(islice(shuffled, _UNITS))
    predictors = {
        PRODUCT: monitor_predictor(fit(training).calibration),
        FLEET_AVERAGE: fleet_average(training),
    }
    summary = compare(
        fleet.with_runs(islice(shuffled, _SCORED_UNITS)), lambda _: predictors
    ).summary
    ours = summary[PRODUCT]
    late = ours["late_misses"] / ours["predictions"]
    return np.array(
        [ours["log_error"], summary[FLEET_AVERAGE]["log_error"], ours["coverage"], late]
    )


def run(data: Path) -> None:
    print_header("Fleet", "Error", "Fleet average's", "Intervals hold", "Late", "Worst draw holds")
    for title, fleet in measured_fleets(data, VIRKLER, ALLOY):
        failed = [run for run in fleet.runs if fleet.end_of_life(run) is not None]
        if len(failed) >= _FEWEST_FAILED:
            scores = np.array([score(fleet.with_runs(failed), seed) for seed in range(_DRAWS)])
            figures = (*scores.mean(axis=0), scores[:, 2].min())
            print_row(title, *(percent(figure, 0) for figure in figures))
