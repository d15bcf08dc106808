"""Lines below the header to rows of cells, passing over only what is plainly not data."""

import csv
import re
from collections.abc import Iterator

from hums_pf.tables.layout import COMMENT_MARKS, SPACES, Layout, headings, looks_numeric, split
from hums_pf.tables.numbers import is_missing
from hums_pf.tables.options import MAX_LINE_CHARACTERS
from hums_pf.tables.source import Line, Source, quoted

SplitLine = tuple[int, list[str]]
_TOTALS = {"total", "totals", "total:", "grand total", "sum", "average", "mean"}
_UNLIKE_A_UNIT = re.compile(r"\s*(?!1/)\W{0,3}(\d|inf)|.*\d\d", re.IGNORECASE)
_RULE = re.compile(r"(?=.*(?:---|===))[-=+|:\s]*+")
_SPLIT_NUMBER = re.compile(r"(?:^|,)-?\d+,(?:\d+|\d{3}\.\d+),")


def split_rows(
    lines: Iterator[Line], layout: Layout, source: Source, starts_with_label: bool
) -> Iterator[SplitLine]:
    """Yield rows exactly as wide as the header. `starts_with_label`: column one holds names."""
    delimiter = layout.delimiter
    width = len(layout.header)
    first_heading = layout.header[0]
    may_be_units = layout.named
    totals: list[SplitLine] = []
    usual_count = 0
    said_commented = False
    for line, text in lines:
        if not text[:1].isdigit():
            if _is_comment(text, layout, starts_with_label):
                if starts_with_label and not said_commented and _is_full_row(text, layout):
                    source.note(line, f"{quoted(text)} is taken for a comment, as are any like it")
                    said_commented = True
                continue
            if not text.strip(' \t"\u00a0' + delimiter) or _RULE.fullmatch(text):
                continue
        if delimiter == SPACES:
            cells = split(text, SPACES) if '"' in text or "(" in text else text.split()
        elif '"' in text:
            cells = _split_quoted(line, text, lines, layout, source)
        else:
            cells = text.split(delimiter)
        if layout.named and cells[0].strip() == first_heading and headings(cells) == layout.header:
            may_be_units = True  # a logger that restarts writes its header again
            continue
        if may_be_units:
            may_be_units = False
            if _holds_units(cells, starts_with_label):
                source.note(line, f"{quoted(text)} is taken for a row of units, not a reading")
                continue
        usual_count = usual_count or len(cells)
        if len(cells) != width:
            # An unquoted 1,000 adds a cell, which is harmless to look at if the last one is empty.
            shifted = len(cells) > usual_count and delimiter == "," and _SPLIT_NUMBER.search(text)
            cells = _fit_width(line, cells, layout, source, bool(shifted))
        if not text[:1].isdigit() and cells[0].casefold() in _TOTALS and len(totals) < 10:
            totals.append((line, cells))  # held back: it is a summary only if no reading follows
            continue
        if totals:
            yield from totals
            totals.clear()
        yield line, cells
    for line, cells in totals:
        source.note(line, f"the closing row {quoted(cells[0])} is a summary, and is not read")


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


def _holds_units(cells: list[str], starts_with_label: bool) -> bool:
    values = cells[starts_with_label:]
    if any(map(_UNLIKE_A_UNIT.match, values)):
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
        return next(csv.reader(continued(), delimiter=layout.delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise source.error(line, f"cannot be split into cells: {error}") from None


def _fit_width(
    line: int, cells: list[str], layout: Layout, source: Source, shifted: bool
) -> list[str]:
    width = len(layout.header)
    counts = f"{len(cells)} cells, but the header (line {layout.line}) has {width}"
    if len(cells) < width:
        if layout.delimiter == SPACES:
            raise source.error(line, f"{counts}; between spaces, write a missing value as NA")
        return cells + [""] * (width - len(cells))
    if shifted or any(cell.strip() for cell in cells[width:]):
        remedy = "name every column"
        if layout.delimiter == ",":
            remedy += ", and put quotes around a number or name that holds a comma"
        raise source.error(line, f"{counts}; {remedy}")
    return cells[:width]
