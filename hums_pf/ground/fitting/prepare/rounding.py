"""Rounding, which keeps a file readable and a fit the same on every processor.

BLAS kernels add in different orders, so their results differ in the last place. A search magnifies
that, and the particle filter turns any change to a calibration into other random draws.
"""

import numpy as np

from hums_pf.support.arrays import Floats

# The step of a finite difference. SciPy's own, 1e-8, magnifies rounding errors 1e8 times.
NUDGE = 1e-5


def rounded(value: float, digits: int = 4) -> float:
    """`value` to so many significant digits, to keep a file readable."""
    return float(f"{value:.{digits}g}")


def snapped(position: Floats, decimals: int = 3) -> Floats:
    """A search's position, of order 1, on a grid that is far coarser than its rounding errors."""
    return np.round(position, decimals) + 0.0
