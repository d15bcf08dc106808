"""Finds the regimes in a fleet's growth, and where each unit passed from one to the next.

Every unit goes through the same regimes in the same order, at its own pace and for its own times.
The fit alternates, as k-means does, between the regimes' rates and each unit's best division
into them, which dynamic programming finds exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.support.arrays import Floats

Labels = NDArray[np.intp]

MOST_FOUND = 5
_FEWEST_CELLS = 8
_MOST_CELLS = 64
_ROUNDS = 20
# A further regime must lower the log of the unexplained variance by this much. On simulated fleets
# a needless one gains up to 0.15. With few units more is asked, for it may be one unit's quirk.
_LEAST_GAIN = 0.25
_NEGLIGIBLE = 0.03  # unexplained scatter in the root of the rate, as a share of that root
_CLEARLY_BETTER = 0.85
_CLEAR_SDS = 3.0
_HEAD_START = 0.1  # of the way to failure


@dataclass(frozen=True, eq=False)
class Cells:
    """One unit's life in equal cells of work: cycles, counted at the nominal load."""

    cycle: Floats  # at the cells' edges, as are the next two
    work: Floats
    damage: Floats
    failed: bool
    origin: float  # from which proportional growth is measured

    @property
    def root_rate(self) -> Floats:
        """The root keeps fast regimes from outweighing slow ones, and unlike a log allows 0."""
        return np.sqrt(np.maximum(np.diff(self.damage), 0.0) / np.diff(self.work))

    @property
    def middle(self) -> Floats:
        """The damage in each cell, above the origin."""
        return (self.damage[1:] + self.damage[:-1]) / 2 - self.origin


@dataclass(frozen=True, eq=False)
class Stages:
    cells: tuple[Cells, ...]  # by unit, as are the labels
    labels: tuple[Labels, ...]  # each cell's regime
    proportional: tuple[bool, ...]  # by regime: growth in proportion to the damage, or constant
    unexplained: float

    @property
    def count(self) -> int:
        return len(self.proportional)

    def regime_at(self, unit: int, cycle: Floats) -> Labels:
        cell = np.searchsorted(self.cells[unit].cycle[1:-1], cycle)
        return self.labels[unit][cell]


def find_stages(summary: FleetSummary, doses: Sequence[Floats], count: int | None) -> Stages:
    """`doses` is each run's work at each row. With no `count`, as many regimes as the runs show."""
    origin = _origin(summary)
    cells = [_cells(summary, unit, dose, origin) for unit, dose in enumerate(doses)]
    counts = [count] if count else range(1, MOST_FOUND + 1)
    found = [stages for number in counts if (stages := _best_division(cells, number))]
    if not found:
        raise InputError(
            f"{summary.fleet.names.source}: these runs do not divide into {count} regimes that "
            "most units pass through; ask for fewer with --regimes"
        )
    rates = np.concatenate([unit.root_rate for unit in cells])
    price = _LEAST_GAIN * (1 + 2 / len(cells))
    price = max(price, (len(cells) + 1) * math.log(rates.size) / rates.size)  # Schwarz's
    floor = (_NEGLIGIBLE * rates.mean()) ** 2
    return min(
        found, key=lambda stages: math.log(stages.unexplained + floor) + price * stages.count
    )


def _origin(summary: FleetSummary) -> float:
    """Zero, if the units start clear of it, and otherwise well below them all.

    A regime begins at a random time, and a particle that enters a proportional one at or below the
    origin never grows. It would then explain a healthy unit's flat readings, with an endless life.
    """
    starts = np.array([path[0] for path in summary.paths])
    if summary.origin is None and summary.start > _CLEAR_SDS * max(starts.std(), summary.blur):
        return 0.0
    return min(summary.exact(starts.min() - _HEAD_START * summary.span), 0.0)


