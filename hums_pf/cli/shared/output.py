"""Rows to standard output, as they come: a table to read, or JSON lines or CSV for programs."""

import csv
import json
import math
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, TextIO

from hums_pf.errors import printable
from hums_pf.tables.table import FORMULA_STARTS

FORMATS = ("table", "jsonl", "csv")
_NUMBER_WIDTH = 9
_PLAIN_NUMBER = re.compile(r"-\d+(\.\d+)?")
Fields = Mapping[str, Any]


def write_rows(
    rows: Iterable[Fields],
    format: str,
    table_columns: Sequence[str] | None = None,
    stream: TextIO | None = None,
) -> None:
    """Write rows in constant memory. What is None or not finite becomes null, an empty cell or "-".

    The first row's keys are the columns. A table shows `unit`, if there is one, and those of
    `table_columns` that the rows have. Each row is flushed, so a reader at a pipe is never behind.
    """
    stream = stream or sys.stdout
    rest = iter(rows)
    first = next(rest, None)
    if first is None:
        return
    if format == "jsonl":
        write = _jsonl_writer(stream)
    elif format == "csv":
        write = _csv_writer(stream, list(first))
    else:
        shown = dict.fromkeys(["unit", *table_columns]) if table_columns else first
        write = _TableWriter(stream, [name for name in shown if name in first], first).write
    for row in chain([first], rest):
        write(row)
        stream.flush()


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return _finite(value.item()) if hasattr(value, "item") else value  # NumPy's scalars


def _jsonl_writer(stream: TextIO) -> Callable[[Fields], object]:
    encode = json.JSONEncoder(allow_nan=False).encode

    def write(row: Fields) -> None:
        try:
            text = encode(row)
        except (ValueError, TypeError):
            text = encode(_finite(dict(row)))
        stream.write(text + "\n")

    return write


def _csv_cell(value: Any) -> Any:
    value = _finite(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = printable(value)
    formula = text.lstrip().startswith(FORMULA_STARTS) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if formula else text


def _csv_writer(stream: TextIO, columns: list[str]) -> Callable[[Fields], object]:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    return lambda row: writer.writerow([_csv_cell(row.get(name)) for name in columns])


def _table_cell(name: str, value: Any) -> str:
    value = _finite(value)
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if name == "cycle":  # rounded like the rest, neighbouring rows would look alike
            return f"{value:.0f}" if 1e7 <= abs(value) < 1e15 else f"{value:.8g}"
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return printable(text)


def _screen_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )


class _TableWriter:
    """Rows are not held back to be measured, so a column widens when a longer cell arrives."""

    def __init__(self, stream: TextIO, columns: list[str], first: Fields) -> None:
        self._stream = stream
        self._columns = columns
        self._is_text = [isinstance(first[name], str | list | tuple) for name in columns]
        self._widths = [
            max(7 if text else _NUMBER_WIDTH, _screen_width(_table_cell(name, first[name])))
            for name, text in zip(columns, self._is_text, strict=True)
        ]
        self._write_cells(_table_cell("", name) for name in columns)

    def write(self, row: Fields) -> object:
        return self._write_cells(_table_cell(name, row.get(name)) for name in self._columns)

    def _write_cells(self, cells: Iterator[str]) -> int:
        padded = []
        for position, cell in enumerate(cells):
            width = _screen_width(cell)
            self._widths[position] = max(self._widths[position], width)
            gap = " " * (self._widths[position] - width)
            padded.append(cell + gap if self._is_text[position] else gap + cell)
        return self._stream.write("  ".join(padded).rstrip() + "\n")
