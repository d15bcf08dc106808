"""Choosing a channel when the user has named none."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from hums_pf.errors import InputError
from hums_pf.features.recordings.channels import Channel
from hums_pf.features.recordings.files import Recording
from hums_pf.support.arrays import Floats

_CHANNELS_TRIED = 16
_RECORDS_TRIED = 3
_MIN_FALLS = 0.1  # the share of its steps on which vibration falls; a clock or counter hardly does


def first_vibration_channel(
    paths: Sequence[Path], read: Callable[[Path, Sequence[Channel]], Recording]
) -> tuple[int, str]:
    """The first position that is no clock, counter or constant, and a sentence that names it.

    One position serves the whole series: a sensor that dies must not hand over to its neighbour.
    """
    for path in paths[:_RECORDS_TRIED]:
        if str(path) == "-" or (path.exists() and not path.is_file()):  # can be read only once
            break
        for position in range(1, _CHANNELS_TRIED + 1):
            try:
                record = read(path, [position])
            except InputError:  # a column of text, or no such column
                continue
            if _vibrates(record.channels[position]):
                name = record.names[position]
                called = "" if name == str(position) else f" ({name})"
                return position, f"reading channel {position}{called}"
    return 1, ""


def _vibrates(signal: Floats) -> bool:
    steps = np.diff(signal[np.isfinite(signal)])
    return len(steps) > 1 and float(np.mean(steps < 0)) >= _MIN_FALLS
