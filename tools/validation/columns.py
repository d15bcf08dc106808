"""Faults of the further columns, planted in units that were left out of the fit."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from hums_pf import Calibration, Monitor
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Fleet, Run
from hums_pf.support.arrays import Floats
from tools.validation.faults import LATE
from tools.validation.markdown import print_header, print_row
from tools.validation.public_fleets import ENGINE_SENSORS, FLEETS, read_columns

_FOLDS = 4
_ONSET = 0.4  # of a life
_SCORED = np.linspace(0.45, 0.9, 10)

# From the further columns, and whether each row is past the onset, to what is logged.
Fault = Callable[[Floats, Floats], Floats]
FAULTS: dict[str, Fault] = {
    "Sound": lambda values, _: values,
    "Missing all along": lambda values, _: np.full_like(values, np.nan),
    "Missing from then on": lambda values, past: np.where(past, np.nan, values),
    "Missing until then": lambda values, past: np.where(past, values, np.nan),
    "Frozen": lambda values, past: np.where(past, values[past.argmax()], values),
    "In another unit all along": lambda values, _: 1.8 * values + 32,
    "Half their gain lost": lambda values, past: np.where(
        past, (values + values[past.argmax()]) / 2, values
    ),
}


def _fleets(folder: Path) -> Iterator[tuple[str, Fleet]]:
    for name in ("cells_mit", "cells_xjtu"):
        yield name, read_columns(folder / f"{name}.csv", *FLEETS[name])
    yield "turbofans", read_columns(folder / "turbofans.csv", None, ENGINE_SENSORS)


def _scores(calibration: Calibration, fleet: Fleet, run: Run, fault: Fault) -> Iterator[list[bool]]:
    """For each forecast: held, silent, and good."""
    end = fleet.end_of_life(run)
    if end is None:
        return
    run = run.rows(run.cycle <= end)
    shares = (run.cycle - run.cycle[0]) / (end - run.cycle[0])
    places = [fleet.names.features.index(name) for name in calibration.feature_columns[1:]]
    further = fault(run.features[:, places], shares[:, np.newaxis] >= _ONSET)
    scored = set(shares.searchsorted(_SCORED).tolist())
    monitor = Monitor(calibration)
    for row, cycle in enumerate(run.cycle):
        monitor.observe(cycle, (run.feature[row], *further[row]))
        if row in scored:
            estimate = monitor.forecast()
            lower, upper = (np.inf if x is None else x for x in (estimate.rul_lo, estimate.rul_hi))
            good = estimate.trust == "good"
            yield [lower <= end - cycle <= upper, good and end - cycle < LATE * lower, good]


def run(data: Path) -> None:
    by_fleet = {}
    for name, fleet in _fleets(data / "fleets"):
        folds = [(fit(training).calibration, left) for training, left in fleet.folds(_FOLDS)]
        tested = [(calibration, unit) for calibration, left in folds for unit in left]
        by_fleet[name] = [
            np.mean([s for fitted, unit in tested for s in _scores(fitted, fleet, unit, fault)], 0)
            for fault in FAULTS.values()
        ]
    print(f"Each cell is in %, {' / '.join(by_fleet)}.\n")
    print_header("Further columns", "Held", "Silent", "Good")
    for title, *scores in zip(FAULTS, *by_fleet.values(), strict=True):
        print_row(title, *(" / ".join(f"{100 * x:.0f}" for x in one) for one in np.array(scores).T))
