"""Compares a unit with every past life, each played at many speeds. Time is in typical lives."""

import math
from collections.abc import Sequence

import numpy as np

from hums_pf import portable
from hums_pf.calibration.experience import SHAPE_KNOTS, PastLife
from hums_pf.kernels.elementary import log2
from hums_pf.kernels.jit import Doubles, f64, kernel
from hums_pf.kernels.memory import doubles
from hums_pf.prognosis.experience.cues import TIME_FLOOR

# A past life is stretched by factors from exp(-0.9) to exp(0.9), with a normal prior on the log.
_LOG_STRETCHES = tuple(0.06 * step for step in range(-15, 16))
_STRETCH_SD = 0.3
# Sensors differ by an offset, so this share of a steady difference is forgiven.
_OFFSET_SHARE = 0.8
_LEAST_VARIANCE = 1e-6  # no match counts as closer than 0.1 % of the way to failure
# However far apart the rows are, the past keeps a sixth of the weight.
_MOST_SHARE = 5 / 6


@kernel
def _compare(
    shapes: Doubles, lengths: Doubles, age: float, value: float, share: float, errors: Doubles
) -> None:
    """Move the running mean and mean square of each difference by `share` towards this row's."""
    last = SHAPE_KNOTS - 1
    for life in range(lengths.shape[0]):
        shape = shapes[life]
        for stretch in range(lengths.shape[1]):
            position = last * math.sqrt(min(age / lengths[life, stretch], 1.0))
            knot = min(int(position), last - 1)
            error = value - shape[knot] - (position - knot) * (shape[knot + 1] - shape[knot])
            errors[0, life, stretch] += share * (error - errors[0, life, stretch])
            errors[1, life, stretch] += share * (error * error - errors[1, life, stretch])


@kernel
def _weigh(
    lengths: Doubles, prior: Doubles, errors: Doubles, age: float, weights: Doubles
) -> tuple[float, float]:
    total = 0.0
    weighted = 0.0
    closest = math.inf
    for life in range(lengths.shape[0]):
        for stretch in range(lengths.shape[1]):
            left = lengths[life, stretch] - age
            weights[life, stretch] = 0.0
            if left > 0.0:
                mean = errors[0, life, stretch]
                variance = errors[1, life, stretch] - _OFFSET_SHARE * mean * mean + _LEAST_VARIANCE
                # The likelihood of six independent normal errors whose size is unknown.
                weight = prior[stretch] / (variance * variance * variance)
                weights[life, stretch] = weight
                total += weight
                weighted += weight * f64(log2(left + TIME_FLOOR))
                closest = min(closest, variance)
    return portable.LN2 * weighted / max(total, 1e-300), math.sqrt(closest)


class SimilarLives:
    def __init__(self, lives: Sequence[PastLife], typical_life: float) -> None:
        stretches = [portable.exp(log) for log in _LOG_STRETCHES]
        sigmas = [log / _STRETCH_SD for log in _LOG_STRETCHES]
        self.lengths = np.outer([life.cycles / typical_life for life in lives], stretches)
        self.weights = doubles(*self.lengths.shape)  # as `forecast` last left them
        self.errors = doubles(2, *self.lengths.shape)
        self.last_age = np.full(1, -1.0)  # of the last reading; negative before the first
        self._shapes = np.array([life.shape for life in lives], dtype=np.float64)
        self._prior = np.array([portable.exp(-0.5 * sigma * sigma) for sigma in sigmas])

    def add(self, age: float, value: float) -> None:
        """A stretch of the past counts in proportion to its age, so the latest counts most."""
        before = self.last_age.item()
        share = 1.0
        if before >= 0:
            ratio = before / age if age else 1.0
            share = min(1.0 - ratio * ratio, _MOST_SHARE)
        _compare(self._shapes, self.lengths, age, value, share, self.errors)
        self.last_age[0] = age

    def forecast(self, age: float) -> tuple[float, float]:
        """The weighted mean of ln(life left + TIME_FLOOR), and the rms misfit of the closest
        match. The misfit is infinite if the unit has outlived them all."""
        return _weigh(self.lengths, self._prior, self.errors, age, self.weights)
