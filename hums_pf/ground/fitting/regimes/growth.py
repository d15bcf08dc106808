"""Each regime's rate and duration, and how much they differ between units."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.regimes.stages import Cells, Stages
from hums_pf.models.regimes.table import LEAST_DURATION_SPREAD
from hums_pf.support.arrays import Booleans, Floats

# A prior deviation, which keeps a spread above zero when few units agree by chance.
_GUESSED_LOG_SD = 0.2
_MOST_LOG_SD = 1.5
_SLOWEST = 0.05  # of the mean rate over a life: a halt has no logarithm
_MOST_SHARED = 0.9
_STATIONS = np.linspace(0.025, 0.975, 20)


@dataclass(frozen=True)
class Growth:
    """By regime: medians, and the sd of their logarithms apart from what alpha accounts for."""

    proportional: tuple[bool, ...]
    rate: Floats
    rate_sd: Floats
    duration: Floats  # of all but the last regime
    duration_sd: Floats
    process_sd: Floats
    alpha_sd: float
    origin: float  # of proportional growth; at or below zero

    def tables(self, between: float, within: float) -> list[dict[str, Any]]:
        """The regimes' keys, with the spreads between and within units widened by these factors."""
        tables: list[dict[str, Any]] = []
        for at, proportional in enumerate(self.proportional):
            rate = rounded(self.rate[at])
            table = {"rate": rate}
            if proportional:
                table = {"rate": rounded(abs(self.origin) * rate), "relative_rate": rate}
            table |= {
                "rate_sd": rounded(min(between * self.rate_sd[at], _MOST_LOG_SD), 3),
                "process_sd": rounded(within * self.process_sd[at], 3),
            }
            if at < self.duration.size:
                spread = min(max(between * self.duration_sd[at], 2 * LEAST_DURATION_SPREAD), 1.0)
                # A wide Weibull law's mean lies above its median, by up to 1 / ln 2.
                mean = rounded(self.duration[at] / (1 - (1 - math.log(2)) * spread**2))
                table |= {"duration": mean, "duration_sd": min(rounded(spread * mean), mean)}
            tables.append(table)
        return tables

    def widened_alpha_sd(self, between: float) -> float:
        return rounded(min(between * self.alpha_sd, _MOST_LOG_SD), 3)


def measure_growth(summary: FleetSummary, stages: Stages) -> Growth:
    log_rates = np.full((len(stages.cells), stages.count), np.nan)
    times = log_rates.copy()
    wander = np.zeros(stages.count)
    for at, bent in enumerate(stages.proportional):
        strays = []
        for unit, (cells, labels) in enumerate(zip(stages.cells, stages.labels, strict=True)):
            if labels[-1] >= at:
                log_rates[unit, at], times[unit, at], stray = _visit(
                    cells, labels == at, bent, summary.span
                )
                strays.append(stray)
        # Tied at both ends, a random walk strays by a sixth of its variance on average. What all
        # units share is the shape of the curve, which does not add up as a random walk would.
        squares = np.var(strays, axis=0, ddof=1) if len(strays) > 1 else np.square(strays)
        wander[at] = math.sqrt(6 * np.mean(squares) / np.nanmean(times[:, at]))
    ended = np.arange(stages.count) < np.array([labels[-1] for labels in stages.labels])[:, None]
    log_times = np.column_stack([_completed(*pair) for pair in zip(times.T, ended.T, strict=True)])
    # A fast unit has high rates and short regimes: what these share is alpha.
    hurry = np.column_stack([log_rates, -log_times[:, :-1]])
    centre = np.nanmean(hurry, axis=0)
    deviations = hurry - centre
    variance = (np.nansum(deviations**2, axis=0) + _GUESSED_LOG_SD**2) / np.isfinite(hurry).sum(0)
    products = [np.nanmean(one * other) for one, other in combinations(deviations.T, 2)]
    shared = np.clip(np.median(products or [np.inf]), 0.0, _MOST_SHARED * variance.min())
    own = np.sqrt(variance - shared)
    count = stages.count
    least_wander = 0.002 * summary.span / math.sqrt(summary.life)
    return Growth(
        stages.proportional,
        rate=np.exp(centre[:count]),
        rate_sd=own[:count],
        duration=np.exp(-centre[count:]),
        duration_sd=own[count:],
        process_sd=np.maximum(wander, least_wander),
        alpha_sd=math.sqrt(shared),
        origin=stages.cells[0].origin,
    )


def _visit(
    cells: Cells, inside: Booleans, proportional: bool, span: float
) -> tuple[float, float, Floats]:
    """One unit in one regime: the log of its rate, its time, and how far its path strayed."""
    first, last = np.flatnonzero(inside)[[0, -1]]
    work = cells.work[first : last + 2]
    damage = cells.damage[first : last + 2]
    drive = np.diff(work) * (np.maximum(cells.middle[inside], 1e-6 * span) if proportional else 1.0)
    drive = np.append(0.0, np.cumsum(drive))
    growth = damage[-1] - damage[0]
    stray = np.interp(_STATIONS, drive / drive[-1], damage - damage[0]) - growth * _STATIONS
    rate = max(growth, _SLOWEST * span * inside.mean()) / drive[-1]
    return math.log(rate), float(work[-1] - work[0]), stray


def _completed(times: Floats, ended: Booleans) -> Floats:
    """Log durations. One that the end of the run cut short is taken as those that outlasted it."""
    logs = np.log(times)
    whole = logs[ended]
    for unit in np.flatnonzero(~ended & np.isfinite(logs)):
        longer = whole[whole > logs[unit]]
        logs[unit] = longer.mean() if longer.size else logs[unit] + _GUESSED_LOG_SD
    return logs
