"""Scalar functions that give the same bits on every processor.

The C library's exp and log differ in the last place between platforms, and one such bit can
change which particle is resampled. These use only + - * / and sqrt, which IEEE 754 fixes.
Relative error is under 1e-15 for exp and log, and under 1e-9 for the normal quantile.
"""

import math

_LN2_HIGH = 0.6931471803691238  # trailing zero bits keep k * _LN2_HIGH exact
_LN2_LOW = 1.9082149292705877e-10
LN2 = 0.6931471805599453
LOG2_E = 1.4426950408889634
_SQRT_HALF = 0.7071067811865476
_SQRT_TWO_PI = 2.5066282746310002
_EXP_TERMS = tuple(1.0 / math.factorial(power) for power in range(13, -1, -1))
_ATANH_TERMS = tuple(1.0 / power for power in range(23, 0, -2))


def exp(x: float) -> float:
    """e ** x; infinite rather than an error on overflow."""
    if not -745.0 < x < 709.0:
        return 0.0 if x < 0 else x * math.inf
    twos = math.floor(x * LOG2_E + 0.5)
    rest = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    total = 0.0
    for term in _EXP_TERMS:
        total = total * rest + term
    return math.ldexp(total, twos)


def log(x: float) -> float:
    """The natural logarithm of x >= 0."""
    if not 0.0 < x < math.inf:
        if x >= 0.0:
            return -math.inf if x == 0.0 else x
        raise ValueError(f"log of {x}")
    fraction, twos = math.frexp(x)
    if fraction < _SQRT_HALF:
        fraction = 2.0 * fraction
        twos = twos - 1
    ratio = (fraction - 1.0) / (fraction + 1.0)
    square = ratio * ratio
    total = 0.0
    for term in _ATANH_TERMS:
        total = total * square + term
    return twos * _LN2_HIGH + (2.0 * ratio * total + twos * _LN2_LOW)


def power(base: float, exponent: float) -> float:
    """base ** exponent for base >= 0."""
    if exponent == 1.0:
        return base
    if exponent == 0.0 or base == 1.0:
        return 1.0
    return exp(exponent * log(base))


def _upper_tail(z: float) -> float:
    """P(Z > z) for z >= 0: a series near the centre, a continued fraction beyond."""
    density = exp(-0.5 * z * z) / _SQRT_TWO_PI
    if z < 3.0:
        term = total = z
        for odd in range(3, 80, 2):
            term *= z * z / odd
            total += term
        return 0.5 - density * total
    fraction = z
    for depth in range(60, 0, -1):
        fraction = z + depth / fraction
    return density / fraction


def normal_cdf(z: float) -> float:
    """P(Z <= z) for a standard normal Z."""
    return _upper_tail(-z) if z < 0.0 else 1.0 - _upper_tail(z)


def normal_quantile(probability: float) -> float:
    """The z with P(Z <= z) = probability, for 0 < probability < 1."""
    if not 0.0 < probability < 1.0:
        raise ValueError(f"a probability between 0 and 1 is needed, not {probability}")
    if probability == 0.5:
        return 0.0
    log_tail = log(min(probability, 1.0 - probability))
    z = math.sqrt(-2.0 * (log_tail + LN2))
    for _ in range(8):  # Newton's method on the log of the tail, which is concave
        tail = _upper_tail(z)
        z = max(0.0, z + (log(tail) - log_tail) * tail * _SQRT_TWO_PI / exp(-0.5 * z * z))
    return z if probability > 0.5 else -z
