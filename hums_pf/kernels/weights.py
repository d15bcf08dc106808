"""Weighing particles against a reading. Weights are kept as log2, so none underflows for good."""

import numpy as np

from hums_pf.kernels.elementary import LOG2_E, exp2, log2
from hums_pf.kernels.intrinsics import (
    at_least,
    at_most,
    bits_of,
    select,
    single_of,
    sum_of_products,
)
from hums_pf.kernels.jit import HALF, ONE, ZERO, Doubles, Singles, f32, kernel
from hums_pf.kernels.moments import LARGEST_DEVIATION, weighted_spread

_INFINITY_BITS = np.int32(0x7F800000)
# Lighter particles count as zero, which also keeps subnormal numbers out of the sums.
_LIGHTEST = -40.0


@kernel
def survey(
    predicted: Doubles, weight: Singles, total: float, unit: float, scratch: Singles
) -> tuple[float, float]:
    """The weighted mean and sd of the predicted reading. `unit` is about the reading noise."""
    origin = predicted[0]
    per_unit = 1.0 / unit
    for particle in range(predicted.size):
        deviation = f32((predicted[particle] - origin) * per_unit)
        scratch[particle] = at_most(at_least(deviation, -LARGEST_DEVIATION), LARGEST_DEVIATION)
    mean, sd = weighted_spread(scratch, weight, total)
    return origin + unit * mean, unit * sd


@kernel
def nearest_miss(predicted: Doubles, reading: float) -> float:
    """How far the reading is from the particle that predicts it best."""
    nearest = abs(predicted[0] - reading)
    for particle in range(predicted.size):
        nearest = at_most(abs(predicted[particle] - reading), nearest)
    return float(nearest)


@kernel
def penalise(
    predicted: Doubles, reading: float, sd: float, dof: float, penalty: Singles, out: Singles
) -> None:
    """out = penalty - log2(likelihood), up to a constant. A `dof` of 0 means Gaussian noise."""
    per_sd = 1.0 / sd
    if dof == 0.0:
        for particle in range(predicted.size):
            miss = at_most(abs(f32((predicted[particle] - reading) * per_sd)), LARGEST_DEVIATION)
            out[particle] = penalty[particle] + HALF * LOG2_E * miss * miss
        return
    steepness = f32(0.5 * (dof + 1.0))
    narrowness = f32(1.0 / (dof - 2.0))
    for particle in range(predicted.size):
        miss = at_most(abs(f32((predicted[particle] - reading) * per_sd)), LARGEST_DEVIATION)
        out[particle] = penalty[particle] + steepness * log2(ONE + narrowness * miss * miss)


@kernel
def normalise(penalty: Singles, weight: Singles) -> tuple[float, float]:
    """Shift the penalties (-log2 weight, none negative) so that the least is 0; fill in weights.

    Returns the total weight and the effective sample size.
    """
    least_bits = _INFINITY_BITS
    for particle in range(penalty.size):  # floats that are not negative sort as their bits do
        least_bits = at_most(least_bits, bits_of(abs(penalty[particle])))
    least = single_of(least_bits)
    for particle in range(penalty.size):
        shifted = penalty[particle] - least
        penalty[particle] = shifted
        weight[particle] = select(-shifted > _LIGHTEST, exp2(at_least(-shifted, _LIGHTEST)), ZERO)
    total = sum_of_products((weight,))
    return total, total * total / sum_of_products((weight, weight))
