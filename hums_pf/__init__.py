"""Particle-filter prognosis: features in, remaining life out."""

from typing import TYPE_CHECKING

from hums_pf.errors import HumsError, InputError
from hums_pf.estimate import Estimate
from hums_pf.support.lazy import lazy_attributes

if TYPE_CHECKING:
    from hums_pf.calibration import Calibration, load_calibration
    from hums_pf.monitor.monitor import Monitor

__version__ = "0.2.16"
__all__ = ["Calibration", "Estimate", "HumsError", "InputError", "Monitor", "load_calibration"]

if not TYPE_CHECKING:
    __getattr__ = lazy_attributes(
        __name__,
        {"Calibration": "calibration", "load_calibration": "calibration", "Monitor": "monitor"},
    )
