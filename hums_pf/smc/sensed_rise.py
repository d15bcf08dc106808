"""A sensor's gain times the rise that it amplifies, which is all that a reading shows of either."""

from collections.abc import Callable

import numpy as np

from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles
from hums_pf.kernels.rejuvenation import match_products


class SensedRise:
    """Precise readings leave the particles on a thin curve: a high gain with little damage, or a
    low one with much. Jitter and Kalman steps are straight, and would throw the ends of the cloud
    off that curve, to be lost at the next reading. The interval would then shrink on no evidence.
    So the rise and the product are moved as rows of their own, and each gain is set to suit them.
    """

    def __init__(
        self, gain_row: int, fill_rise: Callable[[Doubles, Doubles], None], particles: int
    ) -> None:
        """`fill_rise(state, out)` gives what the gain multiplies."""
        self._gain_row = gain_row
        self._fill_rise = fill_rise
        self._rise = doubles(particles)
        self._product = doubles(particles)

    def rows(self, state: Doubles) -> tuple[Doubles, Doubles]:
        """Each particle's rise and product, to be moved in place."""
        self._fill_rise(state, self._rise)
        np.multiply(state[self._gain_row], self._rise, out=self._product)
        return self._rise, self._product

    def impose(self, state: Doubles, scratch: Singles, more_scratch: Singles) -> None:
        """After the state and the last `rows` have been moved alike.

        The rise is not worked out afresh, or every bend of h would add to the gain's spread.
        """
        match_products(state[self._gain_row], self._rise, self._product, scratch, more_scratch)
