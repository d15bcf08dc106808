"""The one load that does a cycle's fatigue damage, from the torque flown during that cycle.

Rainflow counting (ASTM E1049, 5.4.4) parts the torque into swings. Growth goes as a swing's range
to the power m, so the swings together do as much as one from zero to (sum of range^m)^(1/m).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from hums_pf.errors import InputError
from hums_pf.support.arrays import Floats


def rainflow(trace: ArrayLike) -> Iterator[tuple[float, float]]:
    """Each swing's range, with a count of 1 for a whole cycle or 0.5 for a half."""
    stack: list[float] = []
    for point in _reversals(np.asarray(trace, dtype=np.float64)).tolist():
        stack.append(point)
        while len(stack) >= 3 and abs(point - stack[-2]) >= (inner := abs(stack[-2] - stack[-3])):
            if len(stack) == 3:  # the range holds the starting point
                yield inner, 0.5
                del stack[0]
            else:
                yield inner, 1.0
                del stack[-3:-1]
    for start, end in pairwise(stack):
        yield abs(end - start), 0.5


def _reversals(trace: Floats) -> Floats:
    """The first and last points, and every peak and valley."""
    moving: Floats = trace[np.diff(trace, prepend=np.nan) != 0]
    if len(moving) < 3:
        return moving
    rises = np.diff(moving) > 0
    return moving[np.flatnonzero(np.concatenate(([True], rises[1:] != rises[:-1], [True])))]


def equivalent_load(trace: ArrayLike, exponent: float, least_range: float = 0.0) -> float:
    """The peak of a single swing from zero that does the damage of the whole `trace`.

    Swings smaller than `least_range` are taken for noise.
    """
    if not exponent > 0:
        raise InputError(f"an equivalent load needs a load exponent above 0, not {exponent:g}")
    if not np.isfinite(np.asarray(trace, dtype=np.float64)).all():
        raise InputError("a torque trace must hold finite numbers only")
    swings = np.array([swing for swing in rainflow(trace) if swing[0] >= least_range])
    if not len(swings):
        return 0.0
    ranges, counts = swings.T
    largest = ranges.max()  # taken out, so that a high exponent cannot overflow
    return float(largest * (counts @ (ranges / largest) ** exponent) ** (1 / exponent))
