"""A unit's history in a few numbers, kept as running sums. Time is in typical lives."""

import math
from collections.abc import Sequence

import numpy as np

from hums_pf import portable
from hums_pf.kernels.jit import Doubles, kernel
from hums_pf.kernels.memory import doubles

# Added to a time before its logarithm is taken, so that the last moments do not outweigh a life.
TIME_FLOOR = 0.02
_FAST_MEMORY = 0.07
_SLOW_MEMORY = 0.3
_START_MEMORY = 0.03
# A feature that is first read later than this shows a worn part's level, not where it started.
LATEST_START = 0.2
_LEAST_START_WEIGHT = portable.exp(-LATEST_START / _START_MEMORY)
# A column counts as missing once its readings have faded to less than this share of one.
_LEAST_WEIGHT = 0.3
# Many readings take over a life to fade so far, and a sensor's old level says that the part is
# still well. So a further column is also missing once it has gone unread for this long.
_MOST_UNREAD = 0.05
_SLOPE_SCALE = 3.0  # slopes above a third of the usual one count by their logarithm

# A column's sums are three blocks: two lines that forget, then its starting and its mean level,
# with the time since it was read.
_FAST, _SLOW, _LEVELS = range(3)
_WEIGHT, _TIME, _TIME_SQUARED, _VALUE, _TIME_VALUE = range(5)
_START_WEIGHT, _START_VALUE, _COUNT, _TOTAL, _UNREAD = range(5)


@kernel
def _fade(sums: Doubles, line: int, elapsed: float, kept: float) -> None:
    """Times count from now, so every past reading moves back by `elapsed`."""
    for column in range(sums.shape[0]):
        own = sums[column, line]
        own[_TIME_SQUARED] += elapsed * (elapsed * own[_WEIGHT] - 2.0 * own[_TIME])
        own[_TIME] -= elapsed * own[_WEIGHT]
        own[_TIME_VALUE] -= elapsed * own[_VALUE]
        for entry in range(own.size):
            own[entry] *= kept


@kernel
def _add(sums: Doubles, values: Doubles, start_weight: float) -> None:
    for column in range(values.size):
        value = values[column]
        if not math.isnan(value):
            for line in (_FAST, _SLOW):
                sums[column, line, _WEIGHT] += 1.0
                sums[column, line, _VALUE] += value
            levels = sums[column, _LEVELS]
            levels[_START_WEIGHT] += start_weight
            levels[_START_VALUE] += start_weight * value
            levels[_COUNT] += 1.0
            levels[_TOTAL] += value
            levels[_UNREAD] = 0.0


class Trends:
    """Exponentially weighted straight lines through each column. Column 0 is the feature."""

    def __init__(self, columns: int) -> None:
        self.sums = doubles(columns, 3, 5)
        self._values = doubles(columns)

    def advance(self, elapsed: float) -> None:
        _fade(self.sums, _FAST, elapsed, portable.exp(-elapsed / _FAST_MEMORY))
        _fade(self.sums, _SLOW, elapsed, portable.exp(-elapsed / _SLOW_MEMORY))
        self.sums[:, _LEVELS, _UNREAD] += elapsed

    def add(self, age: float, values: Sequence[float]) -> None:
        """Take one row. NaN is a missing value."""
        self._values[:] = values
        _add(self.sums, self._values, max(portable.exp(-age / _START_MEMORY), 1e-100))

    def saw_start(self) -> bool:
        return self.sums.item(0, _LEVELS, _START_WEIGHT) >= _LEAST_START_WEIGHT

    def began_late(self) -> bool:
        return self.sums.item(0, _LEVELS, _COUNT) > 0 and not self.saw_start()

    def is_fresh(self, column: int) -> bool:
        sums = self.sums
        # A value that was given only once is a setting, and does not date as a sensor's does.
        dates = column > 0 and sums.item(column, _LEVELS, _COUNT) > 1
        if dates and sums.item(column, _LEVELS, _UNREAD) > _MOST_UNREAD:
            return False
        return sums.item(column, _SLOW, _WEIGHT) >= _LEAST_WEIGHT

    def latest(self, column: int) -> tuple[float, float]:
        """The level of a column that was just read, and its change since the start. They follow a
        step sooner than its cues do."""
        level = self._line(column, _FAST)[0]
        return level, level - self._start(column)

    def cues(self, age: float, law_rul: float) -> list[float]:
        """The regression's inputs, NaN for a missing column. The feature must be fresh."""
        start = self._start(0)
        level, fast_slope = self._line(0, _FAST)
        slopes = ((level - start) / (age + TIME_FLOOR), fast_slope, self._line(0, _SLOW)[1])
        cues = [
            portable.log(age + TIME_FLOOR),
            portable.log(law_rul + TIME_FLOOR),
            age,
            level,
            start,
            self.sums.item(0, _LEVELS, _TOTAL) / self.sums.item(0, _LEVELS, _COUNT),
            *(_asinh(_SLOPE_SCALE * slope) for slope in slopes),
        ]
        for column in range(1, len(self.sums)):
            if self.is_fresh(column):
                level = self._line(column, _SLOW)[0]
                cues += [level, level - self._start(column)]
            else:
                cues += [np.nan, np.nan]
        return cues

    def _start(self, column: int) -> float:
        levels: list[float] = self.sums[column, _LEVELS].tolist()
        return levels[_START_VALUE] / levels[_START_WEIGHT]

    def _line(self, column: int, line: int) -> tuple[float, float]:
        """The level now, and the slope."""
        sums: list[float] = self.sums[column, line].tolist()
        _, time, time_squared, value, time_value = (total / sums[_WEIGHT] for total in sums)
        variance = max(time_squared - time * time, 0.0) + 1e-14  # one reading has no slope
        slope = (time_value - time * value) / variance
        return value - slope * time, slope


def _asinh(x: float) -> float:
    return math.copysign(portable.log(abs(x) + math.sqrt(x * x + 1.0)), x)
