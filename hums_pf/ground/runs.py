"""A fleet's recorded runs, held in memory, and where each one's life ended."""

import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hums_pf.errors import InputError
from hums_pf.logs import Log, LogColumns, Reading
from hums_pf.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Run:
    """One unit's rows in time order. NaN marks what was not recorded."""

    name: str
    cycle: Floats
    features: Floats  # rows x feature columns
    load: Floats
    gauge: Floats

    @property
    def feature(self) -> Floats:
        return self.features[:, 0]

    def rows(self, which: slice | np.ndarray) -> "Run":
        columns = self.cycle, self.features, self.load, self.gauge
        return Run(self.name, *(column[which] for column in columns))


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

    @property
    def indicator_name(self) -> str:
        return self.names.gauge if self.gauged else self.names.features[0]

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


def make_run(
    name: str,
    cycle: Iterable[float],
    feature: Iterable[float] | Floats,
    load: Iterable[float] | None = None,
    gauge: Iterable[float] | None = None,
) -> Run:
    """A run from sequences. `feature` may have several columns; None or NaN is a missing value."""
    cycles = np.array(list(cycle), dtype=np.float64)
    if not cycles.size or not np.isfinite(cycles).all() or (np.diff(cycles) <= 0).any():
        raise InputError(f"unit {name}: its cycles must be finite numbers in rising order")

    def column(values: Iterable[float] | Floats | None) -> Floats:
        array = np.array([None] * cycles.size if values is None else list(values), dtype=np.float64)
        if len(array) != cycles.size:
            raise InputError(f"unit {name}: {len(array)} values for {cycles.size} cycles")
        return np.where(np.isfinite(array), array, np.nan)

    loads = column(load)
    loads[loads < 0] = np.nan  # as in the Monitor
    return Run(name, cycles, column(feature).reshape(cycles.size, -1), loads, column(gauge))


def make_fleet(
    runs: Iterable[Run],
    threshold: float | None = None,
    *,
    unfailed: Collection[str] = (),
    names: Names | None = None,
) -> Fleet:
    """A fleet, with the direction of its indicator worked out from the data."""
    names = names or Names()
    runs = tuple(runs)
    if not any(np.isfinite(run.features).any() for run in runs):
        raise InputError(f"{names.source}: no readings of {names.features[0]}")
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"the threshold must be a finite number, not {threshold}")
    if unfailed and threshold is not None:
        raise InputError("give --threshold or --unfailed, not both: a threshold tells who failed")
    if unknown := sorted(set(unfailed) - {run.name for run in runs}):
        raise InputError(f"{names.source}: --unfailed names {unknown[0]!r}, which is not a unit")
    gauged = any(np.isfinite(run.gauge).any() for run in runs)
    series = [run.gauge if gauged else run.feature for run in runs]
    series = [values[np.isfinite(values)] for values in series if np.isfinite(values).any()]
    falling = sum(map(net_change, series)) < 0
    # A unit's only gauge reading was taken at strip-down, so it is no starting value.
    starts = [values[0] for values in series if values.size > 1 or not gauged]
    if threshold is not None and starts:
        falling = bool(threshold < np.median(starts))
    return Fleet(runs, threshold, falling, gauged, frozenset(unfailed), names)


def read_fleet(
    path: str | os.PathLike[str],
    columns: LogColumns | None = None,
    threshold: float | None = None,
    *,
    unfailed: Collection[str] = (),
) -> Fleet:
    """The fleet in a log file: one run for each unit, or a single run if it names no units."""
    columns = columns or LogColumns()
    source = "standard input" if path == "-" else os.fspath(path)
    width = len(columns.features)
    units: dict[str, list[list[float]]] = {}
    log = Log(path, columns)
    for reading in log:
        _append(units.setdefault(reading.unit or "1", []), reading, width, source)
    runs = []
    for name, rows in units.items():
        table = np.array(rows)
        runs.append(make_run(name, table[:, 0], table[:, 3:], table[:, 1], table[:, 2]))
    cycle, load, gauge = (log.headings.get(role, role) for role in ("cycle", "load", "gauge"))
    names = Names(source, cycle, tuple(columns.features), load, gauge, log.units)
    return make_fleet(runs, threshold, unfailed=unfailed, names=names)


def _append(rows: list[list[float]], reading: Reading, width: int, source: str) -> None:
    feature = reading.feature
    features = feature if isinstance(feature, tuple) else (feature,) * width
    values = (reading.cycle, reading.load, reading.gauge, *features)
    row = [math.nan if value is None else value for value in values]
    if not rows or reading.cycle > rows[-1][0]:
        rows.append(row)
    elif reading.cycle == rows[-1][0] and feature is None and reading.gauge is not None:
        rows[-1][2] = reading.gauge
    else:
        remedy = "sort each unit's rows by time and remove repeats"
        if reading.unit is None:
            remedy = "if the file holds several units, name their column with --unit-column"
        raise InputError(
            f"{source}, line {reading.line}: cycle {reading.cycle:.12g} does not come after "
            f"{rows[-1][0]:.12g}; {remedy}"
        )