def _cells(summary: FleetSummary, unit: int, dose: Floats, origin: float) -> Cells:
    run = summary.runs[unit]
    path = summary.paths[unit]
    # A cell's growth should stand clear of the noise in its two ends, each a mean over the cell.
    clarity = summary.span / summary.blur * math.sqrt(path.size) / 4
    wanted = _MOST_CELLS if np.isfinite(run.gauge).mean() > 0.5 else int(clarity ** (2 / 3))
    count = min(max(wanted, _FEWEST_CELLS), _MOST_CELLS, path.size - 1)
    work = np.linspace(0.0, dose[-1], count + 1)
    failed = summary.fleet.end_of_life(summary.fleet.runs[unit]) is not None
    cycle = np.interp(work, dose, run.cycle)
    return Cells(cycle, work, np.interp(work, dose, path), failed, origin)


def _best_division(cells: Sequence[Cells], count: int) -> Stages | None:
    """Tries first guesses that put the changes early, evenly and late, and at both ends."""
    even = np.arange(1, count) / count
    guesses = (even, even**2, even**0.4, np.linspace(0.08, 0.85, count - 1))
    found = (_refine(cells, edges, count) for edges in guesses[: 1 if count == 1 else None])
    return min(filter(None, found), key=lambda stages: stages.unexplained, default=None)


def _refine(cells: Sequence[Cells], edges: Floats, count: int) -> Stages | None:
    rates = [unit.root_rate for unit in cells]
    labels = [np.searchsorted(edges, (np.arange(rate.size) + 0.5) / rate.size) for rate in rates]
    middles = np.concatenate([unit.middle for unit in cells])
    paces = np.ones(len(cells))
    roots = np.sqrt(np.maximum(middles, 0.0))
    sizes = [rate.size for rate in rates]
    for _ in range(_ROUNDS):
        pooled = np.concatenate(rates) / np.repeat(paces, sizes)
        label = np.concatenate(labels)
        if np.unique(label).size < count:
            return None
        laws = [_law(pooled[label == at], middles[label == at]) for at in range(count)]
        curves = np.array([size * (roots if bent else np.ones_like(roots)) for size, bent in laws])
        before = labels
        squares = 0.0
        labels = []
        for unit, curve in enumerate(np.split(curves, np.cumsum(sizes)[:-1], axis=1)):
            labels.append(_divide((rates[unit] - paces[unit] * curve) ** 2))
            typical = curve[labels[unit], np.arange(sizes[unit])]
            paces[unit] = np.clip(rates[unit] @ typical / max(typical @ typical, 1e-300), 0.3, 3.0)
            squares += float(np.sum((rates[unit] - paces[unit] * typical) ** 2))
        if all(map(np.array_equal, before, labels)):
            break
    # Units taken out early must not hide a last regime that the failed ones went through.
    witnesses = [label for label, unit in zip(labels, cells, strict=True) if unit.failed] or labels
    if 2 * sum(label[-1] == count - 1 for label in witnesses) < len(witnesses):
        return None
    return Stages(
        tuple(cells), tuple(labels), tuple(bent for _, bent in laws), squares / sum(sizes)
    )


def _law(root_rate: Floats, damage: Floats) -> tuple[float, bool]:
    """The root of the coefficient, and whether growth is in proportion to the damage."""
    if damage.min() > 0:
        size = root_rate @ np.sqrt(damage) / damage.sum()
        if np.mean((root_rate - size * np.sqrt(damage)) ** 2) < _CLEARLY_BETTER * root_rate.var():
            return float(size), True
    return float(root_rate.mean()), False


def _divide(costs: Floats) -> Labels:
    """The cheapest labels that start at 0 and rise by steps of 1. `costs` is regimes x cells."""
    sums = np.cumsum(costs, axis=1)
    size = costs.shape[1]
    best = [sums[0]]
    gains = []
    for own in sums[1:]:
        # By the cell at which the regime begins: the cost before it, less the regime's own so far.
        gains.append(np.append(np.inf, (best[-1] - own)[:-1]))
        best.append(own + np.minimum.accumulate(gains[-1]))
    labels = np.zeros(size, np.intp)
    end = size
    for regime in range(int(np.argmin([total[-1] for total in best])), 0, -1):
        begin = int(gains[regime - 1][:end].argmin())
        labels[begin:end] = regime
        end = begin
    return labels
