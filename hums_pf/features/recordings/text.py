"""Records that are tables, with a column for each channel."""

import os
import warnings
from array import array
from collections.abc import Sequence
from math import nan

import numpy as np

from hums_pf.errors import InputError
from hums_pf.features.recordings.channels import Channel, matching_name
from hums_pf.support.arrays import Floats
from hums_pf.tables import Row, Table, TableOptions, open_table


def read_columns(
    path: str | os.PathLike[str], channels: Sequence[Channel], options: TableOptions | None
) -> tuple[dict[Channel, Floats], dict[Channel, str]]:
    """Each channel's samples, and its heading."""
    names = [channel for channel in channels if isinstance(channel, str) and "*" not in channel]
    with open_table(path, names, options) as table:
        positions = [_position(table, channel) for channel in channels]
        may_hurry = not (options and options.decimal == ",")
        cells = array("d")
        for row in table:
            numbers = [nan if (value := row.number(at)) is None else value for at in positions]
            if may_hurry and not cells and (plain := _plain_numbers(path, row)) is not None:
                samples = plain[:, positions]
                if samples[0].tolist() == numbers:
                    break
            cells.extend(numbers)
        else:
            samples = np.array(cells).reshape(-1, len(positions))
        headings = [table.columns[at] for at in positions]
    return dict(zip(channels, samples.T, strict=True)), dict(zip(channels, headings, strict=True))


def _position(table: Table, channel: Channel) -> int:
    if isinstance(channel, int):
        if channel > len(table.columns):
            raise table.source.error(None, f"no column {channel}; it has {len(table.columns)}")
        return channel - 1
    if "*" not in channel:
        return table.index(channel)
    try:
        return list(table.columns).index(matching_name(channel, table.columns))
    except InputError as error:
        raise table.source.error(None, str(error)) from None


def _plain_numbers(path: str | os.PathLike[str], first: Row) -> Floats | None:
    """All rows at once, many times faster, if they hold nothing but numbers and one separator."""
    if not os.path.isfile(path) or os.fspath(path) == "-":
        return None
    for separator in (",", ";", None):
        try:
            with warnings.catch_warnings(action="ignore"):
                rows = np.loadtxt(
                    os.path.abspath(path),
                    delimiter=separator,
                    skiprows=first.line - 1,
                    comments=None,
                    ndmin=2,
                    encoding="latin-1",
                )
        except (ValueError, OSError):
            continue
        return rows if rows.shape[1] == len(first.cells) else None
    return None
