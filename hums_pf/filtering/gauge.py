"""The outer loop: a gauge measures the damage directly, and corrects the cloud and the map h."""

import math

from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering import thresholds
from hums_pf.filtering.evidence import Evidence
from hums_pf.filtering.map_revision import align_map
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from hums_pf.smc.measurement import Measurement


def read_gauge(
    particle_filter: ParticleFilter,
    evidence: Evidence,
    measurement: Measurement,
    gauge: float,
    age: float,
    key: int,
) -> int:
    """Apply one gauge reading. Returns the flags."""
    history = evidence.gauge
    levels = evidence.levels
    scope = particle_filter.model.scope
    damage = measurement.damage_of_gauge(gauge)
    sd = measurement.gauge_sd
    low, high = particle_filter.dynamics.limits
    if not low - thresholds.SURE_SIGMAS * sd <= damage <= high:
        return FLAG_BITS["bad_gauge"]
    # Damage does not heal, so of two gauge readings that say it did, one is wrong. A third decides.
    if damage < history.damage - thresholds.GAUGE_FALL_SIGMAS * sd and not history.doubted:
        history.doubt()
        return FLAG_BITS["bad_gauge"]
    mean, spread = particle_filter.damage()
    level, level_sd = particle_filter.level()
    anchor = history.damage if history.damage > -math.inf else scope.start
    # The features made the cloud narrow through a map that the gauge now shows to be wrong.
    excess = (damage - mean) * (damage - mean) - spread * spread - sd * sd
    if excess > 0:
        error = math.sqrt(excess)
        growth_sd = error / max(abs(damage - anchor), error / thresholds.GAUGE_REOPENED_GROWTH_SD)
        particle_filter.widen(thresholds.SURE_SIGMAS * error, growth_sd, key + keys.GAUGE_WIDEN)
    particle_filter.weigh_damage(damage, sd, key)
    # Without fresh features the level is only a prediction, and its error says nothing about h.
    fresh = levels.last_accepted_age == age or (
        levels.last_accepted_age > history.age and level_sd < particle_filter.sensor.noise(level)
    )
    absurd = abs(damage - mean) > thresholds.MOST_MAP_ERROR_SCALES * scope.scale
    matched = fresh and not evidence.outliers.residuals and not absurd
    if matched:
        align_map(particle_filter, level, level_sd, anchor)
    forget_peak = absurd or (levels.dropped and (matched or history.doubted))
    levels.settle(map_revised=matched, forget_peak=forget_peak)
    history.accept(damage, age, matched=matched)
    evidence.cusum.clear()
    return FLAG_BITS["gauge"]
