"""LabVIEW's TDMS files and universal files (UFF data set 58), as named arrays with sample rates."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums_pf.errors import InputError, needs_ground_extra

Contents = tuple[dict[str, NDArray[Any]], dict[str, float]]
_FUNCTION_DATA_SET = 58
_TIME_FUNCTIONS = (0, 1)  # "general" and "time response"; the others are spectra and the like
_TIME_AXES = (0, 1, 17)  # "unknown", "general" and "time"


def read_lab(path: Path, kind: str) -> Contents:
    """The channels of a "tdms" or "uff" file by name, and the sample rates that it states."""
    with needs_ground_extra(f"reading a {kind.upper()} file"):
        try:
            return _read_tdms(path) if kind == "tdms" else _read_uff(path)
        except (InputError, ModuleNotFoundError, MemoryError):
            raise
        except Exception as error:  # both libraries raise many kinds on a damaged file
            raise InputError(f"not a readable {kind.upper()} file ({error})") from None


def _read_tdms(path: Path) -> Contents:
    """A channel is named group/channel."""
    from nptdms import TdmsFile

    variables = {}
    rates = {}
    with path.open("rb") as stream:
        file = TdmsFile.read(stream)
    if file.file_status.incomplete_final_segment:
        raise InputError("cut short: its last segment is incomplete")
    for group in file.groups():
        for channel in group.channels():
            name = f"{group.name}/{channel.name}"
            variables[name] = np.asarray(channel[:])
            step = float(channel.properties.get("wf_increment", 0.0))
            # LabVIEW writes a step of 1 for an array that has no timing.
            if 0 < step < math.inf and step != 1:
                rates[name] = 1 / step
    return variables, rates


def _read_uff(path: Path) -> Contents:
    """A channel is named by its first ID line; a name that repeats gains #2, #3..."""
    from pyuff import UFF

    file = UFF(str(path))
    variables: dict[str, NDArray[Any]] = {}
    rates = {}
    titles = []
    for position in np.flatnonzero(np.asarray(file.get_set_types()) == _FUNCTION_DATA_SET):
        function = file.read_sets(int(position))
        if function["func_type"] not in _TIME_FUNCTIONS:
            continue
        if function["abscissa_spec_data_type"] not in _TIME_AXES:
            continue
        title = function["id1"].strip() or "NONE"
        titles.append(title)
        name = title if titles.count(title) == 1 else f"{title}#{titles.count(title)}"
        samples = np.asarray(function["data"])[: function["num_pts"]]
        if len(samples) < function["num_pts"]:
            raise InputError(f"cut short: {name} has {len(samples):,} of its samples")
        if not function["abscissa_spacing"]:
            variables[f"{name}.time"] = np.asarray(function["x"])[: len(samples)]
        elif function["abscissa_inc"] > 0:
            rates[name] = 1 / function["abscissa_inc"]
        variables[name] = samples
    if not variables:
        raise InputError("not a UFF file with a whole time record (data set 58)")
    return variables, rates
