"""`fit` with its defaults on simulated fleets of many kinds and sizes, scored on fresh units."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hums_pf.ground.evaluation.baselines import fleet_average
from hums_pf.ground.evaluation.predictors import monitor_predictor
from hums_pf.ground.evaluation.protocol import FLEET_AVERAGE, PRODUCT, compare
from hums_pf.ground.fitting import fit
from hums_pf.support.arrays import Floats
from tools.validation.fleets import KINDS, Kind
from tools.validation.markdown import percent, print_header, print_row

_FITS = {3: 6, 15: 2}  # units in a fleet -> how many such fleets are fitted
_FRESH_UNITS = 20


def score(kind: Kind, units: int, seed: int, scale: str | None = None) -> Floats:
    """Our error, coverage and width on fresh units, then the fleet average's error."""
    training = kind.fleet(units, seed)
    predictors = {
        PRODUCT: monitor_predictor(fit(training, options={"scale": scale}).calibration),
        FLEET_AVERAGE: fleet_average(training),
    }
    summary = compare(kind.fleet(_FRESH_UNITS, 1000 + seed), lambda _: predictors).summary
    ours = [summary[PRODUCT][key] for key in ("rul_error", "coverage", "width")]
    return np.array([*ours, summary.get(FLEET_AVERAGE, {}).get("rul_error", np.nan)])


def run(data: Path) -> None:
    print("Simulated. Each cell: RUL error (fleet average's), intervals that hold, their width.\n")
    print_header("Fleet", *(f"Fitted to {units} units" for units in _FITS))
    for kind in KINDS.values():
        print_row(kind.description, *_cells(kind))
    print_row("The same with `--scale linear`", *_cells(KINDS["insulation"], "linear"))


def _cells(kind: Kind, scale: str | None = None) -> Iterator[str]:
    for units, fits in _FITS.items():
        scores = np.nanmean([score(kind, units, seed, scale) for seed in range(fits)], axis=0)
        error, coverage, width, average = (percent(figure, 0) for figure in scores)
        yield f"{error} ({average}), {coverage}, {width}"
