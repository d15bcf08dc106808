"""`fit` with its defaults on public fleets, beside the rivals, at fixed ages."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hums_pf.ground.evaluation import KALMAN, PRODUCT, Protocol, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.parallel import usable_cores
from hums_pf.ground.runs import Fleet, read_fleet
from hums_pf.ground.runs.fleet import median_life
from hums_pf.logs import LogColumns
from tools.validation.datasets import Dataset
from tools.validation.markdown import percent, print_header, print_row

_CELL_COLUMNS = ("cc_q", "cv_q", "v_mean")
# File -> the threshold, and the further columns.
FLEETS: dict[str, tuple[float, tuple[str, ...]]] = {
    "amplifiers": (-0.5, ("celsius",)),
    "metal_wear": (20, ("grams",)),
    "coatings": (-0.4, ()),
    "milling": (0.45, ("doc", "feed", "material")),
    "cells_xjtu": (1.65, _CELL_COLUMNS),
    "cells_mit": (0.95, _CELL_COLUMNS),
    "filters": (300, ()),
    "cells_calce": (0.77, ("resistance",)),
}
ENGINE_SENSORS = (
    *("T24", "T30", "T50", "P30", "Nf", "Nc", "phi"),
    *("NRf", "NRc", "BPR", "htBleed", "W31", "W32"),
)
_ENGINE_CAP = 125  # on both lives, as is the custom with this set
_AGES = (0.25, 0.5, 0.75, 1.0, 1.5)  # of the median life


def run(data: Path) -> None:
    _cross_validated(data / "fleets")
    print()
    _published_tests(data / "fleets")


def read_columns(path: Path, threshold: float | None, further: tuple[str, ...] = ()) -> Fleet:
    return read_fleet(path, LogColumns(features=("feature", *further)), threshold)


def measured_fleets(data: Path, *datasets: Dataset) -> Iterator[tuple[str, Fleet]]:
    """By title: these data sets, then each public fleet with its first column alone."""
    for dataset in datasets:
        yield dataset.title, dataset.read(data)
    for name, (threshold, _) in FLEETS.items():
        yield name, read_columns(data / "fleets" / f"{name}.csv", threshold)


def _cross_validated(folder: Path) -> None:
    print_header("Fleet", "Error", "Hold", "Width", "All columns", "Hold", "Best rival", "Hold")
    for name, (threshold, further) in FLEETS.items():
        path = folder / f"{name}.csv"
        alone = _scores(read_columns(path, threshold))
        ours = alone.pop(PRODUCT)
        together = ["", ""]
        if further:
            together = _error_and_coverage(_scores(read_columns(path, threshold, further))[PRODUCT])
        rival = min(alone, key=lambda rival: alone[rival]["log_error"])
        error, coverage = _error_and_coverage(alone[rival])
        width = percent(ours["width"], 0)
        print_row(name, *_error_and_coverage(ours), width, *together, f"{error}, {rival}", coverage)


def fixed_ages(fleet: Fleet) -> tuple[float, ...]:
    life = median_life(fleet)
    return tuple(life * age for age in _AGES)


def _scores(fleet: Fleet) -> dict[str, dict[str, Any]]:
    protocol = Protocol(folds=4, ages=fixed_ages(fleet), jobs=usable_cores())
    return evaluate(fleet, refit=lambda others: fit(others).calibration, protocol=protocol).summary


def _error_and_coverage(figures: dict[str, Any]) -> list[str]:
    return [percent(figures[key], 0) for key in ("log_error", "coverage")]


def _published_tests(folder: Path) -> None:
    print_header("Published test", "RMSE", "Intervals hold", "Kalman filter's RMSE")
    for title, name, threshold, further, cap in (
        ("Turbofans (simulated by NASA), one sensor", "turbofans", None, (), _ENGINE_CAP),
        ("The same, offered all 14", "turbofans", None, ENGINE_SENSORS, _ENGINE_CAP),
        ("Filters, 600 Pa", "filters", 600, (), np.inf),
    ):
        calibration = fit(read_columns(folder / f"{name}.csv", threshold, further)).calibration
        tested = read_columns(
            folder / f"{name}_test.csv", threshold, calibration.feature_columns[1:]
        )
        evaluation = evaluate(tested, calibration)
        errors = {}
        for predictor in (PRODUCT, KALMAN):
            rows = [
                r for r in evaluation.predictions if r["scored"] and r["predictor"] == predictor
            ]
            lives = np.array([(row["rul"], row["true_rul"]) for row in rows], dtype=np.float64)
            capped = np.minimum(np.nan_to_num(lives, nan=calibration.prognosis.horizon), cap)
            errors[predictor] = f"{np.sqrt(np.mean(np.diff(capped) ** 2)):.1f}"
        coverage = percent(evaluation.summary[PRODUCT]["coverage"], 0)
        print_row(title, errors[PRODUCT], coverage, errors[KALMAN])
