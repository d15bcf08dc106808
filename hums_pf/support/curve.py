"""A piecewise-linear function through knots."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np


class Curve:
    """Straight lines between knots. Past the ends it extends the last line, or else holds."""

    def __init__(self, x: Sequence[float], y: Sequence[float], *, extend: bool) -> None:
        self.x = tuple(x)
        self.y = tuple(y)
        inner = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(x, y, strict=True))]
        before, after = (inner[0], inner[-1]) if extend else (0.0, 0.0)
        self._slopes = (before, *inner, after)
        # The form that `kernels.curves.interpolate` takes.
        self.segments = np.array([(x[0], *x), (y[0], *y), self._slopes], dtype=np.float64)

    def __call__(self, x: float) -> float:
        segment = bisect_right(self.x, x)
        knot = max(segment - 1, 0)
        slope = self._slopes[segment]
        return self.y[knot] + slope * (x - self.x[knot]) if slope else self.y[knot]

    def slope(self, x: float) -> float:
        return self._slopes[bisect_right(self.x, x)]
