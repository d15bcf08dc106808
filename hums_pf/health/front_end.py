"""What stands between a board's readings and the filter.

A calibration's [index] or [component] table fuses several indicators into one feature, and its
[onset] table keeps the Monitor in a healthy state until that feature confirms a fault.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hums_pf.errors import InputError
from hums_pf.health.fusion import Component, HealthIndex, read_component, read_index
from hums_pf.health.onset import Alarm, OnsetRule, read_onset

if TYPE_CHECKING:
    from hums_pf.config.section import Section


@dataclass(frozen=True)
class FrontEnd:
    fusion: HealthIndex | Component | None = None
    onset: OnsetRule | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The values that each reading must supply, in order."""
        return self.fusion.columns if self.fusion else ("feature",)

    def feature(self, values: Sequence[float]) -> float | None:
        """The feature of one reading, or None if a value is missing (NaN) or infinite."""
        if len(values) != len(self.columns):
            raise InputError(
                f"a reading needs {len(self.columns)} values ({', '.join(self.columns)}), "
                f"not {len(values)}"
            )
        floats = [float(value) for value in values]
        feature = self.fusion(floats) if self.fusion else floats[0]
        return feature if math.isfinite(feature) else None

    def values_giving(self, feature: float) -> tuple[float, ...]:
        """A reading whose feature this is. Fusion is linear along a ray from the healthy mean."""
        fusion = self.fusion
        if fusion is None:
            return (feature,)
        ray = fusion.weights if isinstance(fusion, Component) else (1.0,) * len(fusion.columns)

        def along(distance: float) -> tuple[float, ...]:
            parts = zip(fusion.mean, fusion.sd, ray, strict=True)
            return tuple(mean + distance * sd * share for mean, sd, share in parts)

        origin = fusion(along(0))
        slope = fusion(along(1)) - origin or 1.0
        return along((feature - origin) / slope)

    def start(self) -> "FrontEndState":
        return FrontEndState(self)


class FrontEndState:
    """One unit's progress. A confirmed onset is final: damage does not heal."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._alarm = Alarm(front_end.onset) if front_end.onset else None

    @property
    def waiting(self) -> bool:
        """True until the onset is confirmed; always False without an onset rule."""
        return self._alarm is not None and not self._alarm.raised

    def feed(self, values: Sequence[float]) -> float | None:
        """Take one reading and return its feature, or None if it is unusable."""
        feature = self._front_end.feature(values)
        if self._alarm and self.waiting:
            self._alarm.update(feature)
        return feature

    def snapshot(self) -> dict[str, Any]:
        alarm = self._alarm or Alarm(OnsetRule())
        return {"waiting": self.waiting, "recent": list(alarm.recent), "run_in": alarm.run_in_left}

    def restore(self, saved: Mapping[str, Any]) -> None:
        rule = self._front_end.onset
        waiting = saved.get("waiting")
        recent = saved.get("recent")
        run_in = saved.get("run_in", 0)
        if not (
            isinstance(waiting, bool)
            and isinstance(recent, list)
            and all(isinstance(hit, bool) for hit in recent)
            and len(recent) <= (rule.window if rule else 0)
            and isinstance(run_in, int)
            and 0 <= run_in <= (rule.run_in if rule else 0)
            and (rule or not waiting)
        ):
            raise InputError("the saved onset state does not fit this calibration's [onset] table")
        if rule:
            self._alarm = Alarm(rule)
            self._alarm.recent.extend(recent)
            self._alarm.run_in_left = run_in
            self._alarm.raised = not waiting


def read_front_end(root: "Section") -> FrontEnd | None:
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
        onset = read_onset(root.section("onset"), on_index=isinstance(fusion, HealthIndex))
    return FrontEnd(fusion, onset) if fusion or onset else None
