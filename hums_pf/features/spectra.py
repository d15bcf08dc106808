"""Small tools for spectra, shared by the average, the envelope and the mesh tracker."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hums_pf.support.arrays import Floats

Spectrum = NDArray[np.complex128]
_ODD_FACTORS = (1, 3, 5, 9, 15, 25, 27, 45)
_ROUNDING = 1e-9  # of the largest amplitude; a floor below this is rounding error


def fast_length(least: float, odd_factors: Sequence[int] = _ODD_FACTORS) -> int:
    """The least length from `least` up that is a power of two times one of `odd_factors`."""
    return min(odd << max(0, math.ceil(math.log2(least / odd))) for odd in odd_factors)


def noise_floor(amplitude: Floats, width: int) -> Floats:
    """The local median of a spectrum: of each block of `width` bins, joined by straight lines."""
    width = max(1, min(width, len(amplitude)))
    blocks = len(amplitude) // width
    middle = width // 2
    medians = np.partition(amplitude[: blocks * width].reshape(blocks, width), middle)[:, middle]
    floor = np.interp(np.arange(len(amplitude)), width * np.arange(blocks) + middle, medians)
    least = max(_ROUNDING * float(amplitude.max()), np.finfo(np.float64).tiny)
    bounded: Floats = np.maximum(floor, least)
    return bounded
