"""What the feature says in each regime: its line against the gauge, its noise, its membership."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary, roughness
from hums_pf.ground.fitting.prepare.map_fit import features_of, fit_map
from hums_pf.ground.fitting.regimes.stages import Stages
from hums_pf.ground.runs import Fleet, make_run
from hums_pf.support.arrays import Floats

_FEWEST_ROWS = 8
_FOLDS = 5
_CLEARLY_BETTER = 0.8
_LEAST_GAIN = 0.1
_OVERLAP = 0.05  # the share of a regime's readings that may lie beyond a neighbour's ramp
_SHOULDER = 10.0  # the outer memberships reach this many swings of the feature further


@dataclass(frozen=True, eq=False)
class RegimeLines:
    """In regime j, feature = offset[j] + gain[j] * (the line over all regimes)."""

    overall: Floats  # slope and intercept
    offset: Floats
    gain: Floats

    def departure(self, damage: Floats, regime: Floats) -> Floats:
        at = regime.astype(np.intp)
        return np.asarray(self.offset[at] + (self.gain[at] - 1) * np.polyval(self.overall, damage))


def find_lines(summary: FleetSummary, stages: Stages) -> RegimeLines | None:
    """A line for each regime, if those predict a held-out unit clearly better than one map."""
    tables = []
    for unit, run in enumerate(summary.runs):
        table = np.column_stack([run.gauge, run.feature, stages.regime_at(unit, run.cycle)])
        tables.append(table[np.isfinite(table).all(axis=1)])
    tables = [table for table in tables if len(table)]
    if stages.count == 1 or len(tables) < 2:
        return None
    folds = min(len(tables), _FOLDS)
    by_lines = 0.0
    by_map = 0.0
    for fold in range(folds):
        kept = [table for at, table in enumerate(tables) if at % folds != fold]
        lines = _fit_lines(np.concatenate(kept), stages.count)
        if lines is None:
            return None
        runs = [make_run("", range(len(t)), t[:, 1], gauge=t[:, 0]) for t in kept]
        single = fit_map(runs, summary.fleet.names)
        for damage, feature, regime in (table.T for table in tables[fold::folds]):
            own = np.polyval(lines.overall, damage) + lines.departure(damage, regime)
            by_lines += float(np.mean((feature - own) ** 2))
            by_map += float(np.mean((feature - features_of(single, damage)) ** 2))
    better = by_lines < _CLEARLY_BETTER * by_map
    return _fit_lines(np.concatenate(tables), stages.count) if better else None


def _fit_lines(table: Floats, count: int) -> RegimeLines | None:
    damage, feature, regime = table.T
    groups = [regime == at for at in range(count)]
    if any(rows.sum() < _FEWEST_ROWS or not np.ptp(damage[rows]) for rows in groups):
        return None
    slope = np.cov(damage, feature)[0, 1] / damage.var(ddof=1)
    overall = np.array([slope, feature.mean() - slope * damage.mean()])
    level = np.polyval(overall, damage)
    if not np.ptp(level):
        return None
    gain = [np.cov(level[rows], feature[rows])[0, 1] / level[rows].var(ddof=1) for rows in groups]
    gains = np.maximum(gain, _LEAST_GAIN)
    offset = [
        np.mean(feature[rows] - g * level[rows]) for rows, g in zip(groups, gains, strict=True)
    ]
    return RegimeLines(overall, np.array(offset), gains)


def without_lines(summary: FleetSummary, stages: Stages, lines: RegimeLines) -> Fleet:
    """The fleet as it would have read on the overall line, from which the noises can be had."""
    runs = []
    for unit, (run, path) in enumerate(zip(summary.fleet.runs, summary.paths, strict=True)):
        run = run.rows(slice(path.size))
        regime = stages.regime_at(unit, run.cycle).astype(np.float64)
        runs.append(replace(run, features=(run.feature - lines.departure(path, regime))[:, None]))
    return summary.fleet.with_runs(runs)


def noise_ratios(summary: FleetSummary, stages: Stages) -> Floats:
    """Each regime's reading noise over that of all together; 1 unless it clearly differs."""
    sizes = []
    regimes = []
    for unit, run in enumerate(summary.runs):
        sizes.append(np.abs(roughness(run.cycle, run.feature)))
        regimes.append(stages.regime_at(unit, run.cycle[np.isfinite(run.feature)][1:-1]))
    size = np.concatenate(sizes)
    regime = np.concatenate(regimes)
    counts = np.maximum(np.bincount(regime, minlength=stages.count), 1)
    means = np.bincount(regime, size, stages.count) / counts
    ratios = np.clip(means / size.mean(), 0.25, 4.0) if size.any() else np.ones(stages.count)
    return np.where(np.abs(np.log(ratios)) > 0.2 + 3 / np.sqrt(counts), ratios, 1.0)


def memberships(summary: FleetSummary, stages: Stages) -> list[list[float]]:
    """Trapezoids that sum to 1. Neighbours share a ramp, over the readings that both give."""
    readings = _readings_by_regime(summary, stages)
    order = sorted(range(stages.count), key=lambda at: float(np.median(readings[at])))
    ramps = [
        sorted((np.quantile(readings[low], 1 - _OVERLAP), np.quantile(readings[high], _OVERLAP)))
        for low, high in pairwise(order)
    ]
    for ramp, following in pairwise(ramps):
        if ramp[1] > following[0]:  # no reading belongs to the regime between them alone
            ramp[1] = following[0] = (ramp[1] + following[0]) / 2
    pooled = np.concatenate(readings)
    reach = _SHOULDER * summary.swing
    lowest, highest = pooled.min() - reach, pooled.max() + reach
    corners = np.sort([lowest - reach, lowest, *np.ravel(ramps), highest, highest + reach])
    corners += 1e-4 * summary.swing * np.arange(corners.size)  # so that none is a mere point
    return [corners[2 * order.index(at) :][:4].tolist() for at in range(stages.count)]


def _readings_by_regime(summary: FleetSummary, stages: Stages) -> Sequence[Floats]:
    """In the feature's own terms, which `summary.runs` may have turned over."""
    values = []
    regimes = []
    for unit, (run, path) in enumerate(zip(summary.fleet.runs, summary.paths, strict=True)):
        # The cells' middles as well as the rows, so that no regime is left without a reading.
        edges = stages.cells[unit].cycle
        read = np.isfinite(run.feature)
        cycle = np.append(run.cycle[: path.size], (edges[1:] + edges[:-1]) / 2)
        values.append(np.interp(cycle, run.cycle[read], run.feature[read]))
        regimes.append(stages.regime_at(unit, cycle))
    value = np.concatenate(values)
    regime = np.concatenate(regimes)
    return [value[regime == at] if (regime == at).any() else value for at in range(stages.count)]
