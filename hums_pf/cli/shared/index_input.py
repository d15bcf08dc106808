"""Tables of indicators, as the actions of `hums-pf index` read them."""

import argparse
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from hums_pf.cli.shared.options import log_columns, table_options
from hums_pf.errors import InputError, printable
from hums_pf.features.index.apply import values_of
from hums_pf.features.index.trend import Trend, rank_indicators
from hums_pf.logs import Log
from hums_pf.support.arrays import Floats
from hums_pf.tables import open_table

_NOT_INDICATORS = (
    *("unit", "cycle", "feature", "load", "gauge", "alarm"),
    *("record", "problem", "note", "fault"),
)
_BOOKKEEPING = ("speed_hz", "revolutions", "missed_pulses", "doubled_pulses", "_fault")


@dataclass(frozen=True)
class IndicatorTable:
    cycles: Floats
    values: Floats
    units: list[str]


def indicator_log(path: str, columns: Sequence[str], args: argparse.Namespace) -> Log:
    return Log(path, replace(log_columns(args), features=tuple(columns), count_rows=True))


def read_indicators(
    path: str,
    columns: Sequence[str],
    args: argparse.Namespace,
    first: float = -math.inf,
    last: float = math.inf,
) -> IndicatorTable:
    readings = [
        reading for reading in indicator_log(path, columns, args) if first <= reading.cycle <= last
    ]
    values = np.array([values_of(reading.feature, len(columns)) for reading in readings])
    return IndicatorTable(
        np.array([reading.cycle for reading in readings]),
        values.reshape(-1, len(columns)),
        [reading.unit or "" for reading in readings],
    )


def trends_in(path: str, columns: Sequence[str], args: argparse.Namespace) -> list[Trend]:
    table = read_indicators(path, columns, args)
    return rank_indicators(table.cycles, table.values, columns, table.units, args.min_correlation)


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
                and heading not in roles
                and not heading.endswith(_BOOKKEEPING)
            ]
    columns = []
    for pattern in patterns:
        found = [h for h in headings if fnmatchcase(h, pattern)] if "*" in pattern else [pattern]
        if not found:
            raise InputError(f"{path}: no indicator matches {printable(pattern)!r}")
        columns += found
    return list(dict.fromkeys(columns))
