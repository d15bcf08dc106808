"""ARIMA: the gear study's procedure on simulated gears, then measured fleets."""

from itertools import islice
from pathlib import Path

import numpy as np

from hums_pf import Calibration, load_calibration
from hums_pf.ground.evaluation.protocol import FLEET_AVERAGE, PRODUCT, Protocol, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Fleet, make_fleet, make_run
from tools.validation.datasets import ALLOY, BATTERIES, CUTTERS, VIRKLER
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.plain_series import arima_steps

_GEAR = "spiral-bevel-gear"
_FAILURE = 22.0
_LEVEL = 0.9


def simulated_gears(count: int, seed: int) -> Fleet:
    """Gears that follow the shipped calibration, with debris and the index read every minute."""
    calibration = load_calibration(_GEAR)
    random = np.random.default_rng(seed)
    paths = np.array(list(islice(arima_steps(calibration.document, count, random), 3000))).T
    runs = []
    for number, path in enumerate(paths):
        debris = path[: np.argmax(path >= _FAILURE + 1) + 1]
        index = list(map(calibration.measurement.map.feature_of, debris))
        noisy = random.normal(index, calibration.measurement.sd)
        runs.append(make_run(f"{seed}-{number}", range(debris.size), noisy, gauge=debris))
    return make_fleet(runs, _FAILURE)


def run(data: Path) -> None:
    _gears()
    print()
    _measured(data)


def _gears() -> None:
    def fitted(count: int, seed: int) -> Calibration:
        return fit(simulated_gears(count, seed), "arima", level=_LEVEL).calibration

    print_header("Calibration (simulated gears)", "RUL error", "90 % intervals hold", "Width")
    tested = simulated_gears(100, 0)
    for title, calibrations in {
        "The true one": [load_calibration(_GEAR)],
        "Fitted to 10 gears (mean of 3 fits)": [fitted(10, seed) for seed in range(1, 4)],
        "Fitted to 1 gear, as published (mean of 5 fits)": [fitted(1, s) for s in range(4, 9)],
    }.items():
        scores = [evaluate(tested, one).summary[PRODUCT] for one in calibrations]
        keys = ("rul_error", "coverage", "width")
        print_row(title, *(percent(float(np.mean([s[key] for s in scores]))) for key in keys))


def _measured(data: Path) -> None:
    print_header("Data", "RUL error", "Fleet average", "90 % intervals hold", "Width")
    for dataset in (VIRKLER, ALLOY, BATTERIES, CUTTERS):
        summary = evaluate(
            dataset.read(data),
            refit=lambda others: fit(others, "arima", level=_LEVEL).calibration,
            protocol=Protocol(folds=5, level=_LEVEL, progress=True),
        ).summary
        ours = summary[PRODUCT]
        print_row(
            dataset.title,
            percent(ours["rul_error"]),
            percent(summary[FLEET_AVERAGE]["rul_error"]),
            percent(ours["coverage"], 0),
            ("> " if ours["open_ended"] else "") + percent(ours["width"], 0),
        )
