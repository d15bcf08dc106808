"""The outer loop: a gauge measures the damage directly, and corrects the cloud and the map h.

A gauge reading is typed by hand, so it may be wrong. One that shows more damage than was tracked
wins at once. One that shows far less, or an absurd amount, waits until another confirms it.
"""

import math
from collections.abc import Callable

from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.fallback import Fallback
from hums_pf.filtering.hidden_growth import HiddenGrowth
from hums_pf.filtering.map_revision import align_map, possible_map_error
from hums_pf.filtering.particle_filter import MapDoubt, ParticleFilter
from hums_pf.kernels import keys
from hums_pf.smc.measurement import Measurement

_GAUGE, _BAD_GAUGE, _REPEATED = (
    FLAG_BITS[name] for name in ("gauge", "bad_gauge", "repeated_gauge")
)
# Features agree with a held reading within this share of its distance from the tracked damage.
_AGREEMENT = 0.25


class GaugeScreen:
    def __init__(
        self,
        measurement: Measurement,
        particle_filter: ParticleFilter,
        fallback: Fallback,
        evidence: Evidence,
        hidden_growth: HiddenGrowth,
        forget_doubts: Callable[[], None],
    ) -> None:
        """`forget_doubts` clears what the features have so far said against the cloud."""
        self._forget_doubts = forget_doubts
        self._measurement = measurement
        self._sd = measurement.gauge_sd
        self._filter = particle_filter
        self._fallback = fallback
        self._evidence = evidence
        self._hidden_growth = hidden_growth
        self._scope = particle_filter.model.scope

    def read(self, gauge: float, row: int, key: int, sensor_suspect: bool) -> int:
        """Apply one gauge reading, or hold it back. Returns the flags."""
        history = self._evidence.gauge
        age = self._evidence.clock.age
        damage = self._measurement.damage_of_gauge(gauge)
        repeated = damage == history.given and age != history.given_age
        adjacent = row == history.given_row + 1
        history.note(damage, age, row)
        mean, spread = self._filter.damage()
        grown = damage - self._anchor
        far = self._far(spread)
        ceiling = self._scope.top + thresholds.GAUGE_PAST_HAZARD_SCALES * self._scope.scale
        doubtful = not mean - far <= damage <= max(ceiling, mean + far)

        # A repeat is a column filled down, or a code for "none", unless the features are flat too.
        if repeated and (adjacent or doubtful or not self._evidence.pace.flat):
            history.mark_filler()
            return _REPEATED | (_BAD_GAUGE if doubtful else 0)
        if not self._is_possible(damage, mean + far):
            history.hold(damage, mean)
            history.mark_filler()
            return _BAD_GAUGE
        if damage < mean - far and self._sides_with_fallback(damage):
            self._go_back()
        elif doubtful and not self._confirms_held(damage, mean):
            history.hold(damage, mean)
            return _BAD_GAUGE
        has_evidence = self._evidence.levels.accepted or history.any_accepted
        unforeseen = has_evidence and not sensor_suspect and not doubtful
        surprising = bool(unforeseen and damage > mean + far)
        # Against the cloud as it was before going back, so that a slip and its mend cancel.
        self._hidden_growth.judge(damage - mean, spread, grown, surprising=surprising)
        self.apply(damage, key, surprising=surprising)
        return _GAUGE

    def features_confirm_repair(self, feature: float) -> float | None:
        """The held reading, once the features have fallen to it too: both cannot be wrong."""
        history = self._evidence.gauge
        if history.held is None or history.held > history.held_against:
            return None
        h = self._filter.map
        gauged = h.feature_of(history.held)
        apart = abs(h.feature_of(history.held_against) - gauged)
        distinct = apart > thresholds.GAUGE_FAR_SIGMAS * self._filter.sensor.noise(gauged)
        agrees = distinct and abs(feature - gauged) < _AGREEMENT * apart
        return history.held if history.witness(agrees=agrees) else None

    def restart_at(self, damage: float, feature: float, key: int) -> None:
        """After a repair that was gauged a few rows ago, since when the damage may have grown."""
        self.apply(damage, key)
        grown = self._filter.damage_between(feature, self._filter.map.feature_of(damage))
        self._filter.widen(grown, 0.0, key + keys.WIDEN)

    @property
    def _anchor(self) -> float:
        """The damage that was last known."""
        last = self._evidence.gauge.damage
        return last if last > -math.inf else self._scope.start

    def _far(self, spread: float) -> float:
        sd = math.sqrt(spread * spread + self._sd * self._sd)
        least = thresholds.GAUGE_FAR_SCALES * self._scope.scale
        return max(thresholds.GAUGE_FAR_SIGMAS * sd, least)

    def _is_possible(self, damage: float, most_tracked: float) -> bool:
        low, high = self._filter.dynamics.limits
        most = self._scope.top + thresholds.MOST_MAP_ERROR_SCALES * self._scope.scale
        return (
            low - thresholds.SURE_SIGMAS * self._sd <= damage <= min(high, max(most, most_tracked))
        )

    def _sides_with_fallback(self, damage: float) -> bool:
        if not self._fallback.active or self._fallback.precaution or self._fallback.stepped_down:
            return False
        mean, spread = self._fallback.filter.damage()
        return damage >= mean - self._far(spread)

    def _go_back(self) -> None:
        """The step in the readings was the sensor's, or the last gauge reading was a slip."""
        if self._fallback.step:
            self._evidence.sensor.relearn(gain=True)
        else:
            self._evidence.gauge.retract()
        self._fallback.revert()
        self._forget_doubts()

    def _confirms_held(self, damage: float, tracked: float) -> bool:
        """Two readings agree if growth explains their difference. The same slip made twice does
        too, so they cannot take the damage far below where it began."""
        history = self._evidence.gauge
        far = self._far(0.0)
        if history.held is None or damage < min(self._scope.start, tracked) - far:
            return False
        grown = max(tracked - history.held_against, 0.0)
        return history.held - far <= damage <= history.held + far + 2 * grown

    def apply(self, damage: float, key: int, *, surprising: bool = False) -> None:
        """Believe a direct measurement of the damage."""
        evidence = self._evidence
        history = evidence.gauge
        levels = evidence.levels
        particle_filter = self._filter
        self._fallback.drop()
        if surprising:
            self._fallback.keep(0.0)
        mean, spread = particle_filter.damage()
        level, level_sd = particle_filter.level()
        anchor = self._anchor
        won = self._make_room(damage - mean, spread, abs(damage - anchor), key)
        particle_filter.weigh_damage(damage, self._sd, key)

        # Without fresh features the level is only a prediction, and its error says nothing about h.
        fresh = levels.accepted_age == evidence.clock.age or (
            evidence.features_since_gauge and level_sd < particle_filter.sensor.noise(level)
        )
        absurd = abs(damage - mean) > thresholds.MOST_MAP_ERROR_SCALES * self._scope.scale
        matched = fresh and not levels.set_aside and not evidence.stuck.stuck and not absurd
        if particle_filter.sensor.rebased or evidence.sensor.level_unknown:
            # One sensor's fault must not be saved into the calibration.
            evidence.sensor.relearn(gain=False)
            particle_filter.map_doubt = MapDoubt()  # that sensor's unknown gain now stands for it
        elif matched:
            align_map(particle_filter, level, level_sd, anchor)
        levels.forget_peak()
        history.accept(damage, evidence.clock, matched=matched, surprising=surprising)
        evidence.pace.settle()
        # Not at every reading, or a frequent gauge would hide what the features say of the pace.
        if won or not matched or evidence.sensor.level_unknown:
            self._forget_doubts()

    def _make_room(self, miss: float, spread: float, grown: float, key: int) -> bool:
        """Widen the cloud, which the features made narrow through a map that may be wrong.

        Returns whether the reading is so far off that it wins outright.
        """
        of_map = 0.0
        if self._evidence.features_since_gauge:
            # More would waste what a fine gauge says of the pace.
            of_map = min(possible_map_error(self._filter), self._sd)
        of_cloud = thresholds.GAUGE_FORESEEN_SIGMAS * spread
        # A speed-up that the features hide shows only as small misses, so one sigma is enough.
        of_pace = _beyond(miss, of_cloud, self._sd)
        of_damage = _beyond(miss, of_cloud, thresholds.SURE_SIGMAS * self._sd, of_map)
        growth_sd = 0.0
        if of_pace and (miss > 0 or of_damage):
            growth_sd = of_pace / max(grown, of_pace / thresholds.GAUGE_REOPENED_GROWTH_SD)
        damage_sd = of_map + thresholds.SURE_SIGMAS * of_damage
        if damage_sd or growth_sd:
            self._filter.widen(damage_sd, growth_sd, key + keys.GAUGE_WIDEN)
        return of_damage > 0


def _beyond(miss: float, *errors: float) -> float:
    """The part of a miss that these independent errors do not explain."""
    return math.sqrt(max(miss * miss - math.fsum(error * error for error in errors), 0.0))
