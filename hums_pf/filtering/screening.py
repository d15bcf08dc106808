"""Deciding which readings to believe.

One wild reading is the sensor's fault; several in a row are the filter's. A reading that implies
more damage is believed sooner than one that implies less, because damage does not heal.
"""

import math
from dataclasses import dataclass, field

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering.gauge import align_map
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from hums_pf.smc.cloud import Expectation

_OUTLIER, _JUMP, _DRIFT, _STUCK, _BEYOND_MAP = (
    FLAG_BITS[name] for name in ("outlier", "jump", "drift", "stuck", "beyond_map")
)
_TO_CONFIRM = 3
_TO_CONFIRM_FALL = 6
# A two-sided CUSUM of the surprise, in sigmas. On readings that follow the model it alarms about
# once in a million; a bias of 2 sigma trips it in about 7 readings, and no single reading can.
_ALLOWANCE = 0.75
_ALARM = 9.0
_MOST_SURPRISE = 4.0
# After a jump or a drift, the rate may be out by up to a factor of 2 (one sigma).
_REOPENED_GROWTH = 0.7
_RECENT = 0.85  # the weight that `excess` and `growth` keep from one reading to the next


@dataclass(slots=True)
class Evidence:
    """What the readings so far have shown. Levels are signed, so that more damage is higher."""

    last_reading: float = math.nan
    repeats: int = 0
    repeating_since: float = 0.0
    misses: list[float] = field(default_factory=list)  # of the current run of outliers
    rise: float = 0.0
    fall: float = 0.0
    excess: float = 0.0  # the recent corrections to the level
    growth: float = 0.0  # and the recent rises in it that were predicted
    level: float = -math.inf
    peak: float = -math.inf  # the highest level that was firmly established
    fell: bool = False
    used_at: float = -math.inf  # the age at the last reading believed
    gauge: float = -math.inf  # the last gauge reading believed
    doubted_gauge: bool = False
    gauged_at: float = -math.inf
    unmatched_gauge: bool = False  # no feature has been believed beside or since that gauge
    missing_since: float = 0.0  # the age at the first of `misses`


