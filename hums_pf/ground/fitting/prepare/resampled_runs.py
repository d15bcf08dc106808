"""Runs as series on a clock of usage, which the ARIMA and ANFIS fitters take."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary, place_of, summarise_fleet
from hums_pf.ground.fitting.prepare.load_history import LoadHistory
from hums_pf.ground.fitting.prepare.map_fit import damages_of
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.prepare.smoothing import smoothed_map
from hums_pf.ground.runs import Fleet
from hums_pf.support.arrays import Floats

_GAUGES_FOR_A_SERIES = 8
_DAMAGE_BANDS = 8
_MOST_LIVES = 1000  # in one run, which is resampled at steps that suit a typical life
_BARELY_BEGUN = 0.15  # of a life


@dataclass(frozen=True, eq=False)
class Series:
    clock: Floats  # cycles at the nominal load since the first row, rising
    damage: Floats

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.clock, self.damage)


@dataclass(frozen=True, eq=False)
class History:
    summary: FleetSummary
    usage: LoadHistory
    load_exponent: float
    readings: tuple[Series, ...]  # of the gauge if `exact`, else the feature as damage
    paths: tuple[Series, ...]  # the same, smoothed to be monotone
    exact: bool

    @property
    def spacing(self) -> float:
        """The shortest step over which most of the readings show growth, not interpolation."""
        gaps = np.concatenate([np.diff(series.clock) for series in self.readings])
        usual, long = np.quantile(gaps, [0.5, 0.8])
        return rounded(float(long), 2) if long > 1.05 * usual else rounded(float(usual), 10)

    @property
    def longest(self) -> float:
        """The usage of the longest run."""
        return max(float(series.clock[-1]) for series in self.readings)


def read_history(fleet: Fleet) -> History:
    seen = summarise_fleet(fleet)
    if fleet.gauged and (smoothed := smoothed_map(seen)):
        seen = replace(seen, sensor=smoothed)
    usage = LoadHistory.of(seen.runs)
    exponent = _load_exponent(seen, usage) if usage.varies else 1.0
    gauges = np.median([np.isfinite(run.gauge).sum() for run in seen.runs])
    exact = bool(gauges >= _GAUGES_FOR_A_SERIES)
    readings = []
    paths = []
    for run, path in zip(seen.runs, seen.paths, strict=True):
        clock = np.cumsum(usage.nominal_cycles(run, exponent))
        if clock[-1] > _MOST_LIVES * seen.life:
            row = int(np.argmax(np.diff(clock))) + 1
            raise InputError(
                f"{fleet.names.source}, {place_of(run, row)}: {fleet.names.cycle} is "
                f"{run.cycle[row]:g}, and the usage up to it is over {_MOST_LIVES} typical lives; "
                "correct or remove the row"
            )
        damage = run.gauge if exact else damages_of(seen.sensor, run.feature)
        rows = np.flatnonzero(np.isfinite(damage))
        rows = rows[np.diff(clock[rows], prepend=-1.0) > 0]  # idle rows add nothing
        if rows.size > 1:
            readings.append(Series(clock[rows] - clock[rows[0]], damage[rows]))
            paths.append(Series(readings[-1].clock, path[rows]))
    if not readings:
        raise InputError(f"{fleet.names.source}: no unit has two readings with load between them")
    # Very short runs are left out: they would count as units while showing no spread of pace.
    longest = min(max(float(path.clock[-1]) for path in paths), seen.life)
    kept = [
        at
        for at, path in enumerate(paths)
        if max(path.clock[-1] / longest, np.ptp(path.damage) / seen.span) >= _BARELY_BEGUN
    ]
    readings = [readings[at] for at in kept]
    paths = [paths[at] for at in kept]
    return History(seen, usage, exponent, tuple(readings), tuple(paths), exact)


def _load_exponent(seen: FleetSummary, usage: LoadHistory) -> float:
    """Poisson regression of growth on usage, with a rate of its own for each band of damage."""
    growth = np.concatenate([np.diff(path, prepend=path[0]) for path in seen.paths])
    # A row belongs to the band of its mid-point; by its start, fast rows would fall in low bands.
    middle = (np.concatenate(seen.paths) - growth / 2 - seen.start) / seen.span
    band = np.clip(middle * _DAMAGE_BANDS, 0, _DAMAGE_BANDS - 1).astype(int)

    def cost(exponent: float) -> float:
        used = np.concatenate([usage.nominal_cycles(run, exponent) for run in seen.runs])
        loaded = used > 0
        shares = used[loaded] / np.bincount(band, used)[band[loaded]]
        return float(-growth[loaded] @ np.log(shares))

    return round(float(minimize_scalar(cost, bounds=(-10, 15), method="bounded").x), 3)
