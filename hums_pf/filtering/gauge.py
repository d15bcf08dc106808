"""The outer loop: a gauge gives the true damage, which corrects both the cloud and the map h."""

import math
from typing import TYPE_CHECKING

from hums_pf.estimate import FLAG_BITS
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from hums_pf.smc.measurement import Measurement, MeasurementMap

if TYPE_CHECKING:
    from hums_pf.filtering.screening import Evidence

_MOST_KNOTS = 128
# The revision is spread over at least this many times its size, which keeps every slope of h
# within a factor of 4/3 of what it was.
_RAMP = 4.0
_MOST_REOPENING = 0.5
_MOST_ERROR = 3.0  # in scales


def read_gauge(
    particle_filter: ParticleFilter,
    seen: "Evidence",
    measurement: Measurement,
    gauge: float,
    age: float,
    key: int,
) -> int:
    """Apply one gauge reading. Returns the flags."""
    truth = measurement.damage_of_gauge(gauge)
    sd = measurement.gauge_sd
    low, high = particle_filter.dynamics.limits
    if not low - 3 * sd <= truth <= high:
        return FLAG_BITS["bad_gauge"]
    # Damage does not heal, so of two gauge readings that say it did, one is wrong. A third decides.
    if truth < seen.gauge - 8 * sd and not seen.doubted_gauge:
        seen.doubted_gauge = True
        return FLAG_BITS["bad_gauge"]
    mean, spread = particle_filter.damage()
    level, level_sd = particle_filter.level()
    anchor = seen.gauge if seen.gauge > -math.inf else particle_filter.model.scope.start
    # The features made the cloud narrow through a map that the gauge now shows to be wrong.
    excess = (truth - mean) * (truth - mean) - spread * spread - sd * sd
    if excess > 0:
        error = math.sqrt(excess)
        pace_error = error / max(abs(truth - anchor), error / _MOST_REOPENING)
        particle_filter.widen(3 * error, pace_error, key + keys.GAUGE_WIDEN)
    particle_filter.weigh_damage(truth, sd, key)
    # Without fresh features the level is only a prediction, and its error says nothing about h.
    fresh = seen.used_at == age or (
        seen.used_at > seen.gauged_at and level_sd < particle_filter.sensor.noise(level)
    )
    # No map is out by several lives' damage: features like that came from a failed sensor.
    absurd = abs(truth - mean) > _MOST_ERROR * particle_filter.model.scope.scale
    matched = fresh and not seen.misses and not absurd
    if matched:
        align_map(particle_filter, level, level_sd, anchor)
        seen.peak = min(seen.peak, seen.level)
    if absurd or (seen.fell and (matched or seen.doubted_gauge)):
        seen.peak = -math.inf
    seen.gauge = truth
    seen.gauged_at = age
    seen.unmatched_gauge = not matched
    seen.fell = seen.doubted_gauge = False
    seen.rise = seen.fall = 0.0
    return FLAG_BITS["gauge"]


def align_map(
    particle_filter: ParticleFilter, level: float, level_sd: float, anchor: float
) -> None:
    """Revise h so that the cloud predicts the reading `level`, leaving it alone below `anchor`.

    What the filter has learnt of this sensor's gain and offset goes into h too.
    """
    sensor = particle_filter.sensor
    scope = particle_filter.model.scope
    damage = particle_filter.damage()[0]
    predicted = particle_filter.level()[0]
    # James and Stein's shrinkage: an error that noise could explain should move h little.
    error = level - predicted
    wanted = level - level_sd * level_sd / error if abs(error) > level_sd else predicted
    if wanted == predicted and not sensor.rows:
        return
    sensor.fold_gain_into_map(scope.start, scope.start + scope.scale)
    change = (wanted - particle_filter.level()[0] + sensor.offset()) / sensor.gain()
    equivalent = sensor.map.damage_of(sensor.map.feature_of(damage) + change)
    if math.isfinite(equivalent):
        sensor.map = warp_map(sensor.map, equivalent, damage, anchor, scope.scale)
    sensor.shift_offset(wanted - particle_filter.level()[0])


def warp_map(
    h: MeasurementMap, source: float, target: float, anchor: float, scale: float
) -> MeasurementMap:
    """The map that reads at `target` what `h` read at `source`.

    The damage axis is stretched and the features are kept, so the result is monotone whatever the
    correction. Damage below the anchor stays put, and damage above `source` shifts with it.
    """
    shift = target - source
    anchor = min(anchor, min(source, target) - _RAMP * abs(shift))
    knots = {*h.damage, anchor, source}
    if h.beyond == "hold" and not h.is_identity:
        knots = {knot for knot in knots if h.damage[0] <= knot <= h.damage[-1]}
    else:  # outer knots, so that the slopes past the ends stay as they were
        knots |= {anchor - scale} if min(knots) == anchor else set()
        knots |= {source + scale} if max(knots) == source else set()
    damage: list[float] = []
    feature: list[float] = []
    for knot in sorted(knots) if source > anchor else ():
        moved = knot + shift * min(max((knot - anchor) / (source - anchor), 0.0), 1.0)
        value = h.feature_of(knot)
        # Rounding can merge neighbours, and h must stay strictly monotone.
        if not damage or (moved > damage[-1] and h.direction * (value - feature[-1]) > 0):
            damage.append(moved)
            feature.append(value)
    while len(damage) > max(_MOST_KNOTS, len(h.damage)):
        spare = min(range(2, len(damage) - 2), key=lambda at: _bend(damage, feature, at))
        del damage[spare], feature[spare]
    if len(damage) < 2:
        return h
    return MeasurementMap(damage, feature, "extend" if h.is_identity else h.beyond)


def _bend(damage: list[float], feature: list[float], at: int) -> float:
    """How far the map would move without this knot."""
    share = (damage[at] - damage[at - 1]) / (damage[at + 1] - damage[at - 1])
    return abs(feature[at - 1] + share * (feature[at + 1] - feature[at - 1]) - feature[at])
