"""Lines below the header to rows of cells, passing over only what is plainly not data."""

import csv
import re
from collections.abc import Iterator

from hums_pf.tables.layout import (
    COMMENT_MARKS,
    SPACES,
    Layout,
    headings,
    looks_numeric,
    split,
    split_csv,
)
from hums_pf.tables.numbers import is_missing
from hums_pf.tables.options import MAX_LINE_CHARACTERS
from hums_pf.tables.row_names import has_row_names
from hums_pf.tables.source import Line, LookAhead, Source, Unended, quoted
from hums_pf.tables.widths import WidthCheck, padded

SplitLine = tuple[int, list[str]]
_TOTALS = {"total", "totals", "total:", "grand total", "sum", "average", "mean"}
_MOST_TOTALS = 10
_MOST_LABEL_ROWS = 10
_LINES_PEEKED = 20
_UNLIKE_A_LABEL = re.compile(r"\s*(?!1/)\W{0,3}(\d|inf)|.*(?<![a-z\d])\d\d", re.IGNORECASE)
_RULE = re.compile(r"(?=.*(?:---|===))[-=+|:\s]*+")


class Rows:
    """Yields rows exactly as wide as the header.

    `starts_with_label`: column one holds names. `typed`: the lines were made from a workbook or a
    DataFrame, whose cells cannot slip. `labels` collects the rows of units below the header.
    """

    def __init__(
        self,
        lines: LookAhead[Line],
        layout: Layout,
        source: Source,
        starts_with_label: bool,
        typed: bool,
    ) -> None:
        self.labels: list[list[str]] = []
        self._lines = lines
        self._layout = layout
        self._source = source
        self._starts_with_label = starts_with_label
        self._typed = typed
        self._said_commented = False

    def __iter__(self) -> Iterator[SplitLine]:
        totals: list[SplitLine] = []
        for line, cells in self._fitted():
            if cells[0].casefold() in _TOTALS and len(totals) < _MOST_TOTALS:
                totals.append((line, cells))  # a summary only if no reading follows
                continue
            if totals:
                yield from totals
                totals.clear()
            yield line, cells
        for line, cells in totals:
            remark = f"the closing row {quoted(cells[0])} is a summary, and is not read"
            self._source.note(line, remark)

    def _fitted(self) -> Iterator[SplitLine]:
        layout = self._layout
        width = len(layout.header)
        widths = WidthCheck(layout, self._source)
        row_names: bool | None = None
        for line, text, cells in self._below_headers():
            if row_names is None:
                coming = self._lines.peek(_LINES_PEEKED)
                row_names = not self._typed and has_row_names(
                    (line, text), coming, layout, self._source, self._starts_with_label
                )
            if row_names:
                cells = cells[1:] or [""]
            if isinstance(text, Unended):
                widths.check_unended(line, cells)
            if self._typed or cells[0].casefold() in _TOTALS:
                cells = padded(cells, max(width, len(headings(cells))))
            yield line, widths.fit(line, cells)
        widths.finish()

    def _below_headers(self) -> Iterator[tuple[int, str, list[str]]]:
        layout = self._layout
        first_heading = layout.header[0]
        labels_left = _MOST_LABEL_ROWS if layout.named else 0
        for line, text in self._lines:
            if not text[:1].isdigit() and self._is_passed_over(line, text):
                continue
            if layout.delimiter == SPACES:
                cells = split(text, SPACES) if '"' in text or "(" in text else text.split()
            elif '"' in text:
                cells = _split_quoted(line, text, self._lines, layout, self._source)
            else:
                cells = text.split(layout.delimiter)
            if (
                cells[0].strip() == first_heading
                and layout.named
                and headings(cells) == layout.header
            ):
                labels_left = _MOST_LABEL_ROWS  # a logger that restarts writes its header again
            elif labels_left and _holds_labels(cells, self._starts_with_label):
                labels_left -= 1
                if len(self.labels) < _MOST_LABEL_ROWS:
                    self.labels.append(padded(cells, len(layout.header)))
                remark = f"{quoted(text)} is taken for a row of units or labels, not a reading"
                self._source.note(line, remark)
            else:
                labels_left = 0
                yield line, text, cells

    def _is_passed_over(self, line: int, text: str) -> bool:
        layout = self._layout
        if not _is_comment(text, layout, self._starts_with_label):
            return not text.strip().strip(' \t"\u00a0' + layout.delimiter) or bool(
                _RULE.fullmatch(text)
            )
        if self._starts_with_label and not self._said_commented and _is_full_row(text, layout):
            self._source.note(line, f"{quoted(text)} is taken for a comment, as are any like it")
            self._said_commented = True
        return True


def _is_full_row(text: str, layout: Layout) -> bool:
    cells = split(text, layout.delimiter)
    return len(cells) >= len(layout.header) and any(map(looks_numeric, cells[1:]))


def _is_comment(text: str, layout: Layout, starts_with_label: bool) -> bool:
    if not text.lstrip(' "').startswith(COMMENT_MARKS):
        return False
    if not _is_full_row(text, layout):
        return True
    first = split(text, layout.delimiter)[0]
    # A full row that starts with #N/A, or with a unit called #2, is data.
    return not (is_missing(first) or (starts_with_label and first.strip()[1:2].strip()))


def _holds_labels(cells: list[str], starts_with_label: bool) -> bool:
    values = cells[starts_with_label:]
    if any(map(_UNLIKE_A_LABEL.match, values)):
        return False
    return all(cell.strip() in ("", "-") for cell in cells) or not all(map(is_missing, values))


def _split_quoted(
    line: int, text: str, lines: Iterator[Line], layout: Layout, source: Source
) -> list[str]:
    unclosed = 'a quote (") opens here and is not closed within its row; close or remove it'

    def continued() -> Iterator[str]:
        yield text + "\n"
        length = len(text)
        for _, more in lines:
            length += len(more) + 1
            cells = more.split(layout.delimiter)
            # Two stray quotes would otherwise swallow every reading between them.
            before_quote = more.partition('"')[0].split(layout.delimiter)
            swallowed = len(cells) >= len(layout.header) and any(map(looks_numeric, before_quote))
            if swallowed or length > MAX_LINE_CHARACTERS:
                break
            yield more + "\n"
        raise source.error(line, unclosed)

    try:
        return split_csv(continued(), layout.delimiter)
    except csv.Error as error:
        raise source.error(line, f"cannot be split into cells: {error}") from None
