"""Deciding whether each further column reads as it did in some past life."""

import math
from collections.abc import Sequence

from hums_pf.calibration.experience import CUES_PER_COLUMN, OWN_CUES, Experience
from hums_pf.prognosis.experience.cues import Trends

# How far past its cases a column's level or change may lie, as a share of `low` to `high`. A
# margin in sds would not do: a condition that was constant in every past life has no sd of change.
_MARGIN = 0.1


class ColumnScreen:
    """The verdict on a column stands until it is next read."""

    def __init__(self, experience: Experience) -> None:
        regression = experience.regression
        by_cue = zip(
            regression.centre, regression.scale, zip(*regression.cases, strict=True), strict=True
        )
        self._ranges: list[tuple[float, float]] = [
            (centre + scale * min(cases) - _MARGIN, centre + scale * max(cases) + _MARGIN)
            for centre, scale, cases in by_cue
        ]
        self._columns = experience.columns
        self.clear()

    def clear(self) -> None:
        self.beyond = [False] * len(self._columns)

    def judge(self, values: Sequence[float], trends: Trends) -> None:
        """Once the trends have taken these values."""
        for at, (column, value) in enumerate(zip(self._columns, values, strict=True)):
            if math.isfinite(value):
                is_used = column.holds(value)
                self.beyond[at] = not (is_used and self._is_covered(at, *trends.latest(1 + at)))

    def _is_covered(self, column: int, level: float, change: float) -> bool:
        cue = OWN_CUES + CUES_PER_COLUMN * column
        (lowest, highest), (least, most) = self._ranges[cue : cue + CUES_PER_COLUMN]
        return lowest <= level <= highest and least <= change <= most

    def names(self) -> tuple[str, ...]:
        return tuple(column.name for at, column in enumerate(self._columns) if self.beyond[at])
