"""A fleet's rows laid out for the likelihood: every row, and thinned copies of each run.

Readings taken close together say much about short wiggles, and would set the noises to suit those
alone. Remaining life depends on slow deviations, so a run is also seen at long intervals, and the
two views share its weight. If the model is right, both views agree on its parameters.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.runs import Run
from hums_pf.support.arrays import Floats

_COARSE_ROWS = 15
_PHASES = 3


@dataclass(frozen=True, eq=False)
class ThinnedRows:
    """One entry for each row of each view, end to end."""

    source: NDArray[np.intp]  # the row's place among all the fleet's rows
    elapsed: Floats  # negative where a view starts
    readings: Floats  # feature and gauge
    weights: Floats  # of each reading in the likelihood; 0 where there is none
    complete: NDArray[np.bool_]  # whether the row belongs to a view that has every row


def lay_out(summary: FleetSummary) -> ThinnedRows:
    parts = []
    first = 0
    for run in summary.runs:
        for rows, weight in _views(run):
            readings = np.column_stack([run.feature[rows], run.gauge[rows]])
            weights = np.isfinite(readings) * weight
            if starts_exactly(summary):
                weights[0, 0] = 0
            elapsed = np.append(-1.0, np.diff(run.cycle[rows]))
            complete = np.full(rows.size, rows.size == run.cycle.size)
            parts.append((first + rows, elapsed, readings, weights, complete))
        first += run.cycle.size
    return ThinnedRows(*map(np.concatenate, zip(*parts, strict=True)))


def starts_exactly(summary: FleetSummary) -> bool:
    """Whether first readings are a nominal value, such as "0 % change", and so show no noise."""
    firsts = [run.feature[0] for run in summary.runs]
    return len(firsts) > 1 and bool(np.ptp(firsts) <= 1e-9 * summary.swing)


def _views(run: Run) -> list[tuple[NDArray[np.intp], float]]:
    everything = np.arange(run.cycle.size)
    read = np.flatnonzero(np.isfinite(run.feature))
    gauged = np.flatnonzero(np.isfinite(run.gauge))
    stride = read.size // _COARSE_ROWS
    if stride < _PHASES:
        return [(everything, 1.0)]
    always = [0, read[-1], *(gauged if gauged.size <= 2 * _COARSE_ROWS else ())]
    fine = 1.5 / stride
    starts = [stride * (phase + 1) // _PHASES for phase in range(_PHASES)]
    coarse = [(np.union1d(read[start::stride], always), (1 - fine) / _PHASES) for start in starts]
    return [(everything, fine), *coarse]
