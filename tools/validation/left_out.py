"""Scores spoilt logs of units that were left out of a fit with all their columns."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from hums_pf import Calibration, Monitor
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Fleet, Run
from hums_pf.support.arrays import Booleans
from tools.validation.faults import LATE
from tools.validation.markdown import print_header, print_row
from tools.validation.public_fleets import ENGINE_SENSORS, FLEETS, read_columns

_FOLDS = 4
_ONSET = 0.4  # of a life
_SCORED = np.linspace(0.45, 0.9, 10)

# From a run, and whether each row is past the onset, to its log. Only earlier rows may be dropped.
Spoil = Callable[[Run, Booleans], Run]


def _fleets(folder: Path) -> Iterator[tuple[str, Fleet]]:
    for name in ("cells_mit", "cells_xjtu"):
        yield name, read_columns(folder / f"{name}.csv", *FLEETS[name])
    yield "turbofans", read_columns(folder / "turbofans.csv", None, ENGINE_SENSORS)


def _scores(calibration: Calibration, fleet: Fleet, run: Run, spoil: Spoil) -> Iterator[list[bool]]:
    """For each forecast: held, silent, and good."""
    end = fleet.end_of_life(run)
    if end is None:
        return
    run = run.rows(run.cycle <= end)
    shares = (run.cycle - run.cycle[0]) / (end - run.cycle[0])
    places = [0, *map(fleet.names.features.index, calibration.feature_columns[1:])]
    log = spoil(run, shares >= _ONSET)
    scored = set(shares.searchsorted(_SCORED).tolist())
    monitor = Monitor(calibration)
    rows = zip(log.cycle, log.features[:, places], strict=True)
    for row, (cycle, values) in enumerate(rows, start=run.cycle.size - log.cycle.size):
        monitor.observe(cycle, values)
        if row in scored:
            estimate = monitor.forecast()
            lower, upper = (np.inf if x is None else x for x in (estimate.rul_lo, estimate.rul_hi))
            good = estimate.trust == "good"
            left = end - run.cycle[row]
            yield [lower <= left <= upper, good and left < LATE * lower, good]


def print_scores(data: Path, heading: str, cases: Mapping[str, Spoil]) -> None:
    by_fleet = {}
    for name, fleet in _fleets(data / "fleets"):
        folds = [(fit(training).calibration, left) for training, left in fleet.folds(_FOLDS)]
        tested = [(calibration, unit) for calibration, left in folds for unit in left]
        by_fleet[name] = [
            np.mean([s for fitted, unit in tested for s in _scores(fitted, fleet, unit, spoil)], 0)
            for spoil in cases.values()
        ]
    print(f"Each cell is in %, {' / '.join(by_fleet)}.\n")
    print_header(heading, "Held", "Silent", "Good")
    for title, *scores in zip(cases, *by_fleet.values(), strict=True):
        print_row(title, *(" / ".join(f"{100 * x:.0f}" for x in one) for one in np.array(scores).T))
