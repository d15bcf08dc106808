"""Tables of indicators, as the actions of `hums-pf index` read them."""

import argparse
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from hums_pf.cli.shared.options import log_columns, table_options
from hums_pf.errors import InputError, printable
from hums_pf.features.index.apply import values_of
from hums_pf.features.index.fit import RunToFailure
from hums_pf.features.index.regime_bands import find_bands
from hums_pf.features.index.trend import Trend, rank_indicators
from hums_pf.logs import Log, Reading
from hums_pf.logs.exclusions import Exclusions
from hums_pf.support.arrays import Floats
from hums_pf.tables import open_table
from hums_pf.tables.numbers import is_missing
from hums_pf.tables.table import source_of

_NOT_INDICATORS = (
    *("unit", "cycle", "feature", "load", "gauge", "alarm", "event", "true_rul"),
    *("record", "problem", "note", "fault"),
)
_CONDITIONS = ("torque", "load", "rpm", "regime")
_BOOKKEEPING = ("speed_hz", "revolutions", "missed_pulses", "doubled_pulses", "_fault")


@dataclass(frozen=True)
class IndicatorTable:
    cycles: Floats
    values: Floats
    units: list[str]
    regimes: dict[str, Any]  # each condition's column, of numbers or of words

    def runs(self, columns: Sequence[int]) -> list[RunToFailure]:
        """Each unit's rows, with the values at these positions."""
        rows: dict[str, list[int]] = {}
        for row, unit in enumerate(self.units):
            rows.setdefault(unit, []).append(row)
        return [
            RunToFailure(
                unit,
                self.cycles[own],
                self.values[own][:, columns],
                {name: [column[row] for row in own] for name, column in self.regimes.items()},
            )
            for unit, own in rows.items()
        ]


class IndicatorLog:
    """A log's readings, each with its indicators and its conditions, which may be words."""

    def __init__(
        self,
        path: str,
        columns: Sequence[str],
        conditions: Sequence[str],
        args: argparse.Namespace,
    ) -> None:
        self._count = len(columns)
        self._conditions = conditions
        self._words = _word_columns(path, conditions, args)
        numeric = (*columns, *(name for name in conditions if name not in self._words))
        # A load that tells the regime is still the load.
        load = args.load_column or (
            "load" if "load" in numeric[self._count :] else args.load_column
        )
        self.log = Log(
            path, replace(log_columns(args), features=numeric, load=load, count_rows=True)
        )

    def __iter__(self) -> Iterator[tuple[Reading, tuple[float, ...], list[float | str]]]:
        for reading in self.log:
            values = values_of(reading.feature, len(self.log.columns.features))
            numbers = iter(values[self._count :])
            conditions: list[float | str] = [
                self._words[name][reading.line] if name in self._words else next(numbers)
                for name in self._conditions
            ]
            yield reading, values[: self._count], conditions


def _word_columns(
    path: str, names: Sequence[str], args: argparse.Namespace
) -> dict[str, dict[int, str]]:
    """Those of the columns that hold only words such as High and Low, by line.

    They take a pass of their own, so a pipe's conditions must be numbers.
    """
    if not names or path == "-" or not os.path.isfile(path):
        return {}
    words: dict[str, dict[int, str]] = {name: {} for name in names}
    with open_table(path, names, table_options(args)) as table:
        for row in table:
            for name in list(words):
                text = row.text(name)
                if re.match(r"[-+.,]?\d", text):
                    del words[name]
                else:
                    words[name][row.line] = "" if is_missing(text) else text
            if not words:
                break
    return {name: column for name, column in words.items() if any(column.values())}


def read_indicators(
    path: str,
    columns: Sequence[str],
    args: argparse.Namespace,
    first: float = -math.inf,
    last: float = math.inf,
    conditions: Sequence[str] = (),
    excluded: Exclusions | None = None,
) -> IndicatorTable:
    rows = list(IndicatorLog(path, columns, conditions, args))
    if excluded and rows:
        rows = [row for row in rows if not excluded.take(row[0].unit or "")]
        excluded.check_some_left(len(rows), source_of(path))
    rows = [row for row in rows if first <= row[0].cycle <= last]
    return IndicatorTable(
        np.array([reading.cycle for reading, _, _ in rows]),
        np.array([values for _, values, _ in rows]).reshape(-1, len(columns)),
        [reading.unit or "" for reading, _, _ in rows],
        {name: [row[2][at] for row in rows] for at, name in enumerate(conditions)},
    )


def trends_in(table: IndicatorTable, columns: Sequence[str], least: float) -> list[Trend]:
    """Within each unit and regime: a change of regime would hide a trend, or pass for one."""
    groups = table.units
    if table.regimes:
        regimes = find_bands(table.regimes, np.ones(len(groups), np.bool_)).of_row
        groups = [f"{regime} {unit}" for regime, unit in zip(regimes, groups, strict=True)]
    return rank_indicators(table.cycles, table.values, columns, groups, least)


def unused_conditions(path: str, columns: Sequence[str], args: argparse.Namespace) -> list[str]:
    """The headings that look like operating conditions."""
    if path == "-" or not os.path.isfile(path):
        return []
    with open_table(path, columns, table_options(args)) as table:
        return [h for h in table.columns if h not in columns and h.lower().startswith(_CONDITIONS)]


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def chosen_columns(path: str, args: argparse.Namespace) -> list[str]:
    """--columns with its wildcards filled in from the file's header."""
    if args.feature_column:
        raise InputError("--feature-column has no use here; name the indicators with --columns")
    patterns = split_names(args.columns)
    if not patterns:
        raise InputError("--columns names no indicator")
    headings: list[str] = []
    if any("*" in pattern for pattern in patterns):
        if not os.path.isfile(path) and (path == "-" or os.path.exists(path)):
            raise InputError("a wildcard in --columns needs a file, not a pipe; list the names")
        roles = (args.cycle_column, args.unit_column, args.load_column, args.gauge_column)
        with open_table(path, options=table_options(args)) as table:
            headings = [
                heading
                for heading in table.columns
                if heading.lower() not in _NOT_INDICATORS
                and heading not in (*roles, *split_names(args.regime))
                and not heading.endswith(_BOOKKEEPING)
            ]
    columns = []
    for pattern in patterns:
        found = [h for h in headings if fnmatchcase(h, pattern)] if "*" in pattern else [pattern]
        if not found:
            raise InputError(f"{path}: no indicator matches {printable(pattern)!r}")
        columns += found
    return list(dict.fromkeys(columns))
