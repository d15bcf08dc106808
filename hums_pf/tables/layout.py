"""Where a table's header is, and what separates its cells."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from hums_pf.tables import numbers
from hums_pf.tables.names import Column, matches
from hums_pf.tables.options import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_TITLE_LINES
from hums_pf.tables.source import Line, LookAhead, Source

SPACES = " "
COMMENT_MARKS = ("#", "//", "%")
_DELIMITERS = ("\t", ";", ",", "|", SPACES)
_NUMERIC = re.compile(r"""\s*['"]?[-+\u2212\uff0d]?[.,]?\d[-+\d\s.,\uff0e:/'eETZ]*"?""")
_HEADING = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^()\[\]]{0,40}[)\]])?')
_CELLS_ENDING_THE_SEARCH = 30_000  # so that a wide table without the column is refused quickly
_ROWS_ENDING_THE_SEARCH = 20  # of numbers in a row: a logger's preamble is shorter, or has names


@dataclass(frozen=True)
class Layout:
    line: int
    delimiter: str
    header: tuple[str, ...]
    named: bool = True  # False: the file has no header, and its columns are called 1, 2, 3...
    ends_with_delimiter: bool = False


def looks_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [cell.strip('"') for cell in _HEADING.findall(text)]
    if '"' not in text:
        return text.split(delimiter)
    try:
        return split_csv([text], delimiter)
    except csv.Error:
        return text.split(delimiter)


def split_csv(lines: Iterable[str], delimiter: str) -> list[str]:
    """The first row in `lines`. The csv module's own limit on a cell is below ours on a line."""
    limit = csv.field_size_limit()
    csv.field_size_limit(max(limit, MAX_LINE_CHARACTERS))
    try:
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    finally:
        csv.field_size_limit(limit)


def starts_with_row_name(text: str, delimiter: str) -> bool:
    """R quotes a row's name even if it is a number, and quotes no other number."""
    unquoted = re.sub('"[^"]*"', "", text).split(delimiter)
    return re.match(r'"\d+"', text) is not None and any(map(looks_numeric, unquoted))


def headings(cells: Sequence[str]) -> tuple[str, ...]:
    names = [" ".join(cell.split()) for cell in cells]
    if names and names[0].startswith(COMMENT_MARKS) and len(names[0]) > 1:
        names[0] = names[0].lstrip("#/% ")
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def _is_comment(text: str) -> bool:
    return text.lstrip(' "').startswith(COMMENT_MARKS)


def _is_blank(text: str) -> bool:
    return not text.strip(' \t;,|"')


def _is_data(cells: Sequence[str]) -> bool:
    return any(map(looks_numeric, cells))


def _candidates(line: int, text: str) -> list[Layout]:
    """The line as a header under each delimiter, the likeliest first."""
    layouts = []
    for delimiter in _DELIMITERS:
        bare = text.lstrip("#/% ") if delimiter == SPACES else text
        header = headings(split(bare, delimiter))
        if delimiter in text.strip(" ") and len(header) > (delimiter == SPACES):
            ended = text.rstrip(" ").endswith(delimiter)
            layouts.append(Layout(line, delimiter, header, ends_with_delimiter=ended))
    layouts.sort(key=lambda layout: (layout.delimiter == SPACES, -len(layout.header)))
    if all(layout.delimiter == SPACES for layout in layouts):
        layouts.append(Layout(line, "\t", headings(split(text, "\t"))))  # a single column
    return layouts


def _data_follows(layout: Layout, lines: LookAhead[Line]) -> bool:
    """Do the next rows, but for those of units, hold numbers under these headings?"""
    width = len(layout.header)
    numeric = 0
    rows = (text for _, text in lines.peek(100) if not _is_blank(text) and not _is_comment(text))
    for position, text in enumerate(islice(rows, _ROWS_ENDING_THE_SEARCH)):
        cells = split(text, layout.delimiter)
        if len(cells) == width + 1 and starts_with_row_name(text, layout.delimiter):
            del cells[0]
        if len(headings(cells)) > width or (len(cells) < width and not numeric):
            return False
        if numbers.readings(cells[0]) if width == 1 else _is_data(cells):
            numeric += 1
        elif position == 0 or (not numeric and "" in cells):
            if not all(len(cell.strip()) <= 3 or cell.strip()[0] in "([" for cell in cells):
                return False
        elif headings(cells) != layout.header and not all(map(numbers.is_missing, cells)):
            return False
    return numeric > 0


def _join_wrapped(text: str, lines: LookAhead[Line]) -> tuple[str, int]:
    """Join a heading that a spreadsheet wrapped inside quotes; also return the lines it took."""
    joined = text
    taken = 0
    if text.count('"') % 2 and re.search(r'(^|[\t;,|])"[^"]*$', text):
        for _, more in lines.peek(64):
            joined = f"{joined} {more}"
            taken = taken + 1
            if joined.count('"') % 2 == 0:
                return joined, taken
    return text, 0


def find_layout(lines: LookAhead[Line], wanted: Sequence[Column], source: Source) -> Layout:
    """Consume the title rows and the header: the first line that names all of `wanted`.

    If no line does, the likeliest header is returned, so that the caller can say what it holds.
    """
    best: tuple[tuple[int, bool], Layout] | None = None
    numeric_lines: list[int] = []
    cells_seen = 0
    by_position = all(column.name.isdigit() for column in wanted)
    for line, text in lines:
        if _is_blank(text):
            continue
        joined, taken = _join_wrapped(text, lines)
        candidates = _candidates(line, joined)
        if len(candidates[0].header) > MAX_COLUMNS:
            raise source.error(line, f"more than {MAX_COLUMNS:,} columns; put one reading on a row")
        if not _is_comment(text) and (bare := _as_numbers(candidates)):
            if by_position:
                lines.put_back((line, text))
                return bare
            numeric_lines.append(line)
            best = best or ((0, False), bare)
            candidates = []
        for layout in candidates:
            found = sum(bool(matches(column, layout.header)) for column in wanted)
            doubtful = not wanted or layout.delimiter == SPACES or _is_comment(text)
            complete = found == len(wanted)
            fits = (complete and not doubtful) or (
                not _is_data(layout.header) and (taken > 0 or _data_follows(layout, lines))
            )
            if complete and fits:
                if numeric_lines:
                    source.note(
                        numeric_lines[0], f"numbers above the header (line {line}) not read"
                    )
                for _ in range(taken):
                    next(lines)
                return layout
            score = (found if fits or not doubtful else 0, fits)
            if best is None or score > best[0]:
                best = (score, layout)
        if len(numeric_lines) >= _ROWS_ENDING_THE_SEARCH or line > MAX_TITLE_LINES:
            break
        cells_seen += sum(len(layout.header) for layout in candidates)
        if cells_seen > _CELLS_ENDING_THE_SEARCH:
            break
    if best is None:
        raise source.error(None, "is empty; expected a header row, then one reading a row")
    if not wanted:
        raise source.error(None, "no header row with rows of numbers under it was found")
    return best[1]


def _as_numbers(candidates: Sequence[Layout]) -> Layout | None:
    """The layout of a file without a header, if this line holds nothing but numbers."""
    # A semicolon or tab between numbers is never a decimal mark; a comma may be.
    for layout in sorted(
        candidates, key=lambda layout: (len(layout.header) < 2, _DELIMITERS.index(layout.delimiter))
    ):
        if layout.header and all(looks_numeric(cell) or not cell for cell in layout.header):
            names = tuple(str(position + 1) for position in range(len(layout.header)))
            return Layout(layout.line, layout.delimiter, names, named=False)
    return None
