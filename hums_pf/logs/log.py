"""The readings of a table, streamed."""

import math
import os
from collections.abc import Callable, Iterator
from itertools import chain

from hums_pf.config.section import nearest
from hums_pf.errors import InputError
from hums_pf.logs.clock import CLOCK_HEADINGS, Clock, choose_clock
from hums_pf.logs.reading import EVENTS, LogColumns, Reading
from hums_pf.logs.unit_names import UnitNames
from hums_pf.tables import Column, Row, Table, open_table
from hums_pf.tables.frame import Frame
from hums_pf.tables.layout import looks_numeric
from hums_pf.tables.names import words
from hums_pf.tables.numbers import is_infinite, is_missing
from hums_pf.tables.source import Source, quoted
from hums_pf.tables.times import is_date, is_time_of_day, seconds_in

_METRES = {"μm": 1e-6, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_METRES |= dict.fromkeys(("in", "inch", "inches"), 0.0254)
_Worded = dict[int, Callable[[str], float]]  # by column
_WIDE_HINT = "; or, if each column holds the readings of one unit, give --wide"


class Log:
    """The readings of a file or DataFrame. Once the first is read, the attributes describe it.

    `headings` maps each role present (cycle, feature, load, gauge, unit) to its heading, and
    `units` to the unit that the heading gives in brackets or that timestamps were converted to.
    """

    def __init__(
        self, path: str | os.PathLike[str] | Frame, columns: LogColumns | None = None
    ) -> None:
        self.path = path
        self.columns = columns or LogColumns()
        self.headings: dict[str, str] = {}
        self.units: dict[str, str] = {}

    def __iter__(self) -> Iterator[Reading]:
        names = self.columns
        aliases = ("cycles", *CLOCK_HEADINGS) if names.cycle == "cycle" else ()
        cycle = Column(names.cycle, "--cycle-column", aliases)
        features = self._feature_columns()
        optional = {
            role: getattr(names, role) for role in ("load", "gauge", "unit", "event", "true_rul")
        }
        named = [Column(name, f"--{role}-column") for role, name in optional.items() if name]
        may_count = names.count_rows and names.cycle == "cycle"
        wanted = [*([] if may_count else [cycle]), *features, *named]
        with open_table(self.path, wanted, names.options, [names.unit or "unit"]) as table:
            feature_at = [table.index(column) for column in features]
            at = _find_roles(table, cycle, feature_at, optional)
            rows = iter(table)
            first = next(rows, None)
            if first is None:
                raise table.source.error(None, "has a header but no readings")
            clock = choose_clock(table, first, at.get("cycle"), names)
            if clock.counts_rows:
                at.pop("cycle", None)
            self._describe(table, at, clock)
            if names.wide:
                yield from _wide_readings(table, first, rows, clock, at)
            else:
                _note_near_misses(table, optional, at, feature_at)
                worded = {feature_at[place]: read for place, read in names.worded.items()}
                yield from _readings(table, chain([first], rows), clock, at, feature_at, worded)

    def _feature_columns(self) -> list[Column]:
        features = self.columns.features
        plain = tuple(features) == ("feature",)
        if self.columns.wide and not plain:
            raise InputError(
                "--wide reads one feature, with a column for each unit, so it cannot also read "
                + ", ".join(features)
            )
        hint = _WIDE_HINT if plain else ""
        return (
            []
            if self.columns.wide
            else [Column(name, "--feature-column", hint=hint) for name in features]
        )

    def _describe(self, table: Table, at: dict[str, int], clock: Clock) -> None:
        self.headings = {role: table.columns[index] for role, index in at.items()}
        self.units = {role: unit for role, index in at.items() if (unit := table.unit_of(index))}
        expected = dict(self.columns.expected_units)
        if clock.time_unit:
            self.units["cycle"] = clock.time_unit
            expected.pop("cycle", None)
        elif self.columns.time_unit:
            table.source.note_unused("--time-unit", "no column of timestamps or durations is read")
        for role in expected.keys() & at.keys():
            stated = [self.units.get(role, ""), *table.labels_of(at[role])]
            if role == "cycle":
                stated.append(self.headings[role])  # as in time_s
            if any(_differ(unit, expected[role]) for unit in stated):
                table.source.note(
                    None,
                    f"column {quoted(self.headings[role])} is not in the calibration's unit,"
                    f" {quoted(expected[role])}, and is NOT converted",
                )


def read_log(
    path: str | os.PathLike[str] | Frame, columns: LogColumns | None = None
) -> Iterator[Reading]:
    """Stream the readings of a log or DataFrame; "-" is standard input."""
    return iter(Log(path, columns))


def _find_roles(
    table: Table, cycle: Column, feature_at: list[int], optional: dict[str, str | None]
) -> dict[str, int]:
    cycle_at = table.find(cycle)
    at = {} if cycle_at is None else {"cycle": cycle_at}
    for role, name in optional.items():
        found = table.find(Column(name or role, f"--{role}-column")) if name != "" else None
        # A column asked for in one role is not also taken, unasked, for another.
        if found is not None and (name or found not in (cycle_at, *feature_at)):
            at[role] = found
    if len(feature_at) == 1:
        at["feature"] = feature_at[0]
    return at


def _readings(
    table: Table,
    rows: Iterator[Row],
    clock: Clock,
    at: dict[str, int],
    feature_at: list[int],
    worded: _Worded,
) -> Iterator[Reading]:
    single = at.get("feature")
    load_at = at.get("load")
    gauge_at = at.get("gauge")
    unit_at = at.get("unit")
    events = _Events(table.source, at["event"]) if "event" in at else None
    truth_at = at.get("true_rul")
    names = UnitNames(table.source)
    for row in rows:
        unit = None if unit_at is None else names.read(row, unit_at)
        yield Reading(
            clock.cycle(row, unit),
            _several(row, feature_at, worded) if single is None else row.number(single),
            None if load_at is None else row.number(load_at),
            None if gauge_at is None else row.number(gauge_at),
            unit,
            row.line,
            events.read(row) if events else None,
            true_rul=None if truth_at is None else row.number(truth_at),
        )


def _wide_readings(
    table: Table, first: Row, rows: Iterator[Row], clock: Clock, at: dict[str, int]
) -> Iterator[Reading]:
    """A reading for each filled cell. The load is that of every unit."""
    if own := [index for role, index in at.items() if role not in ("cycle", "load")]:
        raise table.source.error(
            None,
            f"with --wide every column is a unit, so {quoted(table.columns[own[0]])} cannot be"
            " read; leave out --wide, or the column",
        )
    names = UnitNames(table.source)
    units: dict[str, int] = {}
    for index, heading in enumerate(table.columns):
        cell = first.cells[index]
        is_clock = clock.time_unit and (
            is_time_of_day(cell) or (is_date(cell) and not cell.isdigit())
        )
        if not heading or index in at.values() or is_clock:
            continue
        if units.setdefault(names.name_of(heading, None), index) != index:
            raise table.source.error(None, f"two columns are called {quoted(heading)}; rename one")
    silent = dict.fromkeys(units)
    for row in chain([first], rows):
        load = row.number(at["load"]) if "load" in at else None
        for unit, index in list(units.items()):
            if unit in silent and _is_remark(row.cells[index]):
                del units[unit]  # it stays among the silent, which are named at the end
            elif (feature := row.number(index)) is not None:
                silent.pop(unit, None)
                yield Reading(clock.cycle(row, unit), feature, load, None, unit, row.line)
    if units.keys() <= silent.keys():
        raise table.source.error(None, "has no column with readings of a unit")
    if silent:
        table.source.note(None, f"no readings under {', '.join(map(quoted, list(silent)[:10]))}")


def _is_remark(cell: str) -> bool:
    return not (is_missing(cell) or is_infinite(cell) or any(map(str.isdigit, cell)))


def _value_of_word(row: Row, index: int, value_of: Callable[[str], float]) -> float | None:
    """A number stands for itself, as in the log that a state folder exports."""
    text = row.text(index)
    return row.number(index) if is_missing(text) or looks_numeric(text) else value_of(text)


def _several(row: Row, indices: list[int], worded: _Worded) -> tuple[float, ...] | None:
    values = [
        _value_of_word(row, at, worded[at]) if at in worded else row.number(at) for at in indices
    ]
    if all(value is None for value in values):
        return None
    return tuple(math.nan if value is None else value for value in values)


class _Events:
    """Reads the event column. Logs have long had columns of that name which mean something else,
    so other words are passed over with a warning, unless they look like an event misspelt."""

    def __init__(self, source: Source, index: int) -> None:
        self._source = source
        self._index = index
        self._warned = False

    def read(self, row: Row) -> str | None:
        text = row.text(self._index)
        if is_missing(text):
            return None
        word = " ".join(words(text))
        if word in EVENTS:
            return word
        remark = (
            f"{quoted(text)} is not an event; write {' or '.join(EVENTS)}, or leave it empty. If"
            " the column means something else, give --event-column ''"
        )
        if nearest(word, EVENTS):
            raise row.error(remark, self._index)
        if not self._warned:
            self._source.note(row.line, f"{remark}. This and other such words are ignored")
            self._warned = True
        return None


def _differ(unit: str, other: str) -> bool:
    """True only for two known units of length, or of time, that are not the same size."""
    lengths = (_METRES.get(" ".join(words(unit))), _METRES.get(" ".join(words(other))))
    times = (seconds_in(unit), seconds_in(other))
    return any(None not in sizes and sizes[0] != sizes[1] for sizes in (lengths, times))


def _note_near_misses(
    table: Table, optional: dict[str, str | None], at: dict[str, int], feature_at: list[int]
) -> None:
    """Name a column such as load_kN that was not read, since it would change the answer."""
    used = {*at.values(), *feature_at}
    for role in (role for role, name in optional.items() if name is None and role not in at):
        for index, heading in enumerate(table.columns):
            if index not in used and {role, role + "s"} & set(words(heading)):
                table.source.note(
                    None, f"column {quoted(heading)} is not read; --{role}-column would select it"
                )
                break
