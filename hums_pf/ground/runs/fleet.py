"""A run, a fleet of them, and the rule that ends a life."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hums_pf.errors import InputError
from hums_pf.logs.exclusions import exclusion_note
from hums_pf.support.arrays import Floats, Integers
from hums_pf.support.display import counted
from hums_pf.tables.frame import plain_value


@dataclass(frozen=True, eq=False)
class Run:
    """One unit's rows in time order. NaN marks what was not recorded."""

    name: str
    cycle: Floats
    features: Floats  # rows x feature columns
    load: Floats
    gauge: Floats
    line: Integers | None = None  # of each row in its file
    known_end: float | None = None  # of a run that was cut short: its cycle plus its `true_rul`

    @property
    def feature(self) -> Floats:
        return self.features[:, 0]

    def rows(self, which: slice | np.ndarray) -> "Run":
        columns = self.cycle, self.features, self.load, self.gauge
        cycle, features, load, gauge = (column[which] for column in columns)
        line = None if self.line is None else self.line[which]
        return Run(self.name, cycle, features, load, gauge, line, self.known_end)

    def __repr__(self) -> str:
        return f"<Run {self.name!r}: {counted(self.cycle.size, 'row')}>"


@dataclass(frozen=True)
class Names:
    """What the user calls each quantity."""

    source: str = "the runs"
    cycle: str = "cycle"
    features: tuple[str, ...] = ("feature",)
    load: str = "load"
    gauge: str = "gauge"
    units: Mapping[str, str] = field(default_factory=dict)  # by role, where the file gives one


@dataclass(frozen=True, eq=False)
class Fleet:
    """Runs, with the rule that ends a life. Build one with `make_fleet` or `read_fleet`.

    A run's *indicator* is its gauge if the fleet has gauge readings, else its first feature. Life
    ends where the indicator's readings, joined by straight lines, first reach the threshold. With
    no threshold it ends at the last row, except for the units named in `unfailed`.
    """

    runs: tuple[Run, ...]
    threshold: float | None
    falling: bool
    gauged: bool
    unfailed: frozenset[str]
    names: Names
    excluded: tuple[str, ...] = ()  # units of the source that the user left out

    def __repr__(self) -> str:
        failed = sum(self.end_of_life(run) is not None for run in self.runs)
        end = "the last row" if self.threshold is None else f"{self.threshold:g}"
        runs = counted(len(self.runs), "run")
        return f"<Fleet: {runs} of {self.indicator_name!r}, {failed:,} failed at {end}>"

    @property
    def indicator_name(self) -> str:
        return self.names.gauge if self.gauged else self.names.features[0]

    @property
    def exclusion_note(self) -> str:
        return exclusion_note(self.excluded)

    def indicator(self, run: Run) -> Floats:
        return run.gauge if self.gauged else run.feature

    def end_of_life(self, run: Run) -> float | None:
        """The cycle at which `run` failed, or None if it did not."""
        if self.threshold is None:
            return None if run.name in self.unfailed else float(run.cycle[-1])
        sign = -1 if self.falling else 1
        return first_crossing(run.cycle, sign * self.indicator(run), sign * self.threshold)

    def with_runs(self, runs: Iterable[Run]) -> "Fleet":
        return replace(self, runs=tuple(runs))

    def folds(self, count: int) -> Iterator[tuple["Fleet", tuple[Run, ...]]]:
        """Up to `count` splits into a training fleet and the runs held out of it."""
        count = min(count, len(self.runs))
        for fold in range(count):
            kept = (run for place, run in enumerate(self.runs) if place % count != fold)
            yield self.with_runs(kept), self.runs[fold::count]


def first_crossing(cycle: Floats, values: Floats, level: float) -> float | None:
    """When the values, joined by straight lines, first rise to `level`."""
    known = np.isfinite(values)
    cycle = cycle[known]
    values = values[known]
    reached = np.flatnonzero(values >= level)
    if not reached.size:
        return None
    row = reached[0]
    if row == 0:
        return float(cycle[0])
    return float(np.interp(level, values[row - 1 : row + 1], cycle[row - 1 : row + 1]))


