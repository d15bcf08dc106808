"""A released import path. The code is in `hums_pf.support.arrays`."""

from hums_pf.support.arrays import Floats, Integers

__all__ = ["Floats", "Integers"]
