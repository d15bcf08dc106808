"""Measuring and adjusting the spread of an array, in a fixed order of operations."""

import math

from hums_pf.kernels.intrinsics import at_least, at_most, bits_of, double_of, sum_of_products
from hums_pf.kernels.jit import Doubles, Scalar, Singles, f32, inlined, kernel

_MAGNITUDE = 2**63 - 1
# A million squares of this still fit a float32.
LARGEST_DEVIATION = 1e15


@inlined
def _ordered(bits: Scalar) -> Scalar:
    """Between a float64's bits and an integer that sorts as the float does. Its own inverse."""
    return bits ^ ((bits >> 63) & _MAGNITUDE)


@inlined
def extremes(values: Doubles) -> tuple[float, float]:
    """The least and greatest. As integers, because a float minimum does not vectorise."""
    least = greatest = _ordered(bits_of(values[0]))
    for particle in range(values.size):
        rank = _ordered(bits_of(values[particle]))
        least = at_most(least, rank)
        greatest = at_least(greatest, rank)
    return double_of(_ordered(least)), double_of(_ordered(greatest))


@inlined
def centre(values: Doubles, deviation: Singles) -> tuple[float, float]:
    """Fill `deviation` with (values - origin) / unit, within +/-1, and return origin and unit.

    float32 sums are then accurate whatever the scale, and however narrow the cloud.
    """
    least, greatest = extremes(values)
    origin = values[0]
    unit = max(greatest - least, 1e-290)
    per_unit = 1.0 / unit
    for particle in range(values.size):
        deviation[particle] = f32((values[particle] - origin) * per_unit)
    return origin, unit


@inlined
def weighted_spread(deviation: Singles, weight: Singles, total: float) -> tuple[float, float]:
    mean = sum_of_products((weight, deviation)) / total
    square = sum_of_products((weight, deviation, deviation)) / total
    return mean, math.sqrt(max(square - mean * mean, 0.0))


@kernel
def weighted_moments(values: Doubles, weight: Singles, scratch: Singles) -> tuple[float, float]:
    """The weighted mean and standard deviation."""
    origin, unit = centre(values, scratch)
    mean, sd = weighted_spread(scratch, weight, sum_of_products((weight,)))
    return origin + unit * mean, unit * sd


@kernel
def moments(values: Doubles, scratch: Singles) -> tuple[float, float]:
    """The mean and standard deviation."""
    origin, unit = centre(values, scratch)
    mean = sum_of_products((scratch,)) / values.size
    square = sum_of_products((scratch, scratch)) / values.size
    return origin + unit * mean, unit * math.sqrt(max(square - mean * mean, 0.0))


@kernel
def clamp(values: Doubles, low: float, high: float) -> None:
    for particle in range(values.size):
        values[particle] = at_most(at_least(values[particle], low), high)


@kernel
def stretch(values: Doubles, about: float, factor: float) -> None:
    for particle in range(values.size):
        values[particle] = about + factor * (values[particle] - about)
