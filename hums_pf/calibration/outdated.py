"""Files from an earlier `fit` that still load, but that can mislead."""

import logging
import re
from collections.abc import Mapping
from typing import Any

from hums_pf.calibration.settings import FitRecord, Prior, Units
from hums_pf.errors import printable
from hums_pf.smc.measurement import Measurement

_FITTED_LOSS = re.compile(r" lost from (-?[0-9.]+(?:e[-+][0-9]+)?)\Z")  # as `fit` names the damage
_CLEAR_SDS = 3.0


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


def warn_of_stalling_regime(
    model: Mapping[str, Any], prior: Prior, fit: FitRecord, source: str
) -> None:
    """Up to 0.2.15, `fit` measured proportional growth from zero, wherever the units started.

    Such a regime is known by having no `rate`, which `fit` now writes even if it is 0.
    """
    if model["kind"] != "regimes" or not fit.units or prior.damage > _CLEAR_SDS * prior.damage_sd:
        return
    for regime in model["regime"]:
        if "rate" not in regime:
            logging.getLogger(__name__).warning(
                "%s: a part may enter the regime %s with no damage and never grow, which makes "
                "its remaining life too long; fit again",
                printable(source),
                regime["name"],
            )