class Watch:
    def __init__(self, calibration: Calibration, particle_filter: ParticleFilter) -> None:
        self.evidence = Evidence()
        self._filter = particle_filter
        self._gate = calibration.filter.gate
        self._stuck_after = calibration.filter.stuck_after
        self._alarm = _ALARM if calibration.filter.drift else math.inf
        self._resolution = calibration.measurement.resolution
        self._gauge_sd = calibration.measurement.gauge_sd
        self._direction = calibration.measurement.map.direction

    def check_stuck(self, reading: float, age: float, load: float) -> int:
        """The `stuck` flag, if the reading has been repeated for longer than is credible."""
        seen = self.evidence
        if reading != seen.last_reading:
            seen.last_reading = reading
            seen.repeats = 1
            seen.repeating_since = age
            return 0
        seen.repeats += 1
        if not self._stuck_after or seen.repeats < self._stuck_after:
            return 0
        if not self._resolution:
            return _STUCK
        # A rounded reading repeats until growth has moved it by a step.
        h = self._filter.sensor.map
        damage = self._filter.damage()[0]
        growth = self._filter.model.mean_rate(damage, load, age) * (age - seen.repeating_since)
        moved = abs(h.feature_of(damage + growth) - h.feature_of(damage))
        return _STUCK if moved > self._stuck_after * self._resolution else 0

    def read(self, reading: float, age: float, key: int, confirmed: bool = False) -> int:
        """Give the reading to the filter or set it aside. Returns the flags."""
        seen = self.evidence
        expectation = self._filter.expect(reading)
        _, mean, spread, sd = expectation
        miss = self._direction * (reading - mean)
        surprise = miss / math.sqrt(spread * spread + sd * sd)
        lowest, highest = self._filter.sensor.map.feature_range
        flags = 0 if lowest - sd <= reading <= highest + sd else _BEYOND_MAP
        if not -_MOST_SURPRISE < surprise < _MOST_SURPRISE:
            surprise = math.copysign(_MOST_SURPRISE, surprise)
        rise = seen.rise + surprise - _ALLOWANCE
        fall = seen.fall - surprise - _ALLOWANCE
        seen.rise = rise if rise > 0.0 else 0.0
        seen.fall = fall if fall > 0.0 else 0.0
        if abs(miss) > self._gate * sd and self._is_outlier(reading, expectation):
            return flags | self._doubt(reading, miss, mean, age, key, confirmed)
        if rise > self._alarm or fall > self._alarm:
            flags |= _DRIFT
            # In proportion to the evidence: precise readings notice even a slight change of pace.
            excess = abs(seen.excess + miss)
            growth = seen.growth
            pace = excess / growth if excess < _REOPENED_GROWTH * growth else _REOPENED_GROWTH
            self._reopen(self._filter.damage_between(reading, mean), pace, key)
            self._believe(reading, self._filter.expect(reading), age, key)
        else:
            seen.peak = max(seen.peak, self._believe(reading, expectation, age, key))
        if seen.level >= seen.peak:
            seen.fell = False
        elif seen.level < seen.peak - self._gate * (spread + sd):
            seen.fell = True
        return flags

    def _is_outlier(self, reading: float, expectation: Expectation) -> bool:
        predicted, mean, spread, sd = expectation
        if abs(reading - mean) <= self._gate * math.sqrt(spread * spread + sd * sd):
            return False
        # A skewed cloud can reach a reading that is many sigmas from its mean.
        return not self._filter.has_particle_near(reading, predicted, max(self._gate * sd, spread))

    def _believe(self, reading: float, expectation: Expectation, age: float, key: int) -> float:
        """Returns a level that the part has surely reached."""
        seen = self.evidence
        _, mean, spread, sd = expectation
        self._filter.weigh(reading, expectation, key)
        gain = spread * spread / (spread * spread + sd * sd)
        predicted = self._direction * mean
        correction = self._direction * gain * (reading - mean)
        if seen.level > -math.inf:
            seen.growth = _RECENT * seen.growth + predicted - seen.level
            seen.excess = _RECENT * seen.excess + correction
        seen.level = predicted + correction
        seen.used_at = age
        seen.unmatched_gauge = False
        if seen.misses:
            seen.misses.clear()
        return seen.level - 3.0 * sd * math.sqrt(gain)

    def _reopen(self, damage_sd: float, growth_sd: float, key: int) -> None:
        self._filter.widen(damage_sd, growth_sd, key + keys.WIDEN)
        self.evidence.rise = self.evidence.fall = 0.0

    def _doubt(
        self, reading: float, miss: float, mean: float, age: float, key: int, confirmed: bool
    ) -> int:
        """Set an outlier aside, unless it completes a run of them on one side."""
        seen = self.evidence
        h = self._filter.sensor.map
        sensor = self._filter.sensor
        if not seen.misses or (seen.misses[-1] > 0) != (miss > 0):
            seen.misses = []
            seen.missing_since = age
        seen.misses = [*seen.misses[1 - _TO_CONFIRM_FALL :], miss]
        # The middle miss, so that one spike among the outliers does not set the size of the jump.
        typical = mean + self._direction * sorted(seen.misses)[len(seen.misses) // 2]
        noise = self._gate * sensor.noise(mean)
        implied = h.damage_of(typical)
        falls = miss < 0 and self._direction * typical < seen.peak - noise
        # Before any evidence, a reading that could be true outranks the prior's guess.
        scope = self._filter.model.scope
        first = seen.used_at == seen.gauged_at == -math.inf
        credible = scope.start - scope.scale <= implied <= scope.top + scope.scale
        if not (confirmed or (first and credible)) and len(seen.misses) < (
            _TO_CONFIRM_FALL if falls else _TO_CONFIRM
        ):
            return _OUTLIER
        if falls:
            seen.fell = True
            if h.damage_of(typical + self._direction * noise) < seen.gauge - 3 * self._gauge_sd:
                return _OUTLIER  # a gauge has seen more damage than this
        if (
            credible
            and not falls
            and seen.unmatched_gauge
            and (miss < 0 or seen.missing_since <= seen.gauged_at)
        ):
            align_map(self._filter, typical, 0.0, seen.gauge)  # the gauge was right, so h is wrong
            self._reopen(0.0, 0.0, key)
        else:
            gap = self._filter.damage_between(typical, mean)
            self._reopen(gap, 0.0 if first else _REOPENED_GROWTH, key)
        seen.misses.clear()
        # Follow as far as the model can go, should the readings be beyond even that.
        low, high = sorted(map(sensor.map.feature_of, self._filter.dynamics.limits))
        reading = min(max(reading, low), high)
        expectation = self._filter.expect(reading)
        if self._is_outlier(reading, expectation):
            return _JUMP | _OUTLIER
        self._believe(reading, expectation, age, key)
        return _JUMP
