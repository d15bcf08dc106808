"""Files from an earlier `fit` that still load, but that can mislead."""

import logging
import re

from hums_pf.calibration.settings import FitRecord, Units
from hums_pf.errors import printable
from hums_pf.smc.measurement import Measurement

_FITTED_LOSS = re.compile(r" lost from (-?[0-9.]+(?:e[-+][0-9]+)?)\Z")  # as `fit` names the damage


def warn_of_missing_gauge_origin(
    units: Units, measurement: Measurement, fit: FitRecord, source: str
) -> None:
    """Up to 0.2.5, `fit` left `gauge_falls_from` out unless the runs had a gauge.

    The key is not assumed, since that would turn over the readings of those who enter the damage.
    """
    loss = _FITTED_LOSS.search(units.damage)
    if loss and fit.units and measurement.gauge_falls_from is None:
        logging.getLogger(__name__).warning(
            '%s: a gauge reading is taken as "%s"; to give it as the feature reads, add '
            "gauge_falls_from = %s to [measurement], or fit again",
            printable(source),
            printable(units.damage),
            loss[1],
        )
