"""`fit` with all columns, on units of which one has a simulated fault in its further columns."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hums_pf.ground.evaluation import PRODUCT, Protocol, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.parallel import in_parallel, usable_cores
from hums_pf.ground.runs import Fleet
from hums_pf.support.arrays import Floats
from tools.validation.columns import Fault, planted
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.public_fleets import FLEETS, fixed_ages, read_columns
from tools.validation.wrong_records import after_onset

_UNITS = 20
_SCORED_UNITS = 12
_DRAWS = 6
_FAULTS: dict[str, Fault] = {
    "Sound": lambda values, _: values,
    "In Fahrenheit for Celsius": lambda values, _: 1.8 * values + 32,
    "The same from then on": lambda values, past: np.where(past, 1.8 * values + 32, values),
    "1,000 times too large": lambda values, _: 1000 * values,
    "1,000 times too small": lambda values, _: values / 1000,
    "2.2 times too large": lambda values, _: 2.2 * values,
}


def _fleets(folder: Path) -> Iterator[Fleet]:
    """Those with enough units, whose further columns help."""
    for name in ("amplifiers", "cells_mit"):
        yield read_columns(folder / f"{name}.csv", *FLEETS[name])
    yield read_columns(folder / "turbofans.csv", None, ("T50", "Nc", "phi", "BPR"))


def _score(fleet: Fleet, seed: int) -> Floats:
    """For each fault: whether its unit is named, and whether another is; the error; held; late."""
    runs = [fleet.runs[at] for at in np.random.default_rng(seed).permutation(len(fleet.runs))]
    first, *others = runs[:_UNITS]
    failed = [run for run in runs[_UNITS:] if fleet.end_of_life(run) is not None]
    tested = fleet.with_runs(failed[:_SCORED_UNITS])
    protocol = Protocol(folds=2, ages=fixed_ages(fleet))

    def figures(training: Fleet) -> list[float]:
        fitted = fit(training)
        said = " ".join(text for text in fitted.warnings if "far from its other values" in text)
        faulty, *sound = (f"unit {run.name} " in said for run in training.runs)
        ours = evaluate(tested, refit=lambda _: fitted.calibration, protocol=protocol).summary
        late = ours[PRODUCT]["late_misses"] / ours[PRODUCT]["predictions"]
        return [faulty, any(sound), ours[PRODUCT]["log_error"], ours[PRODUCT]["coverage"], late]

    spoilt = (planted(fault, first, after_onset(first)) for fault in _FAULTS.values())
    alone = replace(
        fleet.with_runs(replace(run, features=run.features[:, :1]) for run in runs[:_UNITS]),
        names=replace(fleet.names, features=fleet.names.features[:1]),
    )
    return np.array([*(figures(fleet.with_runs([run, *others])) for run in spoilt), figures(alone)])


def run(data: Path) -> None:
    fleets = list(_fleets(data / "fleets"))
    draws = in_parallel(
        lambda at: _score(fleets[at // _DRAWS], at),
        len(fleets) * _DRAWS,
        usable_cores(),
        "draws",
        progress=False,
    )
    print_header("Further columns", "Its unit named", "Another named", "Error", "Held", "Late")
    titles = (*_FAULTS, "Not offered at all")
    for title, shares in zip(titles, np.mean(list(draws), axis=0), strict=True):
        print_row(title, *(percent(share, 0) for share in shares))
