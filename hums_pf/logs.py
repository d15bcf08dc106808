"""A log of readings: which columns of a table mean what."""

import math
import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from hums_pf.tables import Column, Row, Table, TableOptions, open_table
from hums_pf.tables.names import words
from hums_pf.tables.numbers import is_missing
from hums_pf.tables.source import quoted
from hums_pf.tables.times import is_time, seconds_in

MAX_UNIT_NAME_CHARACTERS = 200
EVENTS = ("sensor", "repair")
_CLOCK_HEADINGS = ("timestamp", "time stamp", "datetime", "date time", "time", "date")
_CLOCK_WORDS = {heading.split()[0] for heading in _CLOCK_HEADINGS}
_METRES = {"μm": 1e-6, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_METRES |= dict.fromkeys(("in", "inch", "inches"), 0.0254)
_CycleReader = Callable[[Row, str | None], float]  # takes a row and its unit


@dataclass(frozen=True, slots=True)
class Reading:
    """One row of a log. With several features, `feature` is a tuple in which NaN is "missing"."""

    cycle: float
    feature: float | tuple[float, ...] | None
    load: float | None = None
    gauge: float | None = None
    unit: str | None = None
    line: int = 0
    event: str | None = None  # one of EVENTS, which took place before this reading


@dataclass(frozen=True)
class LogColumns:
    """The headings to read.

    `load`, `gauge`, `unit` and `event`: None reads the column of that name if there is one, ""
    reads none, and any other heading must be present. `expected_units` holds the calibration's
    units by role ("cycle", "feature", "gauge"). Timestamps become `time_unit`, else the
    calibration's cycle unit, else hours. With `count_rows`, a table without cycles has each unit's
    rows numbered from 1.
    """

    cycle: str = "cycle"
    features: tuple[str, ...] = ("feature",)
    load: str | None = None
    gauge: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    count_rows: bool = False
    expected_units: dict[str, str] = field(default_factory=dict, hash=False)
    options: TableOptions = field(default_factory=TableOptions)
    event: str | None = None


class Log:
    """The readings of a file, streamed. Once the first is read, the attributes describe the file.

    `headings` maps each role present (cycle, feature, load, gauge, unit) to its heading, and
    `units` to the unit that the heading gives in brackets or that timestamps were converted to.
    """

    def __init__(self, path: str | os.PathLike[str], columns: LogColumns | None = None) -> None:
        self.path = path
        self.columns = columns or LogColumns()
        self.headings: dict[str, str] = {}
        self.units: dict[str, str] = {}

    def __iter__(self) -> Iterator[Reading]:
        names = self.columns
        aliases = ("cycles", *_CLOCK_HEADINGS) if names.cycle == "cycle" else ()
        cycle = Column(names.cycle, "--cycle-column", aliases)
        features = [Column(name, "--feature-column") for name in names.features]
        chosen = {
            "load": names.load,
            "gauge": names.gauge,
            "unit": names.unit,
            "event": names.event,
        }
        named = [Column(name, f"--{role}-column") for role, name in chosen.items() if name]
        may_count = names.count_rows and names.cycle == "cycle"
        wanted = [*([] if may_count else [cycle]), *features, *named]
        with open_table(self.path, wanted, names.options, [names.unit or "unit"]) as table:
            feature_at = [table.index(column) for column in features]
            cycle_at = table.find(cycle)
            at = {} if cycle_at is None else {"cycle": cycle_at}
            for role, name in chosen.items():
                found = table.find(Column(name or role, f"--{role}-column")) if name != "" else None
                # A column asked for in one role is not also taken, unasked, for another.
                if found is not None and (name or found not in (cycle_at, *feature_at)):
                    at[role] = found
            if len(feature_at) == 1:
                at["feature"] = feature_at[0]
            self._describe(table, at)
            _note_near_misses(table, chosen, at, feature_at)
            yield from self._readings(table, at, feature_at)

    def _describe(self, table: Table, at: dict[str, int]) -> None:
        self.headings = {role: table.columns[index] for role, index in at.items()}
        self.units = {role: unit for role, index in at.items() if (unit := table.unit_of(index))}
        for role, expected in self.columns.expected_units.items():
            if role in self.units and _differ(self.units[role], expected):
                table.source.note(
                    None,
                    f"column {quoted(self.headings[role])} is not in the calibration's unit,"
                    f" {quoted(expected)}, and is NOT converted",
                )

    def _readings(
        self, table: Table, at: dict[str, int], feature_at: list[int]
    ) -> Iterator[Reading]:
        single = at.get("feature")
        load_at = at.get("load")
        gauge_at = at.get("gauge")
        unit_at = at.get("unit")
        event_at = at.get("event")
        cycle_of: _CycleReader | None = None
        unnamed = True
        for row in table:
            if cycle_of is None:
                cycle_of = self._choose_cycle_reader(row, at.get("cycle"))
                unnamed = unit_at is None or not row.text(unit_at)
            unit = None if unit_at is None else _unit_name(row, unit_at, unnamed)
            yield Reading(
                cycle_of(row, unit),
                _several(row, feature_at) if single is None else row.number(single),
                None if load_at is None else row.number(load_at),
                None if gauge_at is None else row.number(gauge_at),
                unit,
                row.line,
                None if event_at is None else _event(row, event_at),
            )
        if cycle_of is None:
            raise table.source.error(None, "has a header but no readings")

    def _choose_cycle_reader(self, row: Row, index: int | None) -> _CycleReader:
        if index is None:
            return _row_counter()
        if not is_time(row.cells[index]):
            heading = self.headings["cycle"]
            if self.columns.cycle != "cycle" or words(heading)[0] not in _CLOCK_WORDS:
                return lambda row, _: _cycle(row, index)
            if not self.columns.count_rows:
                raise row.error(
                    f"no column 'cycle', and {quoted(heading)} holds no timestamps. Say which"
                    " one counts in the calibration's unit with --cycle-column NAME"
                )
            del self.headings["cycle"]
            self.units.pop("cycle", None)
            return _row_counter()
        unit = self.columns.time_unit or self.columns.expected_units.get("cycle", "hours")
        seconds = seconds_in(unit)
        if seconds is None:
            raise row.error(
                f"holds times, but the calibration counts {quoted(unit)}; name the column that does"
                " with --cycle-column, or say how long one is with --time-unit",
                index,
            )
        self.units["cycle"] = unit
        return _Clock(index, timedelta(seconds=seconds)).cycle


def read_log(path: str | os.PathLike[str], columns: LogColumns | None = None) -> Iterator[Reading]:
    """Stream the readings of a log; "-" is standard input."""
    return iter(Log(path, columns))


def _row_counter() -> _CycleReader:
    counts: Counter[str | None] = Counter()

    def count(_: Row, unit: str | None) -> float:
        counts[unit] += 1
        return float(counts[unit])

    return count


class _Clock:
    """Timestamps as the time since each unit's first row."""

    def __init__(self, index: int, tick: timedelta) -> None:
        self._index = index
        self._tick = tick
        self._starts: dict[str | None, datetime] = {}

    def cycle(self, row: Row, unit: str | None) -> float:
        time = row.time(self._index)
        if isinstance(time, datetime):
            return (time - self._starts.setdefault(unit, time)) / self._tick
        return time / self._tick


def _cycle(row: Row, index: int) -> float:
    cycle = row.number(index)
    if cycle is None or math.isinf(cycle):
        cell = row.cells[index]
        cause = "is empty" if is_missing(cell) else f"{quoted(cell)} is not finite"
        raise row.error(f"{cause}; fill it in, or start the line with '# ' to leave it out", index)
    return cycle


def _several(row: Row, indices: list[int]) -> tuple[float, ...] | None:
    values = [row.number(index) for index in indices]
    if all(value is None for value in values):
        return None
    return tuple(math.nan if value is None else value for value in values)


def _unit_name(row: Row, index: int, unnamed: bool) -> str | None:
    name = row.text(index)
    if bool(name) == unnamed:
        cause = "is empty above this row" if name else "is empty"
        raise row.error(f"{cause}; name the unit on every row (unmerge merged cells)", index)
    if len(name) > MAX_UNIT_NAME_CHARACTERS:
        raise row.error(f"a name may have {MAX_UNIT_NAME_CHARACTERS} characters at most", index)
    return unicodedata.normalize("NFC", name) or None


def _event(row: Row, index: int) -> str | None:
    text = row.text(index)
    if is_missing(text):
        return None
    word = " ".join(words(text))
    if word not in EVENTS:
        raise row.error(
            f"{quoted(text)} is not an event; write {' or '.join(EVENTS)}, or leave it empty. If"
            " the column means something else, give --event-column ''",
            index,
        )
    return word


def _differ(unit: str, other: str) -> bool:
    """True only for two known units of length, or of time, that are not the same size."""
    lengths = (_METRES.get(" ".join(words(unit))), _METRES.get(" ".join(words(other))))
    times = (seconds_in(unit), seconds_in(other))
    return any(None not in sizes and sizes[0] != sizes[1] for sizes in (lengths, times))


def _note_near_misses(
    table: Table, chosen: dict[str, str | None], at: dict[str, int], feature_at: list[int]
) -> None:
    """Name a column such as load_kN that was not read, since it would change the answer."""
    used = {*at.values(), *feature_at}
    for role in (role for role, name in chosen.items() if name is None and role not in at):
        for index, heading in enumerate(table.columns):
            if index not in used and {role, role + "s"} & set(words(heading)):
                table.source.note(
                    None, f"column {quoted(heading)} is not read; --{role}-column would select it"
                )
                break
