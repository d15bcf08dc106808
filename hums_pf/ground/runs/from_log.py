"""A fleet from a log. Whatever is set aside or split on the way is named, with its line."""

import math
import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from hums_pf.ground.runs.error_codes import customary_codes, dropouts
from hums_pf.ground.runs.fleet import Fleet, Names, Run, make_fleet, mostly_falls
from hums_pf.ground.runs.resets import find_resets
from hums_pf.logs import Log, LogColumns, Reading, visible_name
from hums_pf.logs.exclusions import Exclusions
from hums_pf.support.arrays import Booleans, Floats
from hums_pf.support.display import counted, figure, listed
from hums_pf.tables.frame import Frame
from hums_pf.tables.source import Source, quoted
from hums_pf.tables.table import source_of

# The columns of a unit's rows.
_LINE, _CYCLE, _TRUE_RUL, _LOAD, _GAUGE, _FEATURE = range(6)


@dataclass
class _Unit:
    rows: list[list[float]] = field(default_factory=list)
    repairs: list[int] = field(default_factory=list)  # the first row after each
    sensor_lines: list[int] = field(default_factory=list)


def read_fleet(
    path: str | os.PathLike[str] | Frame,
    columns: LogColumns | None = None,
    threshold: float | None = None,
    *,
    unfailed: Collection[str] = (),
    exclude: Collection[str] = (),
) -> Fleet:
    """The fleet in a log or DataFrame: a run for each unit, and another after each repair.

    `exclude` names units to leave out, or single lives such as "A (life 2)".
    """
    columns = columns or LogColumns()
    source = source_of(path)
    log = Log(path, replace(columns, true_rul=columns.true_rul or None))
    units: dict[str, _Unit] = {}
    excluded = Exclusions(exclude)
    for reading in log:
        if not excluded.take(name := reading.unit or "1"):
            _append(units.setdefault(name, _Unit()), reading, columns, source)
    excluded.check_some_left(len(units), source)
    cycle, load, gauge = (log.headings.get(role, role) for role in ("cycle", "load", "gauge"))
    names = Names(source.name, cycle, tuple(columns.features), load, gauge, log.units)
    tables = {name: np.array(unit.rows) for name, unit in units.items()}
    _set_aside(list(tables.values()), names, source)
    whole = make_fleet([_run(*item) for item in tables.items()], threshold, names=names)

    runs: list[Run] = []
    last_life = {}
    travel = _typical_travel(whole)
    for run in whole.runs:
        starts = _life_starts(whole, run, units[run.name], travel, "event" in log.headings, source)
        lives = np.split(tables[run.name], starts)
        runs += map(_run, _life_names(run.name, len(lives), tables), lives)
        last_life[visible_name(run.name)] = runs[-1].name
    if threshold is None and len(runs) > len(units):
        source.note(None, "with no --threshold, a life that ends in a repair counts as a failure")
    runs = [run for run in runs if not excluded.take(run.name)]
    if lines := [line for unit in units.values() for line in unit.sensor_lines]:
        where = _lines(sorted(lines), source)
        source.note(None, f"{where}: a sensor was changed, but its readings are fitted as they are")
    _note_short_runs(runs, source)
    unfailed = [last_life.get(visible_name(str(name)), str(name)) for name in unfailed]
    unfailed = [name for name in unfailed if name not in excluded]
    left_out = excluded.all_found(source)
    return make_fleet(runs, threshold, unfailed=unfailed, names=names, excluded=left_out)


def _append(unit: _Unit, reading: Reading, columns: LogColumns, source: Source) -> None:
    rows = unit.rows
    feature = reading.feature
    features = feature if isinstance(feature, tuple) else (feature,) * len(columns.features)
    values = (reading.line, reading.cycle, reading.true_rul, reading.load, reading.gauge, *features)
    row = [math.nan if value is None or math.isinf(value) else value for value in values]
    if reading.event == "sensor":
        unit.sensor_lines.append(reading.line)
    if reading.event == "repair" and rows:
        unit.repairs.append(len(rows))
        rows.append(row)  # a new life, whose counter may start again
    elif not rows or reading.cycle > rows[-1][_CYCLE]:
        rows.append(row)
    elif reading.cycle == rows[-1][_CYCLE] and feature is None and reading.gauge is not None:
        if not math.isnan(rows[-1][_GAUGE]):
            source.note(reading.line, "a second gauge reading at this cycle replaces the first")
        rows[-1][_GAUGE] = row[_GAUGE]
    elif reading.cycle != rows[-1][_CYCLE] or feature is not None or reading.event is None:
        remedy = "sort each unit's rows by time and remove repeats"
        if reading.unit is None:
            remedy = "if the file holds several units, name their column with --unit-column"
        raise source.error(
            reading.line,
            f"cycle {reading.cycle:.12g} does not come after {rows[-1][_CYCLE]:.12g}; {remedy}."
            " If a new life starts here, write repair in an event column",
        )


