"""A first look at a fleet: its runs as rising damage, and the scales that every fitter needs."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.map_fit import IDENTITY, damages_of, features_of, fit_map
from hums_pf.ground.runs import Fleet, Run, first_crossing, net_change
from hums_pf.ground.spikes import without_spikes
from hums_pf.smc.measurement import MeasurementMap
from hums_pf.support.arrays import Booleans, Floats
from hums_pf.support.display import counted, listed

MIN_READINGS = 3
_GROWTH_SIGMAS = 5
_OVERRUN = 0.5  # of the way to failure: what a unit does further past it says little of its life


@dataclass(frozen=True, eq=False)
class FleetSummary:
    """Everything but `fleet` is in damage, which always rises.

    A falling indicator is turned over: damage = `origin` - indicator. Without a gauge the runs'
    feature is then the damage itself; with one, `sensor` maps damage to the feature.
    """

    fleet: Fleet  # as given, less its spikes and its units with too few readings
    runs: tuple[Run, ...]
    paths: tuple[Floats, ...]  # each run's damage at each row, smoothed to be monotone
    sensor: MeasurementMap
    origin: float | None
    start: float  # typical damage at the first row
    end: float  # typical damage at failure
    life: float  # typical cycles from `start` to `end`
    longest_life: float
    interval: float  # typical cycles between rows
    noise: float  # rough scatter of the feature about its own trend
    notes: tuple[str, ...]

    @property
    def span(self) -> float:
        return self.end - self.start

    @property
    def furthest(self) -> float:
        return float(max(path[-1] for path in self.paths))

    @property
    def rises(self) -> Floats:
        return np.array([path[-1] - path[0] for path in self.paths])

    @property
    def swing(self) -> float:
        """How far the feature moves from `start` to `end`."""
        return float(np.ptp(features_of(self.sensor, np.array([self.start, self.end]))))

    @property
    def blur(self) -> float:
        """The feature's noise, as damage."""
        return self.span * self.noise / self.swing

    def is_growth(self, rise: float) -> bool:
        """Whether a path rose by more than noise alone could make it."""
        return rise > _GROWTH_SIGMAS * self.blur

    def exact(self, damage: float) -> float:
        """`damage` rounded to a millionth of the span, whatever its distance from zero."""
        return round(float(damage), 6 - math.floor(math.log10(self.span))) + 0.0


def summarise_fleet(fleet: Fleet) -> FleetSummary:
    fleet, notes = _usable(fleet)
    origin = _origin(fleet) if fleet.falling else None
    runs = [_as_damage(run, fleet.gauged, origin) for run in fleet.runs]
    sensor = fit_map(runs, fleet.names) if fleet.gauged else IDENTITY
    paths = [_path(run, sensor) for run in runs]
    start = float(np.median([path[0] for path in paths]))
    if fleet.threshold is not None:
        end = fleet.threshold if origin is None else origin - fleet.threshold
    else:
        failed = [fleet.end_of_life(run) is not None for run in fleet.runs]
        end = float(np.median([path[-1] for path, dead in zip(paths, failed, strict=True) if dead]))
    growth = float(np.mean([path[-1] - path[0] for path in paths]))
    if end - start <= 1e-14 * abs(start) or growth <= 1e-9 * (end - start):
        raise InputError(_no_growth(fleet))
    if fleet.threshold is not None:
        kept = [_rows_in_service(path, end + _OVERRUN * (end - start)) for path in paths]
        runs = [run.rows(rows) for run, rows in zip(runs, kept, strict=True)]
        paths = [path[rows] for path, rows in zip(paths, kept, strict=True)]
    lives = [_life(run, path, end, growth) for run, path in zip(runs, paths, strict=True)]
    intervals = np.concatenate([np.diff(run.cycle) for run in runs])
    noise = np.concatenate([roughness(run.cycle, run.feature) for run in runs])
    swing = float(np.ptp(features_of(sensor, np.array([start, end]))))
    return FleetSummary(
        fleet,
        tuple(runs),
        tuple(paths),
        sensor,
        origin,
        start,
        end,
        life=float(np.median(lives)),
        longest_life=max(lives),
        interval=float(np.median(intervals)),
        noise=max(float(1.25 * np.abs(noise).sum() / max(noise.size, 1)), 1e-4 * swing),
        notes=tuple(notes),
    )


