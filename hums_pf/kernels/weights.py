"""Weighing particles against a reading. Weights are kept as log2, so none underflows for good."""

import math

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
from hums_pf.kernels.jit import HALF, ONE, ZERO, Doubles, Singles, f32, f64, kernel
from hums_pf.kernels.moments import LARGEST_DEVIATION, weighted_spread

INFINITY_BITS = np.int32(0x7F800000)
# Lighter particles count as zero, which also keeps subnormal numbers out of the sums.
_LIGHTEST = -40.0


@kernel
def apply_line(
    predicted: Doubles, state: Doubles, pivot: float, gain_row: int, level: float, offset_row: int
) -> None:
    """Turn each prediction about `pivot` by its gain, which takes the pivot to `level`, and add
    its offset. Both are rows of the state; row 0 stands for none."""
    if gain_row:
        gain = state[gain_row]
        for particle in range(predicted.size):
            predicted[particle] = (predicted[particle] - pivot) * gain[particle] + level
    if offset_row:
        offset = state[offset_row]
        for particle in range(predicted.size):
            predicted[particle] += offset[particle]


@kernel
def predicted_moments(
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
def add_log_likelihood(
    predicted: Doubles, reading: float, sd: float, dof: float, neg_log_weight: Singles, out: Singles
) -> None:
    """out = neg_log_weight - log2(likelihood), up to a constant. `dof` is 0 for Gaussian noise."""
    per_sd = 1.0 / sd
    if dof == 0.0:
        for particle in range(predicted.size):
            miss = at_most(abs(f32((predicted[particle] - reading) * per_sd)), LARGEST_DEVIATION)
            out[particle] = neg_log_weight[particle] + HALF * LOG2_E * miss * miss
        return
    steepness = f32(0.5 * (dof + 1.0))
    narrowness = f32(1.0 / (dof - 2.0))
    for particle in range(predicted.size):
        miss = at_most(abs(f32((predicted[particle] - reading) * per_sd)), LARGEST_DEVIATION)
        out[particle] = neg_log_weight[particle] + steepness * log2(ONE + narrowness * miss * miss)


@kernel
def normalise(neg_log_weight: Singles, weight: Singles) -> tuple[float, float]:
    """Shift `neg_log_weight` (none negative) so that the least is 0, and fill in `weight`.

    Returns the total weight and the effective sample size.
    """
    least_bits = INFINITY_BITS
    # Floats that are not negative sort as their bits do.
    for particle in range(neg_log_weight.size):
        least_bits = at_most(least_bits, bits_of(abs(neg_log_weight[particle])))
    least = single_of(least_bits)
    for particle in range(neg_log_weight.size):
        shifted = neg_log_weight[particle] - least
        neg_log_weight[particle] = shifted
        weight[particle] = select(-shifted > _LIGHTEST, exp2(at_least(-shifted, _LIGHTEST)), ZERO)
    total = sum_of_products((weight,))
    return total, total * total / sum_of_products((weight, weight))


@kernel
def normalise_copy(neg_log_weight: Singles, out: Singles, weight: Singles) -> tuple[float, float]:
    """`normalise` into `out`, leaving `neg_log_weight` as it is."""
    for particle in range(out.size):
        out[particle] = neg_log_weight[particle]
    return normalise(out, weight)


@kernel
def reweigh(
    predicted: Doubles,
    reading: float,
    sd: float,
    dof: float,
    neg_log_weight: Singles,
    out: Singles,
    weight: Singles,
) -> tuple[float, float]:
    """Bayes' rule into `out` and `weight`. Returns what `normalise` does."""
    add_log_likelihood(predicted, reading, sd, dof, neg_log_weight, out)
    return normalise(out, weight)


@kernel
def update_offsets(
    offset: Doubles, predicted: Doubles, reading: float, variance: float, sd: float, dof: float
) -> None:
    """Each particle's Kalman update of the mean of the sensor's offset, which has this variance.

    Under Student's t, a larger miss counts as a noisier reading.
    """
    noise = sd * sd
    if dof == 0.0:
        gain = variance / (variance + noise)
        for particle in range(offset.size):
            offset[particle] += gain * (reading - predicted[particle])
        return
    per_sd = 1.0 / math.sqrt(variance + noise)
    least = f32(1.0 + min(noise / variance, 1e30) * (dof - 2.0) / (dof + 1.0))
    per_square = f32(min(noise / variance, 1e30) / (dof + 1.0))
    for particle in range(offset.size):
        miss = reading - predicted[particle]
        sigmas = at_most(abs(f32(miss * per_sd)), 1e3)
        offset[particle] += miss * f64(ONE / (least + per_square * sigmas * sigmas))
