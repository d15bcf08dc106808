"""An index followed along one unit's rows."""

import math
from collections.abc import Sequence

from hums_pf.errors import InputError
from hums_pf.health.front_end import cause_of
from hums_pf.health.fusion import HealthIndex
from hums_pf.health.onset import Alarm, OnsetRule
from hums_pf.health.stuck_columns import StuckColumns


def values_of(feature: float | tuple[float, ...] | None, count: int) -> tuple[float, ...]:
    """A log's reading as `count` values, with NaN for what is missing."""
    if feature is None:
        return (math.nan,) * count
    return feature if isinstance(feature, tuple) else (feature,)


class IndexFollower:
    """Gives each row's index and alarm. `onset` is the cycle of the first alarm, as on board."""

    def __init__(self, index: HealthIndex, rule: OnsetRule) -> None:
        self._index = index
        self._alarm = Alarm(rule)
        self._mirrored = Alarm(rule)
        self._moved_the_other_way = False
        self._stuck = StuckColumns(index.columns, index.stuck_after)
        self._stuck_since: dict[str, float] = {}
        self.onset: float | None = None
        self.indicator = ""  # the one that raised the alarm that now stands
        self.usable = 0
        self.above = 0
        self.missing = 0
        self.unknown_regime = 0
        self.alarms = 0
        self._first_cause = ""
        self._cycle = -math.inf
        self._latest_alarm = -math.inf

    def update(self, cycle: float, values: Sequence[float]) -> tuple[float | None, bool]:
        if cycle < self._cycle:
            raise InputError(
                f"cycle {cycle:.12g} comes after {self._cycle:.12g}; sort the rows oldest first, "
                "or name each part in a unit column"
            )
        self._cycle = cycle
        self._stuck.add(values)
        for name in self._stuck.names():
            self._stuck_since.setdefault(name, cycle)
        standard = self._index.standardise(values)
        feature = self._feature(standard)
        if feature is not None:
            self.usable += 1
            self.above += self._alarm.rule.is_past(feature)
        elif self._index.in_unknown_regime(values):
            self.unknown_regime += 1
        else:
            self.missing += 1
        was_raised = self._alarm.raised
        raised = self._alarm.update(feature, standard)
        if not raised:
            self.indicator = ""
        elif not was_raised:
            self._note_alarm(cycle, standard)
        if self.onset is None:
            # A one-sided index is blind to a falling indicator that was taken for a rising one.
            mirror = [-value for value in standard]
            self._moved_the_other_way = self._mirrored.update(self._feature(mirror))
        return feature, raised

    def repair(self) -> None:
        """The damage was removed, so the alarm starts afresh, as it does on board."""
        self._alarm = Alarm(self._alarm.rule)

    def _feature(self, standard: Sequence[float]) -> float | None:
        feature = self._index.of_standard(standard)
        return feature if math.isfinite(feature) else None

    def _note_alarm(self, cycle: float, standard: Sequence[float]) -> None:
        self.alarms += 1
        self._latest_alarm = cycle
        self.indicator = cause_of(self._alarm, self._index, standard)
        if self.onset is None:
            self.onset = cycle
            self._first_cause = self.indicator
            if self._alarm.lasting_cause:
                rule = self._alarm.lasting_cause[0]
                self._first_cause += f" (a lasting change, on {rule.confirm} of {rule.window} rows)"

    def summary(self) -> str:
        text = f"{self.above:,} of {self.usable:,} rows past {self._alarm.rule.threshold:g}"
        if self.missing:
            text += f", and {self.missing:,} more with no index for a missing value"
        if self.unknown_regime:
            text += f", and {self.unknown_regime:,} more not scored, in an unknown regime"
        for name, cycle in self._stuck_since.items():
            text += f"; {name} was stuck on one value at cycle {cycle:.12g}, which can hide a fault"
        if self.onset is not None:
            text += f"; first confirmed alarm at cycle {self.onset:.12g}"
            text += f", raised by {self._first_cause}"
            if self.alarms > 1:
                text += f", the last of {self.alarms} at {self._latest_alarm:.12g}"
            return text if self._alarm.raised else f"{text}, since cleared"
        if self._moved_the_other_way:
            return (
                f"{text}; no confirmed alarm, but the indicators ended far out in the direction "
                "that is not watched: if damage lowers them, fit again with --falling"
            )
        return f"{text}; no confirmed alarm"
