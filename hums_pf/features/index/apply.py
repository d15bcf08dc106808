"""An index followed along one unit's rows."""

import math
from collections.abc import Sequence

from hums_pf.errors import InputError
from hums_pf.health.front_end import FrontEnd
from hums_pf.health.fusion import HealthIndex
from hums_pf.health.onset import Alarm, OnsetRule


def values_of(feature: float | tuple[float, ...] | None, count: int) -> tuple[float, ...]:
    """A log's reading as `count` values, with NaN for what is missing."""
    if feature is None:
        return (math.nan,) * count
    return feature if isinstance(feature, tuple) else (feature,)


class IndexFollower:
    """Gives each row's index and alarm. `onset` is the cycle of the first alarm, as on board."""

    def __init__(self, index: HealthIndex, rule: OnsetRule) -> None:
        self._index = index
        self._front_end = FrontEnd(index)
        self._alarm = Alarm(rule)
        self._mirrored = Alarm(rule)
        self._moved_the_other_way = False
        self.onset: float | None = None
        self.usable = self.above = self.missing = self.alarms = 0
        self._cycle = self._latest_alarm = -math.inf

    def update(self, cycle: float, values: Sequence[float]) -> tuple[float | None, bool]:
        if cycle < self._cycle:
            raise InputError(
                f"cycle {cycle:.12g} comes after {self._cycle:.12g}; sort the rows oldest first, "
                "or name each part in a unit column"
            )
        self._cycle = cycle
        was_raised = self._alarm.raised
        feature = self._front_end.feature(values)
        if feature is None:
            self.missing += 1
        else:
            self.usable += 1
            self.above += self._alarm.rule.is_past(feature)
        raised = self._alarm.update(feature)
        if raised and not was_raised:
            self.alarms = self.alarms + 1
            self._latest_alarm = cycle
        if self.onset is None:
            self.onset = cycle if raised else None
            # A one-sided index is blind to a falling indicator that was taken for a rising one.
            mirror = [2 * mean - v for v, mean in zip(values, self._index.mean, strict=True)]
            self._moved_the_other_way = self._mirrored.update(self._front_end.feature(mirror))
        return feature, raised

    def summary(self) -> str:
        text = f"{self.above:,} of {self.usable:,} rows past {self._alarm.rule.threshold:g}"
        if self.missing:
            text += f", and {self.missing:,} more with no index for a missing value"
        if self.onset is not None:
            text += f"; first confirmed alarm at cycle {self.onset:.12g}"
            if self.alarms > 1:
                text += f", the last of {self.alarms} at {self._latest_alarm:.12g}"
            return text if self._alarm.raised else f"{text}, since cleared"
        if self._moved_the_other_way:
            return (
                f"{text}; no confirmed alarm, but the indicators ended far out in the direction "
                "that is not watched: if damage lowers them, fit again with --falling"
            )
        return f"{text}; no confirmed alarm"
