"""Calibration files: loading, checking and revising them."""

from typing import TYPE_CHECKING

from hums_pf.calibration.shipped import shipped_names
from hums_pf.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from hums_pf.calibration.loading import (
        Calibration,
        calibration_from_document,
        load_calibration,
        parse_calibration,
    )

__all__ = [
    "Calibration",
    "calibration_from_document",
    "load_calibration",
    "parse_calibration",
    "shipped_names",
]
if not TYPE_CHECKING:
    __getattr__ = lazy_attributes(__name__, dict.fromkeys(__all__, "loading"))