def roughness(cycle: Floats, values: Floats) -> Floats:
    """Each reading's distance from the line through its neighbours, scaled to one noise sd."""
    known = np.isfinite(values)
    cycle = cycle[known]
    values = values[known]
    share = (cycle[1:-1] - cycle[:-2]) / (cycle[2:] - cycle[:-2])
    line = values[:-2] + share * (values[2:] - values[:-2])
    return (values[1:-1] - line) / np.sqrt(1 + share**2 + (1 - share) ** 2)


def place_of(run: Run, row: int) -> str:
    """Where the user can find a row."""
    place = place_in_unit(run, row)
    return f"unit {run.name}, {place}" if run.line is None else place


def place_in_unit(run: Run, row: int) -> str:
    return f"cycle {run.cycle[row]:.12g}" if run.line is None else f"line {run.line[row]}"


def rows_of(run: Run, rows: Booleans) -> str:
    first = place_in_unit(run, int(rows.argmax()))
    return f"{counted(int(rows.sum()), 'row')} of unit {run.name} from {first}"


def _usable(fleet: Fleet) -> tuple[Fleet, list[str]]:
    runs = []
    short = []
    spikes: list[str] = []
    for run in fleet.runs:
        if np.isfinite(run.feature).sum() < MIN_READINGS:
            short.append(run.name)
            continue
        features = np.column_stack([without_spikes(column) for column in run.features.T])
        lost = (np.isnan(features) & ~np.isnan(run.features)).any(axis=1)
        spikes += [place_of(run, row) for row in np.flatnonzero(lost).tolist()]
        runs.append(replace(run, features=features))
    if not runs:
        raise InputError(f"{fleet.names.source}: no unit has the {MIN_READINGS} readings needed")
    if fleet.unfailed >= {run.name for run in runs}:
        raise InputError("no unit failed, so nothing shows where failure lies; give --threshold")
    notes = []
    if short:
        notes.append(
            f"{len(short)} of the units have fewer than {MIN_READINGS} readings and were not used: "
            f"{listed(short)}."
        )
    if spikes:
        notes.append(
            f"Isolated spikes were set aside, as the Monitor would: {len(spikes)} in all, at "
            f"{listed(spikes, '; ')}."
        )
    return fleet.with_runs(runs), notes


def _origin(fleet: Fleet) -> float:
    """A round number just above the highest start, for a falling indicator to be measured from."""
    series = [values[np.isfinite(values)] for values in map(fleet.indicator, fleet.runs)]
    series = [values for values in series if values.size]
    highest = max((values[0] for values in series), default=0.0)
    fall = highest - min((values.min() for values in series), default=0.0)
    if fall <= 0:
        raise InputError(_no_growth(fleet))
    digits = 1 - math.floor(math.log10(fall))
    return float(round(math.ceil(highest * 10.0**digits - 1e-9) / 10.0**digits, digits))


def _as_damage(run: Run, gauged: bool, origin: float | None) -> Run:
    if origin is None:
        return run
    if gauged:
        return replace(run, gauge=origin - run.gauge)
    return replace(run, features=np.column_stack([origin - run.feature, run.features[:, 1:]]))


def _path(run: Run, sensor: MeasurementMap) -> Floats:
    read = np.isfinite(run.feature)
    gauged = np.isfinite(run.gauge)
    damage = np.interp(run.cycle, run.cycle[read], damages_of(sensor, run.feature[read]))
    if gauged.any():
        damage += np.interp(run.cycle, run.cycle[gauged], (run.gauge - damage)[gauged])
    return np.asarray(isotonic_regression(damage).x)


def _rows_in_service(path: Floats, limit: float) -> slice:
    return slice(max(int(np.searchsorted(path, limit)), MIN_READINGS))


def _life(run: Run, path: Floats, end: float, typical_growth: float) -> float:
    """Cycles to reach `end`: as seen, or else at the pace that the unit kept up."""
    duration = float(run.cycle[-1] - run.cycle[0])
    crossing = first_crossing(run.cycle, path, end)
    if crossing is not None:
        return float(crossing - run.cycle[0]) or duration
    growth = max(path[-1] - path[0], 0.3 * typical_growth)
    return duration * max(float((end - path[0]) / growth), 1.0)


def _no_growth(fleet: Fleet) -> str:
    source = fleet.names.source
    name = fleet.indicator_name
    series = [fleet.indicator(run) for run in fleet.runs]
    change = sum(map(net_change, series))
    if fleet.threshold is None or change == 0:
        return f"{source}: {name} has no trend, so there is no growth to fit; try another column"
    return (
        f"{source}: {name} {'rises' if change > 0 else 'falls'} with time, away from the threshold "
        f"{fleet.threshold:g}; give the value of {name} at which a unit has failed"
    )
