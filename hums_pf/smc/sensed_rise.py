"""A sensor's gain times the rise that it amplifies, which is all that a reading shows of either."""

from collections.abc import Callable

import numpy as np

from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles
from hums_pf.kernels.moments import moments
from hums_pf.kernels.rejuvenation import match_products


class SensedRise:
    """Precise readings leave the particles on a thin curve: a high gain with little damage, or a
    low one with much. Jitter and Kalman steps are straight, and would throw the ends of the cloud
    off that curve, to be lost at the next reading. The interval would then shrink on no evidence.
    So the product is moved as a row of its own, and each gain is then set to suit it.
    """

    def __init__(
        self, gain_row: int, fill_rise: Callable[[Doubles, Doubles], None], particles: int
    ) -> None:
        """`fill_rise(state, out)` gives what the gain multiplies."""
        self._gain_row = gain_row
        self._fill_rise = fill_rise
        self._rise = doubles(particles)
        self._product = doubles(particles)

    def row(self, state: Doubles) -> Doubles:
        """Each particle's product, to be moved in place."""
        self._fill_rise(state, self._rise)
        np.multiply(state[self._gain_row], self._rise, out=self._product)
        return self._product

    def impose(self, state: Doubles, scratch: Singles) -> None:
        """After the state and the last `row` have been moved alike."""
        self._fill_rise(state, self._rise)
        spread = moments(self._rise, scratch)[1]
        match_products(state[self._gain_row], self._rise, spread, self._product)
