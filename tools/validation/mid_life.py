"""Logs that miss the start of a life, made from units that were left out of the fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hums_pf.ground.runs import Run
from hums_pf.support.arrays import Booleans
from tools.validation.left_out import Spoil, print_scores


def _with_empty_first_row(run: Run, past: Booleans) -> Run:
    features = np.where(past[:, np.newaxis], run.features, np.nan)
    return replace(run, features=features).rows(past | (run.cycle == run.cycle[0]))


def _renumbered(run: Run, past: Booleans) -> Run:
    late = run.rows(past)
    return replace(late, cycle=late.cycle - late.cycle[0])


LOGS: dict[str, Spoil] = {
    "Keeps the part's cycles": Run.rows,
    "Has an empty row at the start of the life": _with_empty_first_row,
    "Counts from 0": _renumbered,
}


def run(data: Path) -> None:
    print_scores(data, "The log", LOGS)
