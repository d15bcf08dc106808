"""R writes a name before each row and no heading for it, so every column is one place off."""

from collections.abc import Iterable
from itertools import islice, pairwise

from hums_pf.tables.layout import Layout, headings, split, starts_with_row_name
from hums_pf.tables.source import Line, Source
from hums_pf.tables.times import is_time

_ROWS_COMPARED = 5


def has_row_names(
    first: Line, coming: Iterable[Line], layout: Layout, source: Source, starts_with_label: bool
) -> bool:
    """True if the rows surely start with their names. If they only may, say so.

    Unquoted names before an empty last cell look just like rows that end with a separator.
    """
    line, text = first
    cells = split(text, layout.delimiter)
    if not layout.named or layout.ends_with_delimiter or len(cells) != len(layout.header) + 1:
        return False
    if starts_with_row_name(text, layout.delimiter):
        source.note(line, "the first cell of each row is taken for R's row name, and is not read")
        return True
    if cells[-1].strip() or len(headings(cells)) < 3 or not _is_whole(cells[0]):
        return False
    later = (split(more, layout.delimiter) for _, more in coming)
    rows = [cells, *islice((row for row in later if len(row) == len(cells)), _ROWS_COMPARED - 1)]
    names = [row[0] for row in rows]
    if len(rows) < 2 or not _counts_up(names):
        return False
    seconds = [row[1] for row in rows]
    doubt = (
        f"the rows have {len(cells)} cells and the header (line {layout.line}) has"
        f" {len(layout.header)}, so the first may be a row name, as R writes it. If so, give that"
        " column a heading; if not, end the header with a separator too"
    )
    if starts_with_label or _counts_up(seconds) or all(map(is_time, seconds)):
        raise source.error(line, doubt)
    if int(names[-1]) - int(names[0]) == len(names) - 1:
        source.note(line, doubt)
    return False


def _is_whole(cell: str) -> bool:
    return cell.strip().isdecimal() and len(cell) < 20


def _counts_up(cells: list[str]) -> bool:
    return all(map(_is_whole, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))
