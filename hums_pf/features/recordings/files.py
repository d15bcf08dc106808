"""Raw records on disk: tables, WAV, NPY and MAT files, and folders of them."""

import os
import re
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import nan
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError
from hums_pf.features.gearbox import Channel
from hums_pf.features.recordings.wav import decode_wav
from hums_pf.support.arrays import Floats
from hums_pf.tables import Row, TableOptions, open_table

SUFFIXES = (".csv", ".tsv", ".wav", ".npy", ".mat")
_FALLBACK_SUFFIXES = (".txt", ".xlsx")  # beside other records, these are usually notes
_LISTED = 20

Variables = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Recording:
    channels: dict[Channel, Floats]
    sample_rate: float | None = None  # if the file states it


def read_record(
    path: str | os.PathLike[str],
    channels: Sequence[Channel],
    options: TableOptions | None = None,
    read_mat: Callable[[Path], Variables] | None = None,
) -> Recording:
    """The named channels of a file. For MAT files pass `hums_pf.ground.matlab.read_mat`."""
    file = Path(path)
    rate = None
    suffix = file.suffix.lower()
    if suffix not in (".wav", ".npy", ".mat"):
        return Recording(_read_table(path, channels, options))
    try:
        if suffix == ".wav":
            samples, rate = decode_wav(file.read_bytes())
            variables: Variables = {str(at): one for at, one in enumerate(samples.T, start=1)}
        elif suffix == ".npy":
            variables = _read_npy(file)
        elif read_mat:
            variables = read_mat(file)
        else:
            raise InputError("a MAT file needs read_mat=hums_pf.ground.matlab.read_mat")
        return Recording(_select(variables, channels), rate)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def list_records(folder: Path) -> list[Path]:
    """The records in a folder, with numbers in their names in numerical order: 2 before 10."""
    files = [f for f in folder.iterdir() if f.is_file() and not f.name.startswith((".", "~$"))]
    for suffixes in (SUFFIXES, _FALLBACK_SUFFIXES):
        if found := [file for file in files if file.suffix.lower() in suffixes]:
            return sorted(found, key=natural_order)
    raise InputError(f"{folder}: holds no records ({', '.join(SUFFIXES + _FALLBACK_SUFFIXES)})")


def natural_order(path: Path) -> tuple[list[str | int], str]:
    parts = re.split(r"(\d+)", str(path).casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], str(path)


def _read_table(
    path: str | os.PathLike[str], channels: Sequence[Channel], options: TableOptions | None
) -> dict[Channel, Floats]:
    names = [channel for channel in channels if isinstance(channel, str)]
    with open_table(path, names, options) as table:
        positions = []
        for channel in channels:
            if isinstance(channel, int) and channel > len(table.columns):
                raise InputError(f"{path}: no column {channel}; it has {len(table.columns)}")
            positions.append(table.index(channel) if isinstance(channel, str) else channel - 1)
        cells = array("d")
        for row in table:
            numbers = [nan if (value := row.number(at)) is None else value for at in positions]
            if not cells and (plain := _plain_numbers(path, row)) is not None:
                samples = plain[:, positions]
                if samples[0].tolist() == numbers:
                    break
            cells.extend(numbers)
        else:
            samples = np.array(cells).reshape(-1, len(positions))
    return dict(zip(channels, samples.T, strict=True))


def _plain_numbers(path: str | os.PathLike[str], first: Row) -> Floats | None:
    """All rows at once, many times faster, if they hold nothing but numbers and commas."""
    if len(first.cells) < 2 or not os.path.isfile(path) or os.fspath(path) == "-":
        return None
    try:
        rows = np.loadtxt(
            os.path.abspath(path),
            delimiter=",",
            skiprows=first.line - 1,
            comments=None,
            ndmin=2,
            encoding="latin-1",
        )
    except (ValueError, OSError):
        return None
    return rows if rows.shape[1] == len(first.cells) else None


def _read_npy(file: Path) -> Variables:
    try:
        # Mapped, so that a damaged header cannot ask for more memory than the file holds.
        content = np.lib.format.open_memmap(file, mode="r")
    except (ValueError, SyntaxError, OverflowError, TokenError):
        raise InputError(
            "not a whole NPY file of numbers (pickled objects are never loaded)"
        ) from None
    if content.dtype.names:
        return {name: content[name] for name in content.dtype.names}
    return {"": content}


def _select(variables: Variables, channels: Sequence[Channel]) -> dict[Channel, Floats]:
    """A vector goes by its name, a matrix's columns by name:1, name:2...; any by position too."""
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
    by_position = [values for values in series.values() if len(values) != 1]
    selected = {}
    for channel in channels:
        if isinstance(channel, int) and channel <= len(by_position):
            values = by_position[channel - 1]
        elif isinstance(channel, str) and channel in series:
            values = series[channel]
        else:
            listed = ", ".join(list(series)[:_LISTED]) or "no series of real numbers"
            raise InputError(f"no channel {channel!r}; it has {listed}")
        selected[channel] = np.array(values, dtype=np.float64)
    return selected
