"""What stands between a board's readings and the filter.

A calibration's [index] or [component] table fuses several indicators into one feature, and its
[onset] table keeps the Monitor in a healthy state until that feature confirms a fault.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hums_pf.config.section import Section
from hums_pf.errors import InputError
from hums_pf.health.fusion import Component, HealthIndex, read_component, read_index
from hums_pf.health.onset import Alarm, OnsetRule, read_onset


@dataclass(frozen=True)
class FrontEnd:
    fusion: HealthIndex | Component | None = None
    onset: OnsetRule | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The values that each reading must supply, in order."""
        if isinstance(self.fusion, HealthIndex):
            return self.fusion.inputs
        return self.fusion.columns if self.fusion else ("feature",)

    def feature(self, values: Sequence[float]) -> float | None:
        """The feature of one reading, or None if a value is not finite or the regime is unknown."""
        if len(values) != len(self.columns):
            raise InputError(
                f"a reading needs {len(self.columns)} values ({', '.join(self.columns)}), "
                f"not {len(values)}"
            )
        floats = [float(value) for value in values]
        feature = self.fusion(floats) if self.fusion else floats[0]
        return feature if math.isfinite(feature) else None

    def worded_columns(self) -> dict[int, Callable[[str], float]]:
        """For each position in `columns` that holds words, the value that a word stands for."""
        if not isinstance(self.fusion, HealthIndex):
            return {}
        conditions = enumerate(self.fusion.conditions, start=len(self.fusion.columns))
        return {place: condition.value_of for place, condition in conditions if condition.labels}

    def in_unknown_regime(self, values: Sequence[float]) -> bool:
        return isinstance(self.fusion, HealthIndex) and self.fusion.in_unknown_regime(values)

    def values_giving(self, feature: float) -> tuple[float, ...]:
        """A reading whose feature this is. Fusion is linear along a ray from the healthy mean."""
        fusion = self.fusion
        if fusion is None:
            return (feature,)
        ray = fusion.weights if isinstance(fusion, Component) else fusion.directions
        conditions = (
            fusion.regimes[0].low if isinstance(fusion, HealthIndex) and fusion.regimes else ()
        )

        def along(distance: float) -> tuple[float, ...]:
            parts = zip(fusion.mean, fusion.sd, ray, strict=True)
            return (*(mean + distance * sd * share for mean, sd, share in parts), *conditions)

        origin = fusion(along(0))
        side = 1.0 if feature >= origin else -1.0  # a maximum has another slope on each side
        slope = (fusion(along(side)) - origin) * side or 1.0
        return along((feature - origin) / slope)

    def start(self) -> "FrontEndState":
        return FrontEndState(self)


class FrontEndState:
    """One unit's progress. A confirmed onset is final: damage does not heal."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._alarm = Alarm(front_end.onset) if front_end.onset else None
        self._index = front_end.fusion if isinstance(front_end.fusion, HealthIndex) else None
        self._indicator = ""

    @property
    def onset_indicator(self) -> str | None:
        """The indicator that confirmed an index's onset, or "". None with no such onset rule."""
        return self._indicator if self._index and self._alarm else None

    @property
    def waiting(self) -> bool:
        """True until the onset is confirmed; always False without an onset rule."""
        return self._alarm is not None and not self._alarm.raised

    def feed(
        self,
        values: Sequence[float],
        at_reference_load: Callable[[float], float] = float,
        possible: tuple[float, float] = (-math.inf, math.inf),
    ) -> float | None:
        """Take one reading and return its feature, or None if it is unusable.

        The onset rule sees the feature `at_reference_load`, unless it is an index, whose threshold
        of 0.5 holds at any load. A feature outside `possible` is an error code, and no onset.
        """
        feature = self._front_end.feature(values)
        if not (self._alarm and self.waiting):
            return feature
        corrected = math.nan if feature is None else at_reference_load(feature)
        is_code = corrected < possible[0] or corrected > possible[1]
        if not is_code:
            index = self._index
            standard = index.standardise(values) if index else ()
            judged = feature
            if not index:
                judged = None if math.isnan(corrected) else corrected
            if self._alarm.update(judged, standard) and index:
                self._indicator = cause_of(self._alarm, index, standard)
        return feature

    def snapshot(self) -> dict[str, Any]:
        alarm = self._alarm or Alarm(OnsetRule())
        saved = {"waiting": self.waiting, "recent": list(alarm.recent), "run_in": alarm.run_in_left}
        if alarm.lasting_hits:
            saved["lasting"] = [list(histories) for histories in alarm.lasting_hits]
        if self._indicator:
            saved["indicator"] = self._indicator
        return saved

    def restore(self, saved: Mapping[str, Any]) -> None:
        rule = self._front_end.onset
        alarm = Alarm(rule or OnsetRule())
        waiting = saved.get("waiting")
        recent = saved.get("recent")
        run_in = saved.get("run_in", 0)
        lasting = saved.get("lasting", alarm.lasting_hits)
        indicator = saved.get("indicator", "")
        if not (
            isinstance(waiting, bool)
            and isinstance(recent, list)
            and all(isinstance(hit, bool) for hit in recent)
            and len(recent) <= (rule.window if rule else 0)
            and isinstance(run_in, int)
            and 0 <= run_in <= (rule.run_in if rule else 0)
            and (rule or not waiting)
            and _has_shape(lasting, alarm.lasting_hits)
            and indicator in ("", *self._front_end.columns)
        ):
            raise InputError("the saved onset state does not fit this calibration's [onset] table")
        self._indicator = indicator
        if rule:
            alarm.recent.extend(recent)
            alarm.lasting_hits = [list(histories) for histories in lasting]
            alarm.run_in_left = run_in
            alarm.raised = not waiting
            self._alarm = alarm


def cause_of(alarm: Alarm, index: HealthIndex, standard: Sequence[float]) -> str:
    """The indicator behind an alarm that the reading `standard` has just raised."""
    lasting = alarm.lasting_cause
    return index.columns[lasting[1] if lasting else index.leading_indicator(standard)]


def _has_shape(saved: object, model: object) -> bool:
    """Whether nested lists of whole numbers match those of `model`."""
    if not isinstance(model, list):
        return type(saved) is int and saved >= 0
    return (
        isinstance(saved, list) and len(saved) == len(model) and all(map(_has_shape, saved, model))
    )


def read_front_end(root: Section) -> FrontEnd | None:
    """The front end that a calibration or index file describes, if it has one."""
    fusion: HealthIndex | Component | None = None
    if "index" in root:
        if "component" in root:
            root.fail("component", "cannot stand beside [index]: each makes the feature; keep one")
        fusion = read_index(root.section("index"))
    elif "component" in root:
        fusion = read_component(root.section("component"))
    onset = None
    if "onset" in root:
        indicators = len(fusion.columns) if isinstance(fusion, HealthIndex) else 0
        onset = read_onset(root.section("onset"), indicators=indicators)
    return FrontEnd(fusion, onset) if fusion or onset else None
