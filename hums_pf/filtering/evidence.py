"""What the readings so far have shown, as five small histories that each change only themselves.

A level is a noiseless reading, signed so that more damage is higher.
"""

import math
from dataclasses import dataclass, field

from hums_pf.filtering import thresholds


@dataclass(slots=True)
class StuckRun:
    """The present run of identical readings."""

    reading: float = math.nan
    length: int = 0
    start_age: float = 0.0

    def add(self, reading: float, age: float) -> None:
        if reading == self.reading:
            self.length += 1
        else:
            self.reading = reading
            self.length = 1
            self.start_age = age


@dataclass(slots=True)
class OutlierRun:
    """The present run of outliers on one side of the prediction."""

    residuals: list[float] = field(default_factory=list)
    start_age: float = 0.0

    def add(self, residual: float, age: float) -> None:
        if not self.residuals or (self.residuals[-1] > 0) != (residual > 0):
            self.residuals = []
            self.start_age = age
        self.residuals = [*self.residuals[1 - thresholds.OUTLIERS_FOR_FALL :], residual]

    def median(self) -> float:
        """One spike among the outliers must not set the size of a jump."""
        return sorted(self.residuals)[len(self.residuals) // 2]

    def clear(self) -> None:
        self.residuals.clear()


@dataclass(slots=True)
class DriftCusum:
    """A two-sided CUSUM of the standardised innovations."""

    up: float = 0.0
    down: float = 0.0

    def add(self, sigmas: float) -> float:
        """Returns the larger of the two sums."""
        if not -thresholds.CUSUM_MOST_STEP < sigmas < thresholds.CUSUM_MOST_STEP:
            sigmas = math.copysign(thresholds.CUSUM_MOST_STEP, sigmas)
        up = self.up + sigmas - thresholds.CUSUM_ALLOWANCE
        down = self.down - sigmas - thresholds.CUSUM_ALLOWANCE
        self.up = up if up > 0.0 else 0.0
        self.down = down if down > 0.0 else 0.0
        return up if up > down else down

    def clear(self) -> None:
        self.up = self.down = 0.0


@dataclass(slots=True)
class LevelHistory:
    """The level that the accepted readings have established."""

    level: float = -math.inf
    peak: float = -math.inf  # the highest level that was surely reached
    dropped: bool = False  # the level is far below its peak, which damage cannot explain
    last_accepted_age: float = -math.inf
    recent_correction: float = 0.0  # fading sums: what readings added to the level,
    recent_growth: float = 0.0  # and what the model had predicted

    def accept(self, predicted: float, correction: float, age: float) -> None:
        if self.level > -math.inf:
            kept = thresholds.RECENT_WEIGHT
            self.recent_growth = kept * self.recent_growth + predicted - self.level
            self.recent_correction = kept * self.recent_correction + correction
        self.level = predicted + correction
        self.last_accepted_age = age

    def compare_with_peak(self, surely_reached: float, margin: float) -> None:
        if surely_reached > self.peak:
            self.peak = surely_reached
        if self.level >= self.peak:
            self.dropped = False
        elif self.level < self.peak - margin:
            self.dropped = True

    def note_drop(self) -> None:
        self.dropped = True

    def settle(self, *, map_revised: bool, forget_peak: bool) -> None:
        """A gauge has said what the damage is."""
        if map_revised:
            self.peak = min(self.peak, self.level)
        if forget_peak:
            self.peak = -math.inf
        self.dropped = False


@dataclass(slots=True)
class GaugeHistory:
    """The last gauge reading accepted."""

    damage: float = -math.inf
    age: float = -math.inf
    doubted: bool = False  # a later one was far lower, and was set aside
    unmatched: bool = False  # no feature has been accepted beside it or since

    def accept(self, damage: float, age: float, *, matched: bool) -> None:
        self.damage = damage
        self.age = age
        self.doubted = False
        self.unmatched = not matched

    def doubt(self) -> None:
        self.doubted = True

    def match(self) -> None:
        self.unmatched = False


@dataclass(slots=True)
class Evidence:
    stuck: StuckRun = field(default_factory=StuckRun)
    outliers: OutlierRun = field(default_factory=OutlierRun)
    cusum: DriftCusum = field(default_factory=DriftCusum)
    levels: LevelHistory = field(default_factory=LevelHistory)
    gauge: GaugeHistory = field(default_factory=GaugeHistory)
