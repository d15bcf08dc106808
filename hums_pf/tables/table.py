"""A table opened for reading: its columns, and its rows one at a time."""

import difflib
import io
import os
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from typing import cast

from hums_pf.errors import InputError
from hums_pf.tables.decoding import decode_lines
from hums_pf.tables.frame import Frame, frame_lines
from hums_pf.tables.layout import find_layout
from hums_pf.tables.names import Column, as_column, bracketed_unit, matches
from hums_pf.tables.numbers import NumberColumn
from hums_pf.tables.options import LOOK_AHEAD_ROWS, TableOptions
from hums_pf.tables.rows import Rows, SplitLine
from hums_pf.tables.source import Line, LookAhead, Source, quoted
from hums_pf.tables.times import TimeColumn, join_date_and_time

FORMULA_STARTS = ("=", "+", "-", "@")
_LISTED_COLUMNS = 30


class Row:
    """One row. A column is given by name or, faster, by its position from `Table.index`."""

    __slots__ = ("_table", "cells", "line")

    def __init__(self, table: "Table", line: int, cells: list[str]) -> None:
        self._table = table
        self.line = line
        self.cells = cells

    def text(self, column: int | str) -> str:
        text = self.cells[self._table.index(column) if isinstance(column, str) else column].strip()
        # CSV writers, ours included, put an apostrophe before a name that looks like a formula.
        return text[1:] if text[:1] == "'" and text[1:].startswith(FORMULA_STARTS) else text

    def number(self, column: int | str) -> float | None:
        """None if the cell is empty or spells "missing" (NaN included); infinities are kept."""
        index = self._table.index(column) if isinstance(column, str) else column
        try:
            return self._table._numbers[index].read(self.cells[index])
        except InputError:
            raise
        except ValueError as cause:
            raise self.error(str(cause), index) from None

    def time(self, column: int | str, time_of_day: int | None = None) -> datetime | timedelta:
        """A moment or a duration. `time_of_day` is a second column, which completes a date."""
        index = self._table.index(column) if isinstance(column, str) else column
        try:
            cell = self.cells[index]
            if time_of_day is not None:
                cell = join_date_and_time(cell, self.cells[time_of_day])
            return self._table._time_column(index).read(cell)
        except InputError:
            raise
        except ValueError as cause:
            raise self.error(str(cause), index) from None

    def error(self, cause: str, column: int | None = None) -> InputError:
        """An error to raise, which names the file, this line and the column."""
        if column is not None:
            cause = f"column {quoted(self._table.columns[column])}: {cause}"
        return self._table.source.error(self.line, cause)


