"""Columns in memory as a table: a DataFrame, a dict of sequences or a structured array.

No DataFrame library is imported; a frame is known by what it can do.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from hums_pf.errors import InputError
from hums_pf.tables.cell_text import as_line
from hums_pf.tables.source import Line

Frame = Any
HEADER_ROW = -1  # so that each row's number is its position


def frame_columns(frame: Frame) -> list[tuple[str, Any]]:
    """Each column's heading and values. An index counts if it has a name or holds times."""
    if hasattr(frame, "iloc") and hasattr(frame, "index"):
        frame = frame.to_frame() if frame.ndim == 1 else frame
        columns = [(str(name), values) for name, values in frame.items()]
        for level, name in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            heading = "timestamp" if name is None and values.dtype.kind in "mM" else name
            if heading is not None and heading not in frame.columns:
                columns.append((str(heading), values))
        return columns
    if isinstance(frame, Mapping):
        names = list(frame)
    else:
        names = getattr(getattr(frame, "dtype", None), "names", None) or getattr(
            frame, "columns", []
        )
    if not len(names):
        raise InputError(
            f"a table must be a file's path, a DataFrame or a dict of columns, not {frame!r:.60}"
        )
    return [(str(name), frame[name]) for name in names]


def frame_lines(frame: Frame) -> Iterator[Line]:
    columns = frame_columns(frame)
    for heading, values in columns:
        if isinstance(values, str) or not hasattr(values, "__len__"):
            raise InputError(f"column {heading!r} must be a sequence, with a value for each row")
        if len(values) != len(columns[0][1]):
            raise InputError(
                f"column {heading!r} has {len(values):,} values, but {columns[0][0]!r} has"
                f" {len(columns[0][1]):,}"
            )
    # The closing tab keeps a lone heading with a comma or space in it from being split there.
    yield HEADER_ROW, as_line([*(heading for heading, _ in columns), None])
    for position, row in enumerate(zip(*(values for _, values in columns), strict=True)):
        yield position, as_line(map(plain_value, row))


def plain_value(value: Any) -> Any:
    """None for every kind of missing value, and Python's own types for NumPy's times."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind in ("m", "M"):
        return value.astype(f"{kind}8[us]").item()
    if kind in ("f", "S"):
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    try:
        return None if value != value else value
    except TypeError:  # pandas' NA has no truth value
        return None
    except ValueError:  # an array in a cell, which is refused if its column is read
        return value
