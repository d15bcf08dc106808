"""Faults of the further columns, planted in units that were left out of the fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hums_pf.ground.runs import Run
from hums_pf.support.arrays import Booleans, Floats
from tools.validation.left_out import print_scores

# From the further columns, and whether each row is past the onset, to what is logged.
Fault = Callable[[Floats, Booleans], Floats]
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
    "Half their gain all along": lambda values, _: (values + values[0]) / 2,
}


def planted(fault: Fault, run: Run, past: Booleans) -> Run:
    further = fault(run.features[:, 1:], past[:, np.newaxis])
    return replace(run, features=np.column_stack([run.feature, further]))


def run(data: Path) -> None:
    cases = {title: partial(planted, fault) for title, fault in FAULTS.items()}
    print_scores(data, "Further columns", cases)
