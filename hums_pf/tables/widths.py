"""Rows whose number of cells differs from the header's, or from that of the rows above.

Leaving off empty cells at the end of a row is common and harmless. A cell that is lost or gained
further left moves values into the wrong columns, so each change of width is compared with the
neighbouring rows: it is refused if the values have plainly moved, and warned of if they may have.
"""

import re
from collections import deque

from hums_pf.tables.alignment import CLEAR_GAIN, Neighbours
from hums_pf.tables.layout import SPACES, Layout
from hums_pf.tables.names import words
from hums_pf.tables.source import Source, quoted

_FIRST_ROWS = 3  # kept as neighbours too, because each new unit starts over
_RECENT_ROWS = 8
_ROWS_MAKING_A_HABIT = 3
_MOST_WARNINGS = 10
_OCCASIONAL = {"gauge", "event", "note", "notes", "comment", "comments", "remark", "remarks"}
_DECIMALS = re.compile(r"[-+]?\d*[.,](\d+(?:[eE][-+]?\d+)?)")


class WidthCheck:
    """Takes a table's rows in order, and returns each exactly as wide as the header."""

    def __init__(self, layout: Layout, source: Source) -> None:
        self._layout = layout
        self._source = source
        self._width = len(layout.header)
        self._first: list[list[str]] = []
        self._recent: deque[list[str]] = deque(maxlen=_RECENT_ROWS)
        self._last_line = 0
        self._warnings = 0

    def fit(self, line: int, cells: list[str]) -> list[str]:
        if len(cells) != self._width:
            self._compare_with_header(line, cells)
        if self._recent and len(cells) != len(self._recent[-1]):
            self._compare_with_neighbours(line, cells)
        if len(self._recent) == _RECENT_ROWS and len(self._first) < _FIRST_ROWS:
            self._first.append(self._recent[0])
        self._recent.append(cells)
        self._last_line = line
        return cells if len(cells) == self._width else padded(cells, self._width)

    def check_unended(self, line: int, cells: list[str]) -> None:
        """Warn of a last line with no line end, unless it ends as the row above does."""
        above = self._recent[-1] if self._recent else []
        if len(cells) != len(above) or not _ends_alike(cells[-1].strip(), above[-1].strip()):
            self._source.note(
                line,
                "the last line has no line end, and may have been cut short; if the file was"
                " still being written, read it again",
            )

    def finish(self) -> None:
        if self._warnings > _MOST_WARNINGS:
            more = self._warnings - _MOST_WARNINGS
            self._source.note(None, f"{more:,} more rows differ in width from those above them")

    def _compare_with_header(self, line: int, cells: list[str]) -> None:
        layout = self._layout
        counts = f"{len(cells)} cells, but the header (line {layout.line}) has {self._width}"
        if len(cells) < self._width and layout.delimiter == SPACES:
            raise self._source.error(line, f"{counts}; between spaces, write a missing value as NA")
        if any(cell.strip() for cell in cells[self._width :]):
            remedy = "name every column"
            if not self._recent and len(cells) == self._width + 1:
                remedy += ", even one of row names as R writes them"
            if layout.delimiter == ",":
                remedy += ", and put quotes around a number or name that holds a comma"
            raise self._source.error(line, f"{counts}; {remedy}")

    def _compare_with_neighbours(self, line: int, cells: list[str]) -> None:
        rows = [*self._first, *self._recent]
        counts = f"{len(cells)} cells, but line {self._last_line} has {len(self._recent[-1])}"
        if len(cells) > len(self._recent[-1]):
            self._check_wider(line, cells, Neighbours(rows), counts)
        elif len(cells) < min(map(len, rows)):
            self._check_narrower(line, cells, rows, counts)

    def _check_wider(self, line: int, cells: list[str], near: Neighbours, counts: str) -> None:
        splits = dict(near.split_numbers(cells)) if self._layout.delimiter == "," else {}
        if splits:
            text = max(splits, key=splits.__getitem__)
            cause = (
                f"{counts}, and {quoted(text)} looks like one number split at its comma; write it"
                " without the comma or, if these are two numbers, give the first a decimal point"
            )
            if splits[text]:
                raise self._source.error(line, cause)
            self._warn(line, cause)
            return
        # An empty cell within the header's width is a missing value, as beside a lone gauge.
        may_be_extra = len(cells) > self._width or all(map(str.strip, cells))
        if may_be_extra and near.gain_from_removal(cells) > CLEAR_GAIN:
            self._warn(line, f"{counts}, and the values seem to be in other columns; check both")

    def _check_narrower(
        self, line: int, cells: list[str], rows: list[list[str]], counts: str
    ) -> None:
        near = Neighbours(rows)
        filled = max((at + 1 for at, cell in enumerate(cells) if cell.strip()), default=0)
        lost = [at for at in range(filled, self._width) if near.always_filled(at)]
        moved = bool(lost) and near.gain_from_gap(cells[:filled]) > CLEAR_GAIN
        header = self._layout.header
        missed = [header[at] for at in lost if not _OCCASIONAL.intersection(words(header[at]))]
        habit = len(rows) >= _ROWS_MAKING_A_HABIT
        remedy = "where a value is missing, keep its separator"
        if moved and habit:
            raise self._source.error(
                line, f"{counts}, and its values seem to have moved into other columns; {remedy}"
            )
        if moved:
            self._warn(line, f"{counts}, and the values seem to be in other columns; check both")
        elif habit and missed:
            heading = quoted(missed[0])
            self._warn(line, f"{counts}. It is read as having no {heading}; {remedy}")
        elif habit and filled < len(cells) < self._width:
            self._warn(line, f"{counts}, so a cell may have been left out; {remedy}")

    def _warn(self, line: int, remark: str) -> None:
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            self._source.note(line, remark)


def padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def _ends_alike(cell: str, above: str) -> bool:
    """Is the cell the same as the one above, or a number with at least as many decimals?"""
    ours = _DECIMALS.fullmatch(cell)
    theirs = _DECIMALS.fullmatch(above)
    return cell == above or bool(ours and theirs and len(ours[1]) >= len(theirs[1]))
