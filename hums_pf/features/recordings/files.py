"""One raw record from a file of any kind."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from tokenize import TokenError

import numpy as np

from hums_pf.errors import InputError
from hums_pf.features.recordings.archives import is_packed, is_zip, unpacked
from hums_pf.features.recordings.channels import Channel, Variables, name_of, series_in
from hums_pf.features.recordings.listing import list_records
from hums_pf.features.recordings.text import read_columns
from hums_pf.features.recordings.wav import decode_wav
from hums_pf.support.arrays import Floats
from hums_pf.tables import TableOptions

_KIND_BY_SUFFIX = {
    **{f".{kind}": kind for kind in ("wav", "npy", "mat", "tdms", "uff")},
    **dict.fromkeys((".unv", ".uff58"), "uff"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), "table"),
}
_KIND_BY_START = {b"RIFF": "wav", b"\x93NUMPY": "npy", b"MATLAB ": "mat", b"TDSm": "tdms"}

Rates = Mapping[str, float]  # by variable, where the file states them
LabReader = Callable[[Path, str], tuple[Variables, Rates]]  # takes "tdms" or "uff" too


@dataclass(frozen=True)
class Recording:
    channels: dict[Channel, Floats]
    sample_rate: float | None = None  # if the file states it
    names: dict[Channel, str] = field(default_factory=dict)  # what the file calls each channel


def read_record(
    path: str | os.PathLike[str],
    channels: Sequence[Channel],
    options: TableOptions | None = None,
    read_mat: Callable[[Path], Variables] | None = None,
    read_lab: LabReader | None = None,
) -> Recording:
    """The named channels of a file.

    For MAT files pass `hums_pf.ground.matlab.read_mat`, and for TDMS and UFF files
    `hums_pf.ground.lab_formats.read_lab`.
    """
    file = Path(path)
    if is_zip(file):
        inside = list_records(file)
        if len(inside) > 1:
            raise InputError(f"{path}: holds {len(inside)} records; name it as you would a folder")
        file = inside[0]
    if not is_packed(file):
        return _read_file(path, channels, options, read_mat, read_lab)
    with unpacked(file) as copy:
        try:
            return _read_file(copy, channels, options, read_mat, read_lab)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(file))) from None


def _read_file(
    path: str | os.PathLike[str],
    channels: Sequence[Channel],
    options: TableOptions | None,
    read_mat: Callable[[Path], Variables] | None,
    read_lab: LabReader | None,
) -> Recording:
    file = Path(path)
    kind = _KIND_BY_SUFFIX.get(file.suffix.lower()) or _kind_by_content(file)
    if kind == "table":
        columns, headings = read_columns(path, channels, options)
        return Recording(columns, None, headings)
    rates: Rates = {}
    try:
        if kind == "wav":
            samples, rate = decode_wav(file.read_bytes())
            variables: Variables = {str(at): one for at, one in enumerate(samples.T, start=1)}
            rates = dict.fromkeys(variables, rate)
        elif kind == "npy":
            variables = _read_npy(file)
        elif kind == "mat":
            if read_mat is None:
                raise InputError("a MAT file needs read_mat=hums_pf.ground.matlab.read_mat")
            variables = read_mat(file)
        elif read_lab is None:
            raise InputError("this file needs read_lab=hums_pf.ground.lab_formats.read_lab")
        else:
            variables, rates = read_lab(file, kind)
        return _select(series_in(variables), rates, channels)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _kind_by_content(file: Path) -> str:
    try:
        if not file.is_file():  # a pipe can be read only once
            return "table"
        with file.open("rb") as stream:
            head = stream.read(200)
    except OSError:
        return "table"  # whose reader says what is wrong
    kinds = (kind for start, kind in _KIND_BY_START.items() if head.startswith(start))
    return next(kinds, "table")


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


def _select(series: Variables, rates: Rates, channels: Sequence[Channel]) -> Recording:
    names = {channel: name_of(channel, series) for channel in channels}
    # The first channel is the vibration. A slower one, such as a speed, has no say in the rate.
    first = names[channels[0]]
    for name in names.values():
        same_length = len(series[name]) == len(series[first])
        if same_length and name in rates and rates[name] != rates.get(first, rates[name]):
            raise InputError(
                f"{first} is sampled at {rates[first]:g} Hz and {name} at {rates[name]:g} Hz"
            )
    samples = {channel: np.array(series[name], dtype=np.float64) for channel, name in names.items()}
    return Recording(samples, rates.get(first), names)
