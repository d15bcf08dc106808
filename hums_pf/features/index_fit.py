"""A released import path. The code is in `hums_pf.features.index.fit`."""

from hums_pf.features.index.fit import (
    DEFAULT_FALSE_ALARM,
    FALSE_ALARM_RANGE,
    HeldOut,
    IndexFit,
    RunToFailure,
    fit_index,
)
from hums_pf.features.index.learning import Baseline

__all__ = [
    "DEFAULT_FALSE_ALARM",
    "FALSE_ALARM_RANGE",
    "Baseline",
    "HeldOut",
    "IndexFit",
    "RunToFailure",
    "fit_index",
]
