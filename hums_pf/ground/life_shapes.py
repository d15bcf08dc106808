"""A recorded life as the curve that `SimilarLives` compares a unit with."""

import numpy as np

from hums_pf.calibration.experience import SHAPE_KNOTS, PastLife
from hums_pf.support.arrays import Floats

_SAMPLES_PER_KNOT = 9  # averaged, so that a knot does not carry one reading's noise


def past_life(ages: Floats, way: Floats, length: float) -> PastLife:
    """`way` is each reading's share of the way to failure, or NaN; the life ended at `length`."""
    read = np.isfinite(way)
    knots = np.arange(SHAPE_KNOTS)[:, None] + np.linspace(-0.5, 0.5, _SAMPLES_PER_KNOT)
    times = length * np.minimum(knots / (SHAPE_KNOTS - 1), 1.0) ** 2
    shape = np.interp(times, ages[read], way[read]).mean(axis=1)
    return PastLife(length, (shape.round(4) + 0.0).tolist())