def _run(name: str, table: Floats) -> Run:
    ends = table[:, _CYCLE] + table[:, _TRUE_RUL]
    ends = ends[np.isfinite(ends)]
    return Run(
        name,
        table[:, _CYCLE].copy(),
        table[:, _FEATURE:].copy(),
        table[:, _LOAD].copy(),
        table[:, _GAUGE].copy(),
        table[:, _LINE].astype(np.intp),
        float(ends[-1]) if ends.size else None,
    )


def _set_aside(tables: list[Floats], names: Names, source: Source) -> None:
    """Blank, in place, the values that are no readings."""

    def blank(column: int, heading: str, masks: list[Booleans], cause: str) -> None:
        found = np.concatenate([table[mask] for table, mask in zip(tables, masks, strict=True)])
        if found.size:
            values = ", ".join(f"{value:.10g}" for value in np.unique(found[:, column])[:4])
            where = _lines(np.unique(found[:, _LINE]), source)
            count = counted(len(found), "value")
            source.note(None, f"{where}: {count} of {quoted(heading)} set aside {cause} ({values})")
        for table, mask in zip(tables, masks, strict=True):
            table[mask, column] = np.nan

    blank(_LOAD, names.load, [table[:, _LOAD] < 0 for table in tables], "as negative")
    for column, heading in enumerate((names.load, names.gauge, *names.features), start=_LOAD):
        codes = customary_codes(np.concatenate([table[:, column] for table in tables]))
        masks = [np.isin(table[:, column], codes) for table in tables]
        blank(column, heading, masks, "as an error code")
    # Only in the indicator: a load or a setting may well switch to one value and back.
    masks = [dropouts(table[:, _FEATURE]) for table in tables]
    blank(_FEATURE, names.features[0], masks, "as an error code or a dropout")


def _typical_travel(fleet: Fleet) -> float:
    """How far the first feature moves in a life; negative if it falls."""
    series = [run.feature[np.isfinite(run.feature)] for run in fleet.runs]
    series = [values for values in series if values.size]
    if not series:
        return 0.0
    if fleet.threshold is not None and not fleet.gauged:
        return fleet.threshold - float(np.median([values[0] for values in series]))
    travel = float(np.median([np.ptp(values) for values in series]))
    return -travel if mostly_falls(series) else travel


def _life_starts(
    fleet: Fleet, run: Run, unit: _Unit, travel: float, has_events: bool, source: Source
) -> list[int]:
    """The rows at which a new life starts. An event column, if there is one, has the last word."""
    assert run.line is not None
    starts = list(unit.repairs)
    for row in starts:
        source.note(run.line[row], f"unit {quoted(run.name)} was repaired; a new life starts here")
    for start, stop in pairwise([0, *unit.repairs, run.cycle.size]):
        damage = math.copysign(1, travel) * run.feature[start:stop]
        for reset in find_resets(damage, abs(travel)):
            row = start + reset.row
            before = run.feature[:row][np.isfinite(run.feature[:row])][-1]
            fell = (
                f"unit {quoted(run.name)} resets from {figure(before)} to"
                f" {figure(run.feature[row])}"
            )
            if has_events:
                remark = "but no repair is logged, so it is fitted as one life"
            elif not reset.is_repair:
                remark = (
                    "but does not start afresh, so it is fitted as one life; if it was repaired,"
                    " write repair in an event column"
                )
            elif _gauge_kept_growing(fleet, run, row):
                remark = "but its gauge does not, so it is fitted as one life; check the sensor"
            else:
                remark = (
                    "so this is taken for a repair, and a new life starts here (an event column"
                    " overrules this)"
                )
                starts.append(row)
            source.note(run.line[row], f"{fell}, {remark}")
    return sorted(starts)


def _gauge_kept_growing(fleet: Fleet, run: Run, row: int) -> bool:
    before, after = (part[np.isfinite(part)] for part in np.split(run.gauge, [row]))
    if not before.size or not after.size:
        return False
    return bool(after[0] < before[-1] if fleet.falling else after[0] > before[-1])


def _life_names(name: str, count: int, taken: Collection[str]) -> Iterator[str]:
    yield name
    for life in range(2, count + 1):
        numbered = f"{name} (life {life})"
        while numbered in taken:
            numbered += "'"
        yield numbered


def _note_short_runs(runs: Iterable[Run], source: Source) -> None:
    short = [
        f"{quoted(run.name)} ({_lines(run.line[:1], source)})"
        for run in runs
        if run.line is not None and (np.isfinite(run.feature) | np.isfinite(run.gauge)).sum() < 2
    ]
    if short:
        source.note(None, f"fewer than two readings, so no growth to fit: unit {listed(short)}")


def _lines(numbers: Iterable[float], source: Source) -> str:
    """Rising numbers as "lines 40-43, 97"."""
    lines = np.fromiter(numbers, dtype=np.intp)
    blocks = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
    spans = [f"{block[0]}-{block[-1]}" if block.size > 1 else str(block[0]) for block in blocks]
    return f"{source.counts}{'s' * (lines.size > 1)} {listed(spans)}"