class Table:
    """Iterate over it once. `columns` are the headings as written; without a header, 1, 2, 3..."""

    def __init__(
        self,
        lines: Iterator[Line],
        source: Source,
        wanted: Sequence[Column],
        labels: Collection[str | Column],
        options: TableOptions,
        live: bool,
        typed: bool = False,
    ) -> None:
        text = LookAhead(lines)
        self._layout = layout = find_layout(text, wanted, source)
        self.source = source
        self.columns = layout.header
        self._options = options
        self._require(wanted)
        labelled = any(0 in matches(as_column(label), self.columns) for label in labels)
        rows = Rows(text, layout, source, labelled, typed)
        self._labels = rows.labels
        self._rows = LookAhead(iter(rows))
        self._current: SplitLine = (layout.line, [""] * len(self.columns))
        # Reading ahead would block on a pipe, so plain CSV from one is read row by row.
        self._may_read_ahead = not (live and layout.delimiter == ",")
        self._positions: dict[str | Column, int] = {}
        self._times: dict[int, TimeColumn] = {}
        self._numbers = [
            NumberColumn(index, options.decimal, layout.delimiter, self._nearby_rows, self._note)
            for index in range(len(self.columns))
        ]

    def __iter__(self) -> Iterator[Row]:
        for record in self._rows:
            self._current = record
            yield Row(self, *record)
        self._note_unused_options()

    def find(self, column: str | Column) -> int | None:
        """The position of a column that may be absent."""
        found = matches(as_column(column), self.columns)
        if len(found) > 1:
            rivals = " and ".join(f"{quoted(self.columns[i])} (column {i + 1})" for i in found[:4])
            option = as_column(column).option
            raise self.source.error(
                self._layout.line,
                f"{rivals} could each be {quoted(as_column(column).name)}; rename one"
                + (f", or give its full name with {option}" if option else ""),
            )
        return found[0] if found else None

    def index(self, column: str | Column) -> int:
        """The position of a column that must be present."""
        if column not in self._positions:
            self._require([as_column(column)])
            self._positions[column] = cast(int, self.find(column))
        return self._positions[column]

    def unit_of(self, index: int) -> str | None:
        """The unit that the heading gives in brackets."""
        return bracketed_unit(self.columns[index])

    def labels_of(self, index: int) -> list[str]:
        """The column's cells in the rows of units, once the first reading has been read."""
        return [cell for row in self._labels if (cell := row[index].strip(" ()[]"))]

    def _note_unused_options(self) -> None:
        if self._options.date_order and not any(time.used_order for time in self._times.values()):
            self.source.note_unused("--date-order", "no date was read whose order is in doubt")
        if self._options.decimal and not any(column.met_mark for column in self._numbers):
            self.source.note_unused("--decimal", "no number was read that has a point or a comma")

    def _require(self, wanted: Sequence[Column]) -> None:
        absent = [column for column in wanted if self.find(column) is None]
        if not absent:
            return
        names = [quoted(column.name) for column in absent[:_LISTED_COLUMNS]]
        if not self._layout.named:
            raise self.source.error(
                self._layout.line,
                f"no header row above these numbers; add one that names {', '.join(names)}",
            )
        found = ", ".join(map(quoted, self.columns[:_LISTED_COLUMNS]))
        if len(self.columns) > _LISTED_COLUMNS:
            found += f" and {len(self.columns) - _LISTED_COLUMNS} more"
        message = f"no column {' or '.join(names)}; the columns are {found}."
        if near := difflib.get_close_matches(absent[0].name, self.columns, n=1, cutoff=0.7):
            message += f" Did you mean {quoted(near[0])}?"
        if options := dict.fromkeys(f"{column.option} NAME" for column in absent if column.option):
            message += f" Say which to use with {' and '.join(options)}"
        message += "".join(dict.fromkeys(column.hint for column in absent))
        raise self.source.error(self._layout.line, message)

    def _nearby_rows(self) -> Iterator[list[str]]:
        cells = self._current[1]
        yield cells
        if self._may_read_ahead or any("," in cell for cell in cells):
            yield from (cells for _, cells in self._rows.peek(LOOK_AHEAD_ROWS))

    def _note(self, remark: str) -> None:
        self.source.note(self._current[0], remark)

    def _time_column(self, index: int) -> TimeColumn:
        if index not in self._times:
            self._times[index] = TimeColumn(
                self._options.date_order,
                lambda: (cells[index] for _, cells in self._rows.peek(LOOK_AHEAD_ROWS)),
            )
        return self._times[index]


def source_of(path: str | os.PathLike[str] | Frame) -> Source:
    if not isinstance(path, str | os.PathLike):
        return Source("the table", counts="row")
    return Source("standard input" if os.fspath(path) == "-" else os.fspath(path))


@contextmanager
def open_table(
    path: str | os.PathLike[str] | Frame,
    wanted: Sequence[str | Column] = (),
    options: TableOptions | None = None,
    labels: Collection[str | Column] = ("unit",),
) -> Iterator[Table]:
    """Open a text or .xlsx table, or a DataFrame; "-" is standard input.

    The header is the first line that names all of `wanted` or, with none wanted, the line above the
    numbers. `labels` are the columns of names, in which a leading # does not start a comment.
    """
    options = options or TableOptions()
    columns = [as_column(column) for column in wanted]
    source = source_of(path)
    if not isinstance(path, str | os.PathLike):
        yield Table(frame_lines(path), source, columns, labels, options, live=False, typed=True)
        return
    with ExitStack() as stack:
        if os.fspath(path) == "-":
            stream = cast(io.BufferedIOBase, sys.stdin.buffer)
        else:
            try:
                stream = stack.enter_context(open(path, "rb"))
            except OSError as error:
                raise source.error(None, f"cannot be opened: {error.strerror}") from None
        head = stream.read(4)
        is_workbook = head == b"PK\x03\x04"
        if is_workbook:
            from hums_pf.tables.workbook import Workbook

            workbook = Workbook(head, stream, source, stack)
            sheet = workbook.choose_sheet(options.sheet, columns)
            source = Source(f"{source.name}, sheet {quoted(sheet)}")
            lines = workbook.lines(sheet)
            if options.encoding:
                source.note_unused("--encoding", "a workbook states its own")
        else:
            if options.sheet:
                source.note_unused("--sheet", "this is a text file, not a workbook")
            lines = decode_lines(head, stream, source, options.encoding)
        yield Table(lines, source, columns, labels, options, not stream.seekable(), is_workbook)
