"""Finding a channel among a record's variables: by name, by a pattern with *, or by position."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError

Channel = str | int  # a name, or a position counted from 1
Variables = Mapping[str, NDArray[Any]]
_LISTED = 20


def matching_name(pattern: str, names: Collection[str]) -> str:
    """The one name that `pattern` stands for. Only * is special: headings often hold brackets."""
    if pattern in names:
        return pattern
    expression = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.DOTALL)
    found = [name for name in names if expression.fullmatch(name)]
    if len(found) > 1:
        raise InputError(f"{pattern!r} matches {_listed(found)}; make it match only one")
    if not found:
        raise InputError(f"no channel {pattern!r}; it has {_listed(names)}")
    return found[0]


def series_in(variables: Variables) -> dict[str, NDArray[Any]]:
    """A vector goes by its name, and a matrix's columns by name:1, name:2..."""
    series: dict[str, NDArray[Any]] = {}
    for name, content in variables.items():
        values = np.atleast_1d(np.squeeze(content))
        if values.dtype.kind not in "biuf" or values.ndim > 2:
            continue
        if values.ndim == 1:
            series[name or "1"] = values
        else:  # samples run along the longer side
            for at, column in enumerate(values.T if len(values) >= values.shape[1] else values):
                series[f"{name}:{at + 1}".lstrip(":")] = column
    return series


def name_of(channel: Channel, series: Variables) -> str:
    """Positions count the series, and pass over single numbers. In TDMS the group is optional."""
    if isinstance(channel, str):
        in_group = channel not in series and any(name.endswith(f"/{channel}") for name in series)
        return matching_name(f"*/{channel}" if in_group else channel, series)
    by_position = [name for name, values in series.items() if len(values) != 1]
    if channel > len(by_position):
        raise InputError(f"no channel {channel!r}; it has {_listed(series)}")
    return by_position[channel - 1]


def _listed(names: Collection[str]) -> str:
    return ", ".join(list(names)[:_LISTED]) or "no series of real numbers"
