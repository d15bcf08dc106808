"""How far a shaft's order spectrum has moved from that of its healthy records."""

import statistics
from collections import deque
from collections.abc import Sequence

import numpy as np

from hums_pf.support.arrays import Floats

COLUMNS = ("order_change", "order_change_median")
MIN_BASELINE_RECORDS = 5  # with fewer, a z-score has no finite variance
_MEDIAN_RECORDS = 5
_ROUNDING = 1e-9  # of the largest amplitude; a spread below this is rounding error


class OrderChange:
    """The RMS, over orders, of each amplitude's z-score among the baseline records."""

    def __init__(self, baseline: Sequence[Floats]) -> None:
        """Each of `baseline` holds a record's amplitudes at orders 1, 2, 3..."""
        orders = min(map(len, baseline))
        table = np.array([amplitudes[:orders] for amplitudes in baseline])
        self._count = len(table)
        self._mean = table.mean(axis=0)
        self._squares = np.sum((table - self._mean) ** 2, axis=0)
        self._least_sd = max(_ROUNDING * float(self._mean.max()), np.finfo(np.float64).tiny)
        self._recent: deque[float] = deque(maxlen=_MEDIAN_RECORDS)

    def update(self, amplitudes: Floats, in_baseline: bool) -> tuple[float, float]:
        """The next record's change, and the median of the last five.

        A baseline record is scored against the others. Scored against itself too, it would read
        lower than a later healthy record, and an index learnt on it would raise false alarms.
        """
        orders = min(len(amplitudes), len(self._mean))
        count = self._count
        deviation = amplitudes[:orders] - self._mean[:orders]
        squares = self._squares[:orders]
        if in_baseline:
            squares = np.maximum(squares - deviation**2 * count / (count - 1), 0.0)
            deviation = deviation * count / (count - 1)
            count -= 1
        sd = np.maximum(np.sqrt(squares / (count - 1)), self._least_sd)
        change = float(np.sqrt(np.mean((deviation / sd) ** 2)))
        self._recent.append(change)
        return change, statistics.median(self._recent)
