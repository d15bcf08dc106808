"""Doubting further columns that promise a longer life than the feature does.

A sensor that has lost gain reads as a healthier part's would, so no check of its range can find it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hums_pf.prognosis.experience.warp import MEDIAN, corrected_quantiles, log_sd
from hums_pf.support.curve import Curve

# Doubt begins and is complete at these quantiles of a normal law (84 % and 97.7 %), in sigmas.
_DOUBT_BY_SIGMAS = Curve((1.0, 2.0), (0.0, 1.0), extend=False)


class Correction(NamedTuple):
    shift: float
    spread: float


def doubting_quantiles(
    law: Sequence[float], informed: Correction, alone: Correction
) -> list[float]:
    """The forecast with the further columns, whose early side falls back to that without them."""
    knots = corrected_quantiles(law, *informed)
    doubt = _doubt(law, informed, alone)
    for at, knot in enumerate(corrected_quantiles(law, *alone)[:MEDIAN]):
        knots[at] -= doubt * max(knots[at] - knot, 0.0)
    return knots


def _doubt(law: Sequence[float], informed: Correction, alone: Correction) -> float:
    """From 0 to 1. The variance of a sound shift is what the columns take from the error."""
    explained = alone.spread * alone.spread - informed.spread * informed.spread
    sd = math.sqrt(max(explained, 1e-12) * log_sd(law))
    return _DOUBT_BY_SIGMAS((informed.shift - alone.shift) / sd)
