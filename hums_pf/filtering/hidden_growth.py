"""Whether the gauge finds more growth than was tracked.

A gauge reading corrects the damage, but a sensor that has lost gain goes on hiding growth, and the
pace learnt from it stays too slow. The gauge's misses are therefore summed over a window, and the
sum is tested against its sd.
"""

import math

from hums_pf.calibration.loading import Calibration
from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys


class HiddenGrowth:
    def __init__(
        self, calibration: Calibration, particle_filter: ParticleFilter, evidence: Evidence
    ) -> None:
        self._filter = particle_filter
        self._evidence = evidence
        self._gauge_sd = calibration.measurement.gauge_sd
        self._settling = thresholds.SETTLING_LIVES * calibration.pace.life
        hidden_per_life = thresholds.LEAST_HIDDEN_SHARE * calibration.model.scope.scale
        lives_to_show = thresholds.SURE_SIGMAS * self._gauge_sd / hidden_per_life
        lives = max(lives_to_show, thresholds.EXCESS_WINDOW_LIVES)
        self._window = lives * calibration.life_usage
        # A sensor has hidden growth for a while before it is suspected, which a fine gauge can see.
        self._least_wait = (lives - thresholds.EXCESS_WINDOW_LIVES) * calibration.life_usage

    def judge(self, miss: float, spread: float, grown: float, *, surprising: bool) -> None:
        """Take an accepted gauge reading: `miss` above a cloud with this sd, `grown` above the
        reading before it."""
        evidence = self._evidence
        excess = evidence.excess
        clock = evidence.clock
        if excess.of_old_sensor:
            excess.forget()
            evidence.pace.explain_flat()
            return
        if clock.usage:  # before any growth, a miss is the prior's or the map's
            self._add(miss, spread, grown)
            self._conclude(surprising)
        if clock.usage - excess.trusted_usage >= self._least_wait:
            evidence.pace.explain_flat()
        # A sensor that has read too high since a repair may still have too little gain.
        read_high = excess.total < -thresholds.SURE_SIGMAS * math.sqrt(excess.variance)
        if clock.usage >= self._window and not read_high:
            evidence.earlier.explain_flat()

    def replace_sensor(self, key: int) -> None:
        """Drop the pace that a suspect sensor gave, or the new one's unknown gain would keep it."""
        evidence = self._evidence
        if evidence.sensor_seems_weak and evidence.levels.accepted:
            self._filter.widen(0.0, thresholds.REOPENED_GROWTH_SD, key + keys.WIDEN)
            self._filter.set_pace(max(evidence.pace.pace, 1.0))
            evidence.pace.expire()
        if evidence.sensor_seems_weak and evidence.features_since_gauge:
            evidence.pace.slow_down(stalled=False)  # the damage is in doubt until a gauge is read
        evidence.excess.forget(of_old_sensor=evidence.pace.flat)
        evidence.earlier.forget()

    def _add(self, miss: float, spread: float, grown: float) -> None:
        evidence = self._evidence
        # An earlier reading's error lives on in the h that it revised.
        gauge_variance = self._gauge_sd * self._gauge_sd * (1 + self._filter.map_is_revised)
        kept = max(1.0 - (evidence.clock.usage - evidence.gauge.usage) / self._window, 0.0)
        evidence.excess.add(miss, spread * spread + gauge_variance, grown, kept)

    def _conclude(self, surprising: bool) -> None:
        evidence = self._evidence
        features_agree = evidence.disputed.leans_up
        if evidence.sensor_seems_weak or (evidence.features_since_gauge and not features_agree):
            evidence.excess.conclude(hidden=self._exceeds or self._filter.has_lost_gain())
            return
        if self._exceeds and not surprising:  # that may be a slip, and has a flag of its own
            evidence.pace.speed_up(evidence.clock.age + self._settling, ungrown=False)
        if features_agree:  # the cloud lagged, and the sensor hid nothing
            evidence.excess.forget()

    @property
    def _exceeds(self) -> bool:
        excess = self._evidence.excess
        sigmas = thresholds.EXCESS_TO_FLAG_SIGMAS
        if self._evidence.sensor_seems_weak:
            sigmas = thresholds.EXCESS_TO_CONFIRM_SIGMAS
        return excess.total > sigmas * math.sqrt(excess.variance)
