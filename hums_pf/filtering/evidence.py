"""What the readings so far have shown, as small histories that each change only themselves.

A level is a noiseless reading, signed so that more damage is higher. Usage is the sum of the load
factor over the cycles: the cycles at the nominal load that would do the same damage.
"""

import math
from dataclasses import dataclass, field

from hums_pf.filtering import thresholds


@dataclass(slots=True)
class LifeClock:
    """Time since growth began."""

    age: float = 0.0
    usage: float = 0.0
    dormant_cycles: float = 0.0

    def advance(self, age: float, load_factor: float, dormant: bool) -> None:
        self.usage += load_factor * (age - self.age)
        if dormant:
            self.dormant_cycles += age - self.age
        self.age = age

    @property
    def growing_age(self) -> float:
        """The age that a growth law is given."""
        return self.age - self.dormant_cycles


@dataclass(slots=True)
class StuckRun:
    """The present run of identical readings."""

    reading: float = math.nan
    length: int = 0
    start_age: float = 0.0
    stuck: bool = False

    def add(self, reading: float, age: float) -> None:
        if reading == self.reading:
            self.length += 1
        else:
            self.reading = reading
            self.length = 1
            self.start_age = age
            self.stuck = False

    def condemn(self) -> None:
        self.stuck = True


@dataclass(slots=True)
class DisputedRun:
    """The present run of readings that the calibration does not explain."""

    residuals: list[float] = field(default_factory=list)  # the last few
    start_age: float = 0.0
    level_before: float = -math.inf

    def add(self, residual: float, age: float, level: float, *, outlier: bool) -> None:
        if not self.residuals or (outlier and (self.residuals[-1] > 0) != (residual > 0)):
            self.residuals = []
            self.start_age = age
            self.level_before = level
        self.residuals = [*self.residuals[1 - thresholds.DISPUTED_TO_ACT :], residual]

    @property
    def long_enough(self) -> bool:
        return len(self.residuals) >= thresholds.DISPUTED_TO_ACT

    @property
    def leans_up(self) -> bool:
        """Whether the readings show more damage than the cloud."""
        return bool(self.residuals) and self.median() > 0

    def median(self) -> float:
        """One spike among the readings must not set the size of a step."""
        return sorted(self.residuals)[len(self.residuals) // 2]

    def clear(self) -> None:
        self.residuals.clear()


@dataclass(slots=True)
class LevelHistory:
    """The level that the accepted readings have established."""

    level: float = -math.inf
    recent: float = -math.inf  # a fading average of the readings, which no growth law can bias
    peak: float = -math.inf  # the highest level that was surely reached
    dropped: bool = False  # the level has crept far below its peak, which damage cannot explain
    accepted: int = 0
    set_aside: int = 0  # readings since the last that was accepted
    accepted_age: float = -math.inf
    accepted_usage: float = 0.0
    judged_age: float = 0.0  # of the last reading that the rivals weighed, accepted or not
    judged_usage: float = 0.0
    waited_usage: float = 0.0  # since the last sound reading, while the clock waits for an onset

    def accept(
        self, reading: float, level: float, uncertainty: float, margin: float, clock: LifeClock
    ) -> None:
        if self.peak == -math.inf:
            self.recent = reading
        self.recent += thresholds.RECENT_SHARE * (reading - self.recent)
        self.level = level
        self.accepted += 1
        self.set_aside = 0
        self.waited_usage = 0.0
        self.accepted_age = clock.age
        self.accepted_usage = clock.usage
        if level - uncertainty > self.peak:
            self.peak = level - uncertainty
        if level >= self.peak:
            self.dropped = False
        elif level < self.peak - margin:
            self.dropped = True

    def reject(self) -> None:
        self.set_aside += 1

    def pass_over(self) -> None:
        """A sound reading that is not weighed."""
        self.set_aside = 0
        self.waited_usage = 0.0

    def wait(self, usage: float) -> None:
        self.waited_usage += usage

    def note_gauge(self) -> None:
        """A gauge has said what the damage is."""
        self.waited_usage = 0.0

    def judge(self, clock: LifeClock) -> tuple[float, float]:
        """Returns the cycles and the usage since the last call."""
        since = (clock.age - self.judged_age, clock.usage - self.judged_usage)
        self.judged_age = clock.age
        self.judged_usage = clock.usage
        return since

    def forget_peak(self) -> None:
        """Earlier levels no longer compare with those to come."""
        self.peak = -math.inf
        self.dropped = False


@dataclass(slots=True)
class PaceHistory:
    """How fast the readings are expected to rise, and what has been concluded when they did not."""

    pace: float = 1.0  # the cloud's growth factor over its prior mean
    law_rise: float = 0.0  # of the level per unit of usage, at the prior's pace
    lookup_usage: float = -math.inf  # at which the two are next looked up
    unusual: bool = False
    dormant: bool = False  # the readings have stalled, so the cloud is not grown
    flat: bool = False  # they rose too slowly, which only a gauge can tell from a failing sensor
    settled_age: float = -math.inf  # until which the last change is flagged
    flat_before_step: bool = False

    def look_up(self, pace: float, law_rise: float, next_usage: float, *, unusual: bool) -> None:
        self.flat |= unusual and not self.unusual and pace < 1.0
        self.pace = pace
        self.law_rise = law_rise
        self.lookup_usage = next_usage
        self.unusual = unusual

    def expire(self) -> None:
        self.lookup_usage = -math.inf

    def slow_down(self, *, stalled: bool) -> None:
        self.flat = True
        self.dormant |= stalled

    def speed_up(self, settled_age: float, *, ungrown: bool) -> None:
        """Flat readings before any growth were a healthy spell, once they begin to rise."""
        self.flat &= not ungrown
        self.dormant = False
        self.settled_age = settled_age

    def mark(self) -> None:
        self.flat_before_step = self.flat

    def undo(self) -> None:
        """What was concluded since `mark` came from readings that have proved false."""
        self.settle()
        self.flat = self.flat_before_step
        self.settled_age = -math.inf

    def settle(self) -> None:
        """A gauge has said what the damage is."""
        self.dormant = False
        self.expire()

    def explain_flat(self) -> None:
        """A gauge has told slow growth from a failing sensor."""
        self.flat = False


@dataclass(slots=True)
class GaugeHistory:
    """The gauge readings, as damage."""

    damage: float = -math.inf  # the last that was accepted
    age: float = -math.inf
    usage: float = 0.0
    before: float = -math.inf  # the one accepted before it
    unmatched: bool = False  # no feature has been accepted beside it or since
    surprising: bool = False  # it was far above the tracked damage, and none has confirmed it
    held: float | None = None  # a later one that awaits confirmation
    held_against: float = 0.0  # the tracked damage when that came
    witnesses: int = 0  # features in a row that agree with it; negative if it is a filler
    given: float = math.nan  # the last given, believed or not
    given_age: float = -math.inf
    given_row: int = 0

    @property
    def any_accepted(self) -> bool:
        return self.age > -math.inf

    def note(self, damage: float, age: float, row: int) -> None:
        self.given = damage
        self.given_age = age
        self.given_row = row

    def accept(self, damage: float, clock: LifeClock, *, matched: bool, surprising: bool) -> None:
        self.before = self.damage
        self.damage = damage
        self.age = clock.age
        self.usage = clock.usage
        self.unmatched = not matched
        self.surprising = surprising
        self.held = None

    def retract(self) -> None:
        self.damage = self.before

    def hold(self, damage: float, tracked: float) -> None:
        self.held = damage
        self.held_against = tracked
        self.witnesses = 0

    def mark_filler(self) -> None:
        self.witnesses = -1

    def witness(self, *, agrees: bool) -> bool:
        """Returns whether the features have now confirmed the held reading."""
        if self.witnesses >= 0:
            self.witnesses = self.witnesses + 1 if agrees else 0
        return self.witnesses >= thresholds.READINGS_TO_CONFIRM

    def match(self) -> None:
        self.unmatched = False


@dataclass(slots=True)
class GaugeExcess:
    """The damage that recent gauge readings have found beyond the tracked damage."""

    total: float = 0.0  # a fading sum of their misses
    variance: float = 0.0  # of that sum, if the features hide nothing
    grown: float = 0.0  # the same sum of the growth between them
    hidden: bool = False  # the features have hidden growth, and no gauge has cleared them since
    trusted_usage: float = 0.0  # at which the sensor was last above suspicion
    of_old_sensor: bool = False  # the next miss will be that of a sensor which is gone

    @property
    def share(self) -> float:
        """Of the recent growth, that which was missed."""
        return self.total / self.grown if self.grown > abs(self.total) else 1.0

    def add(self, miss: float, variance: float, grown: float, kept: float) -> None:
        self.total = kept * self.total + miss
        self.variance = kept * kept * self.variance + variance
        self.grown = kept * self.grown + grown

    def trust(self, usage: float) -> None:
        self.trusted_usage = usage

    def conclude(self, *, hidden: bool) -> None:
        self.hidden = hidden

    def forget(self, *, of_old_sensor: bool = False) -> None:
        self.total = 0.0
        self.variance = 0.0
        self.grown = 0.0
        self.hidden = False
        self.of_old_sensor = of_old_sensor


@dataclass(slots=True)
class SensorChange:
    """A sensor whose offset and gain are no longer those of the calibration."""

    replaced: bool = False  # by the maintainer's word, so that the change outlasts a repair
    level_unknown: bool = False  # the next reading shows the sensor's level, and not the damage
    gain_unknown: bool = False
    likely_gain: float = 1.0  # as an earlier life found it

    def replace(self) -> None:
        self.replaced = True
        self.likely_gain = 1.0
        self.relearn(gain=True)

    def relearn(self, *, gain: bool) -> None:
        self.level_unknown = True
        self.gain_unknown |= gain

    def learnt(self) -> None:
        self.level_unknown = False
        self.gain_unknown = False


@dataclass(slots=True)
class EarlierDoubts:
    """What made the sensor suspect before the last repair, and has not been settled since."""

    flat: bool = False
    stepped_up: bool = False
    fell_to: float = -math.inf  # the level at the repair, if the readings had fallen before it
    hides_onset: bool = False  # that fall was the sensor's, which an onset rule cannot allow for

    def explain_flat(self) -> None:
        self.flat = False

    def explain_fall(self, *, hides_onset: bool) -> None:
        self.fell_to = -math.inf
        self.hides_onset |= hides_onset

    def gauge_after_onset(self) -> None:
        self.hides_onset = False

    def forget(self) -> None:
        self.flat = False
        self.stepped_up = False
        self.fell_to = -math.inf
        self.hides_onset = False


@dataclass(slots=True)
class Evidence:
    clock: LifeClock = field(default_factory=LifeClock)
    stuck: StuckRun = field(default_factory=StuckRun)
    disputed: DisputedRun = field(default_factory=DisputedRun)
    levels: LevelHistory = field(default_factory=LevelHistory)
    pace: PaceHistory = field(default_factory=PaceHistory)
    gauge: GaugeHistory = field(default_factory=GaugeHistory)
    excess: GaugeExcess = field(default_factory=GaugeExcess)
    sensor: SensorChange = field(default_factory=SensorChange)
    earlier: EarlierDoubts = field(default_factory=EarlierDoubts)

    @property
    def sensor_seems_weak(self) -> bool:
        return self.pace.flat or self.earlier.flat or self.excess.hidden

    @property
    def features_since_gauge(self) -> bool:
        """Whether one has been accepted at a later cycle than any gauge reading."""
        return self.levels.accepted_age > self.gauge.age
