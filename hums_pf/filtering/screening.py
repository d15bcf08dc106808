"""Deciding which readings to believe.

One wild reading is the sensor's fault; several in a row are the filter's. A reading that implies
more damage is believed sooner than one that implies less, because damage does not heal.
"""

import math

from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.map_revision import align_map
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from hums_pf.smc.cloud import Expectation

_OUTLIER, _JUMP, _DRIFT, _STUCK, _BEYOND_MAP = (
    FLAG_BITS[name] for name in ("outlier", "jump", "drift", "stuck", "beyond_map")
)

# The flags; the reading to weigh; and what the cloud expects of it, or None if it is set aside.
Verdict = tuple[int, float, Expectation | None]


class ReadingScreen:
    def __init__(
        self, calibration: Calibration, particle_filter: ParticleFilter, evidence: Evidence
    ) -> None:
        self._evidence = evidence
        self._filter = particle_filter
        self._gate = calibration.filter.gate
        self._stuck_after = calibration.filter.stuck_after
        self._alarm = thresholds.CUSUM_ALARM if calibration.filter.drift else math.inf
        self._resolution = calibration.measurement.resolution
        self._gauge_sd = calibration.measurement.gauge_sd
        self._direction = calibration.measurement.map.direction

    def check_stuck(self, reading: float, age: float, load: float) -> int:
        """The `stuck` flag, if the reading has been repeated for longer than is credible."""
        run = self._evidence.stuck
        run.add(reading, age)
        if not self._stuck_after or run.length < self._stuck_after:
            return 0
        if not self._resolution:
            return _STUCK
        # A rounded reading repeats until growth has moved it by a step.
        h = self._filter.map
        damage = self._filter.damage()[0]
        growth = self._filter.model.mean_rate(damage, load, age) * (age - run.start_age)
        moved = abs(h.feature_of(damage + growth) - h.feature_of(damage))
        return _STUCK if moved > self._stuck_after * self._resolution else 0

    def judge(self, reading: float, age: float, key: int, confirmed: bool) -> Verdict:
        """Accept the reading or set it aside, first widening the cloud if it must follow."""
        levels = self._evidence.levels
        expectation = self._filter.expect(reading)
        _, mean, spread, sd = expectation
        residual = self._direction * (reading - mean)
        lowest, highest = self._filter.map.feature_range
        flags = 0 if lowest - sd <= reading <= highest + sd else _BEYOND_MAP
        cusum = self._evidence.cusum.add(residual / math.sqrt(spread * spread + sd * sd))
        if abs(residual) > self._gate * sd and self._is_outlier(reading, expectation):
            more, reading, accepted = self._handle_outlier(reading, mean, age, key, confirmed)
            return flags | more, reading, accepted
        if cusum > self._alarm:
            flags |= _DRIFT
            # In proportion to the evidence: precise readings notice even a slight change of pace.
            excess = abs(levels.recent_correction + residual)
            most = thresholds.REOPENED_GROWTH_SD
            growth_sd = (
                excess / levels.recent_growth if excess < most * levels.recent_growth else most
            )
            self._widen(self._filter.damage_between(reading, mean), growth_sd, key)
            expectation = self._filter.expect(reading)
            self._accept(reading, expectation, age)
            surely_reached = -math.inf
        else:
            surely_reached = self._accept(reading, expectation, age)
        levels.compare_with_peak(surely_reached, self._gate * (spread + sd))
        return flags, reading, expectation

    def _is_outlier(self, reading: float, expectation: Expectation) -> bool:
        predicted, mean, spread, sd = expectation
        if abs(reading - mean) <= self._gate * math.sqrt(spread * spread + sd * sd):
            return False
        # A skewed cloud can reach a reading that is many sigmas from its mean.
        return not self._filter.has_particle_near(reading, predicted, max(self._gate * sd, spread))

    def _accept(self, reading: float, expectation: Expectation, age: float) -> float:
        """Returns a level that the part has surely reached."""
        evidence = self._evidence
        _, mean, spread, sd = expectation
        gain = spread * spread / (spread * spread + sd * sd)
        correction = self._direction * gain * (reading - mean)
        evidence.levels.accept(self._direction * mean, correction, age)
        evidence.gauge.match()
        evidence.outliers.clear()
        return evidence.levels.level - thresholds.SURE_SIGMAS * sd * math.sqrt(gain)

    def _widen(self, damage_sd: float, growth_sd: float, key: int) -> None:
        self._filter.widen(damage_sd, growth_sd, key + keys.WIDEN)
        self._evidence.cusum.clear()

    def _handle_outlier(
        self, reading: float, mean: float, age: float, key: int, confirmed: bool
    ) -> Verdict:
        """Set an outlier aside, unless it completes a run of them on one side."""
        run = self._evidence.outliers
        levels = self._evidence.levels
        gauge = self._evidence.gauge
        h = self._filter.map
        scope = self._filter.model.scope
        residual = self._direction * (reading - mean)
        run.add(residual, age)
        typical = mean + self._direction * run.median()
        noise = self._gate * self._filter.sensor.noise(mean)
        falls = residual < 0 and self._direction * typical < levels.peak - noise
        # Before any evidence, a reading that could be true outranks the prior's guess.
        first = levels.last_accepted_age == gauge.age == -math.inf
        credible = scope.start - scope.scale <= h.damage_of(typical) <= scope.top + scope.scale
        needed = thresholds.OUTLIERS_FOR_FALL if falls else thresholds.OUTLIERS_FOR_JUMP
        if not (confirmed or (first and credible)) and len(run.residuals) < needed:
            return _OUTLIER, reading, None
        if falls:
            levels.note_drop()
            surely_gauged = gauge.damage - thresholds.SURE_SIGMAS * self._gauge_sd
            if h.damage_of(typical + self._direction * noise) < surely_gauged:
                return _OUTLIER, reading, None
        map_is_wrong = gauge.unmatched and (residual < 0 or run.start_age <= gauge.age)
        if credible and not falls and map_is_wrong:
            align_map(self._filter, typical, 0.0, gauge.damage)
            self._widen(0.0, 0.0, key)
        else:
            growth_sd = 0.0 if first else thresholds.REOPENED_GROWTH_SD
            self._widen(self._filter.damage_between(typical, mean), growth_sd, key)
        run.clear()
        # Follow as far as the model can go, should the readings be beyond even that.
        low, high = sorted(map(self._filter.map.feature_of, self._filter.dynamics.limits))
        reading = min(max(reading, low), high)
        expectation = self._filter.expect(reading)
        if self._is_outlier(reading, expectation):
            return _JUMP | _OUTLIER, reading, None
        self._accept(reading, expectation, age)
        return _JUMP, reading, expectation
