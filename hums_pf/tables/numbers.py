"""Numbers with either decimal mark, thousands separators and the many spellings of "missing".

Only one form is ambiguous: `1,234` or `1.234`. Each column keeps one decimal mark, taken from the
first cell that shows it beyond doubt.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence

from hums_pf.tables.source import quoted

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n/a n/a", "<na>", "nan", "-nan", "+nan"}
    | {"null", "(null)", "none", "nil", "missing", "nat", "\\n", "?", ".", "-", "--", "---"}
    | {"\u2013", "\u2014", "#nv", "#n/b", "#n/d", "#value!", "#div/0!", "#num!", "#null!", "#ref!"}
    | {"1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind", "nan(ind)", "-nan(ind)"}
)
_INFINITE = {"inf", "infinity", "\u221e", "1.#inf"}
_PLAIN_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | {"\u200b": "", "\u200e": "", "\u200f": "", "\ufeff": ""}
    | {"\uff0e": ".", "\uff0c": ",", "\uff0d": "-", "\uff0b": "+"}  # East Asian keyboards
)
_MARK_NAMES = {".": "point", ",": "comma"}
_LARGEST_GROUPED = 400  # characters; longer text is no number, and is not worth matching


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}" if other == "," else "(?!)"
    whole = rf"(?:\d+|{thousands}|{lakhs})"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(cell: str) -> str:
    """Undo what spreadsheets do to keep a number as text: '12 and ="12"."""
    text = cell.translate(_PLAIN_SIGNS).strip().casefold()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that gives it one."""
    text = _tidy(cell)
    if len(text) > _LARGEST_GROUPED:
        return {}
    return {
        mark: float(re.sub(rf"[^\d{mark}e+-]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_missing(cell: str) -> bool:
    return _tidy(cell) in MISSING


def is_infinite(cell: str) -> bool:
    return _tidy(cell).lstrip("+-") in _INFINITE


def is_ambiguous(cell: str) -> bool:
    return len(set(readings(cell).values())) > 1


def _marks_shown(cells: Iterable[str]) -> set[str]:
    possible = (readings(cell) for cell in cells if "." in cell or "," in cell)
    return {mark for marks in possible if len(marks) == 1 for mark in marks}


class NumberColumn:
    """Reads the cells of one column. A cell that is no number raises ValueError with the cause."""

    def __init__(
        self,
        index: int,
        mark: str | None,
        delimiter: str,
        nearby_rows: Callable[[], Iterable[Sequence[str]]],
        note: Callable[[str], None],
    ) -> None:
        self._index = index
        self._mark = mark
        self._delimiter = delimiter
        self._nearby_rows = nearby_rows
        self._note = note
        self._last_unmarked = ""
        self.met_mark = False

    def read(self, cell: str) -> float | None:
        if not cell:
            return None
        self.met_mark = self.met_mark or "." in cell or "," in cell
        if self._mark == "." or ("." not in cell and (self._mark or "," not in cell)):
            try:
                value = float(cell.replace(",", ".") if self._mark == "," else cell)
            except ValueError:
                pass
            else:
                if self._mark is None:
                    self._last_unmarked = cell
                if "_" not in cell:  # Python would take the label 1_2 for twelve
                    return value if value == value else None
        return self._read_unusual(cell)

    def _read_unusual(self, cell: str) -> float | None:
        text = _tidy(cell)
        if text in MISSING:
            return None
        if is_infinite(cell):
            return -math.inf if text[0] == "-" else math.inf
        values = readings(cell)
        if not values:
            remedy = "write 80 % as 80 or 0.8" if "%" in cell else "correct it, or leave it empty"
            raise ValueError(f"{quoted(cell)} is not a number; {remedy}")
        if self._mark is None:
            if len(values) == 2 and values["."] == values[","]:
                return values["."]
            self._mark = self._infer_mark(cell, values) if len(values) == 2 else next(iter(values))
        if self._mark not in values:
            raise ValueError(
                f"{quoted(cell)} does not fit the decimal {_MARK_NAMES[self._mark]} that the column"
                " is read with; use one mark throughout, or set it with --decimal"
            )
        return values[self._mark]

    def _infer_mark(self, cell: str, values: dict[str, float]) -> str:
        written = "." if "." in cell else ","
        rows = []
        for row in self._nearby_rows():
            if shown := _marks_shown([row[self._index]]):
                return shown.pop()
            rows.append(row)
        shown = _marks_shown(other for row in rows for other in row[:64])
        if len(shown) == 1:
            mark = shown.pop()
            if mark != written:
                self._note(
                    f"{quoted(cell)} is read as {values[mark]:g}, because other columns have a"
                    f" decimal {_MARK_NAMES[mark]} (see --decimal)"
                )
            return mark
        if written == "." and self._delimiter == ",":
            return written
        # No number format writes both 500 and 1.500 unless the mark groups thousands.
        own = [self._last_unmarked.strip(), *(row[self._index].strip() for row in rows)]
        grouped = any(map(str.isdigit, own)) and any(written in c and c[-1] == "0" for c in own)
        if not grouped and written == ("," if self._delimiter == ";" else "."):
            return written
        raise ValueError(
            f"{quoted(cell)} can mean {values['.']:g} or {values[',']:g}; say which mark is the"
            " decimal one with --decimal point or --decimal comma"
        )
