"""Each row's cycle: a number as written, a time converted, or a count of rows."""

import math
from collections import Counter
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from hums_pf.logs.reading import LogColumns
from hums_pf.tables import Row, Table
from hums_pf.tables.names import words
from hums_pf.tables.numbers import is_missing
from hums_pf.tables.source import quoted
from hums_pf.tables.time_numbers import time_numbers
from hums_pf.tables.times import is_date, is_time, is_time_of_day, seconds_in

CLOCK_HEADINGS = (
    *("timestamp", "time stamp", "datetime", "date time", "time", "date"),
    *("unix time", "epoch time", "epoch", "timestamp s", "timestamp ms"),
)
_CLOCK_WORDS = {"timestamp", "datetime", "time", "date", "unix", "epoch", "posix", "ts", "utc"}
_DATE_WORDS = {"date", "datetime", "day", "datum", "fecha", "data"}
_TIME_WORDS = {"time", "timestamp", "clock", "tod"}
_TIME_WORDS |= {"zeit", "uhrzeit", "tijd", "heure", "hora", "ora"}
# With one of these, as in "flight time", the column is a duration and not the time of day.
_DURATION_WORDS = {"flight", "flying", "block", "air", "run", "running", "engine", "operating"}
_DURATION_WORDS |= {"elapsed", "total", "cumulative", "since", "duration", "service", "usage"}
_MINUTE = 60.0

_TimeReader = Callable[[Row], datetime | timedelta]


class Clock(NamedTuple):
    cycle: Callable[[Row, str | None], float]  # of a row, given its unit
    time_unit: str | None = None  # what times are converted to
    counts_rows: bool = False


def choose_clock(table: Table, first: Row, index: int | None, columns: LogColumns) -> Clock:
    """How to read the cycle column at `index`, judged by the table's first row."""
    if index is None:
        return Clock(_row_counter(), counts_rows=True)
    heading = table.columns[index]
    unasked = columns.cycle == "cycle" and bool(_CLOCK_WORDS.intersection(words(heading)))
    unit = columns.time_unit or columns.expected_units.get("cycle", "hours")
    time_of = _written_times(table, first, index, unasked)
    if time_of is None and unasked and columns.count_rows:
        return Clock(_row_counter(), counts_rows=True)
    time_of = time_of or _numbered_times(table, first, index, columns, unit, unasked)
    if time_of is None and unasked:
        raise first.error(
            f"no column 'cycle', and {quoted(heading)} holds no timestamps. If a column already"
            f" counts in {quoted(unit)}, name it with --cycle-column NAME; it is not converted"
        )
    if time_of is None:
        return Clock(lambda row, _: _number(row, index))
    seconds = seconds_in(unit)
    if seconds is None:
        raise first.error(
            f"holds times, but the calibration counts {quoted(unit)}; name the column that does"
            " with --cycle-column, or say how long one is with --time-unit",
            index,
        )
    return Clock(_since_first_row(time_of, timedelta(seconds=seconds)), unit)


def _written_times(table: Table, first: Row, index: int, unasked: bool) -> _TimeReader | None:
    """Timestamps or durations, with a date and a time of day joined if they have a column each."""
    heading_words = [set(words(heading)) for heading in table.columns]
    times = [
        at
        for at, heading in enumerate(heading_words)
        if heading & _TIME_WORDS
        and not heading & _DURATION_WORDS
        and is_time_of_day(first.cells[at])
    ]
    if times and is_date(first.cells[index]):
        return _joined(table, index, min(times, key=lambda at: abs(at - index)))
    if index in times:
        headed = [at for at, heading in enumerate(heading_words) if heading & _DATE_WORDS]
        beside = [at for at in (index - 1, index + 1) if 0 <= at < len(first.cells)]
        others = [at for at in (*beside, *headed) if at != index]
        if dates := [at for at in others if is_date(first.cells[at])]:
            return _joined(table, dates[0], index)
        if unasked and (days := [at for at in others if at in headed]):
            raise first.error(
                f"{quoted(table.columns[index])} holds the time of day, but this is not a date to"
                " go with it; write it as 2024-01-31",
                days[0],
            )
    return (lambda row: row.time(index)) if is_time(first.cells[index]) else None


def _joined(table: Table, date_at: int, time_at: int) -> _TimeReader:
    if set(words(table.columns[time_at])) - _TIME_WORDS - _CLOCK_WORDS:
        date, time = (quoted(table.columns[at]) for at in (date_at, time_at))
        table.source.note(None, f"column {time} is read as the time of day on {date}")
    return lambda row: row.time(date_at, time_at)


def _numbered_times(
    table: Table, first: Row, index: int, columns: LogColumns, unit: str, unasked: bool
) -> _TimeReader | None:
    """Unix time and the like, if the heading, --time-unit or the calibration calls for a time."""
    heading = set(words(table.columns[index]))
    # No part lasts the thousand years that Unix seconds would be if they were read as minutes.
    counts_long_ticks = (seconds_in(columns.expected_units.get("cycle", "")) or 0) >= _MINUTE
    if not (heading & _CLOCK_WORDS or columns.time_unit or counts_long_ticks):
        return None
    kind = time_numbers(first.cells[index], is_date=bool(heading & {"date", "datetime"}))
    if kind is None:
        return None
    what = f"column {quoted(table.columns[index])} holds {kind.name}"
    if not unasked and not columns.time_unit and seconds_in(unit) in (None, kind.seconds):
        if seconds_in(unit) is None:
            table.source.note(None, f"{what}, which are NOT converted without --time-unit")
        return None

    def time_of(row: Row) -> datetime:
        try:
            return kind.moment(_number(row, index))
        except OverflowError:
            cause = f"{quoted(row.cells[index])} is not in {kind.name}, as the first row is"
            raise row.error(f"{cause}; use one form", index) from None

    table.source.note(None, f"{what}, starting at {time_of(first):%Y-%m-%d %H:%M}")
    return time_of


def _since_first_row(time_of: _TimeReader, tick: timedelta) -> Callable[[Row, str | None], float]:
    starts: dict[str | None, datetime] = {}

    def cycle(row: Row, unit: str | None) -> float:
        time = time_of(row)
        if isinstance(time, datetime):
            return (time - starts.setdefault(unit, time)) / tick
        return time / tick

    return cycle


def _row_counter() -> Callable[[Row, str | None], float]:
    counts: Counter[str | None] = Counter()

    def count(_: Row, unit: str | None) -> float:
        counts[unit] += 1
        return float(counts[unit])

    return count


def _number(row: Row, index: int) -> float:
    cycle = row.number(index)
    if cycle is None or math.isinf(cycle):
        cell = row.cells[index]
        cause = "is empty" if is_missing(cell) else f"{quoted(cell)} is not finite"
        raise row.error(f"{cause}; fill it in, or start the line with '# ' to leave it out", index)
    return cycle
