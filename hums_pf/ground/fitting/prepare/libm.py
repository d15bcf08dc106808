"""Functions of arrays from the C library, for the inputs of a likelihood.

With AVX-512, NumPy uses versions of its own, which differ in the last place. On flat, noisy runs
the Kalman filter magnifies that until the search ends at another law.
"""

import numpy as np
from scipy.special import boxcox, inv_boxcox

from hums_pf.support.arrays import Floats


def exp(values: Floats) -> Floats:
    return np.asarray(inv_boxcox(values, 0.0))


def log(values: Floats) -> Floats:
    return np.asarray(boxcox(values, 0.0))


def power(values: Floats, exponent: float) -> Floats:
    return np.asarray(np.float_power(values, exponent))