def net_change(values: Floats) -> float:
    """How far a series moved from start to end, judged by medians so that spikes do not count."""
    values = values[np.isfinite(values)]
    if values.size < 2:
        return 0.0
    count = min(max(values.size // 10, 1), 9)
    return float(np.median(values[-count:]) - np.median(values[:count]))


def mostly_falls(series: Iterable[Floats]) -> bool:
    """Each series counts by its change over its own range, so one on another scale cannot outvote
    the rest."""
    read = (values[np.isfinite(values)] for values in series)
    votes = (net_change(one) / float(np.ptp(one)) for one in read if one.size and np.ptp(one))
    return sum(votes) < 0


def median_length(fleet: Fleet) -> float:
    """How long the typical unit was watched. One that was read only once does not count."""
    return float(np.median([np.ptp(run.cycle) for run in fleet.runs if run.cycle.size > 1]))


def median_life(fleet: Fleet) -> float:
    """Of the units that failed, of which there must be one."""
    ends = [(run.cycle[0], fleet.end_of_life(run)) for run in fleet.runs]
    return float(np.median([end - start for start, end in ends if end is not None]))


def make_run(
    name: str | int,
    cycle: Iterable[float],
    feature: Iterable[float] | Floats,
    load: Iterable[float] | None = None,
    gauge: Iterable[float] | None = None,
) -> Run:
    """A run from sequences. `feature` may have several columns; None or NaN is a missing value."""
    cycles = _one_column(_floats(cycle, f"unit {name}: cycle"), name)
    if not cycles.size or not np.isfinite(cycles).all() or (np.diff(cycles) <= 0).any():
        raise InputError(f"unit {name}: its cycles must be finite numbers in rising order")

    def column(values: Iterable[float] | Floats | None) -> Floats:
        array = np.full(cycles.size, np.nan) if values is None else _floats(values, f"unit {name}")
        if len(array) != cycles.size:
            raise InputError(f"unit {name}: {len(array)} values for {cycles.size} cycles")
        return np.where(np.isfinite(array), array, np.nan)

    loads = _one_column(column(load), name)
    loads[loads < 0] = np.nan  # as in the Monitor
    features = column(feature).reshape(cycles.size, -1)
    return Run(str(name), cycles, features, loads, _one_column(column(gauge), name))


def _floats(values: Iterable[Any], what: str) -> Floats:
    """What pandas or NumPy hands over, as floats. A time is never taken for a count of ticks."""
    array = np.asarray(values if hasattr(values, "__array__") else list(values))
    if array.dtype.kind in "biuf":
        floats = array.astype(np.float64)
        return (
            np.where(values.mask, np.nan, floats)
            if isinstance(values, np.ma.MaskedArray)
            else floats
        )
    try:
        cells = [plain_value(cell) for cell in array.flat]
        return np.array([np.nan if c is None else float(c) for c in cells]).reshape(array.shape)
    except (TypeError, ValueError):
        raise InputError(
            f"{what}: the values must be numbers, not {array.dtype}. Give times as numbers, such as"
            " hours, or give the whole DataFrame to read_fleet, which converts them"
        ) from None


def _one_column(values: Floats, name: str | int) -> Floats:
    if values.size != len(values):
        raise InputError(f"unit {name}: only the feature may have several columns")
    return values.reshape(-1)


def make_fleet(
    runs: Iterable[Run],
    threshold: float | None = None,
    *,
    unfailed: Collection[str] = (),
    names: Names | None = None,
    excluded: Collection[str] = (),
) -> Fleet:
    """A fleet, with the direction of its indicator worked out from the data.

    `excluded` only records which units were left out of `runs`, so that results can name them.
    """
    names = names or Names()
    runs = tuple(runs)
    unfailed = [str(name) for name in unfailed]
    if not any(np.isfinite(run.features).any() for run in runs):
        raise InputError(f"{names.source}: no readings of {names.features[0]}")
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"the threshold must be a finite number, not {threshold}")
    if unfailed and threshold is not None:
        raise InputError("give --threshold or --unfailed, not both: a threshold tells who failed")
    if unknown := sorted(set(unfailed) - {run.name for run in runs}):
        raise InputError(f"{names.source}: --unfailed names {unknown[0]!r}, which is not a unit")
    gauged = any(np.isfinite(run.gauge).any() for run in runs)
    named = [(run.name, run.gauge if gauged else run.feature) for run in runs]
    series = [values[np.isfinite(values)] for _, values in named if np.isfinite(values).any()]
    falling = mostly_falls(values for name, values in named if name not in unfailed)
    # A unit's only gauge reading was taken at strip-down, so it is no starting value.
    starts = [values[0] for values in series if values.size > 1 or not gauged]
    if threshold is not None and starts:
        falling = bool(threshold < np.median(starts))
    return Fleet(runs, threshold, falling, gauged, frozenset(unfailed), names, tuple(excluded))
