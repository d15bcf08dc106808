"""Revising the map h, once a gauge has shown what damage the present readings stand for."""

import math

from hums_pf.filtering.particle_filter import MapDoubt, ParticleFilter
from hums_pf.smc.measurement import MeasurementMap

_MOST_KNOTS = 128  # bounds the memory and the work, however many gauge readings come
# The revision is spread over at least this many times its size, which keeps every slope of h
# within a factor of 4/3 of what it was.
_RAMP = 4.0
# The prior sd of the relative error of a wrong map's slope, and the most that is allowed for.
WRONG_SLOPE_SD = 0.5


def possible_map_error(particle_filter: ParticleFilter) -> float:
    """The sd of the error of a wrong h at the tracked damage, in the unit of damage."""
    grown = particle_filter.damage()[0] - particle_filter.model.scope.start
    return WRONG_SLOPE_SD * max(grown, 0.0)


def align_map(
    particle_filter: ParticleFilter, level: float, level_sd: float, anchor: float
) -> None:
    """Revise h so that the cloud predicts the reading `level`, leaving it alone below `anchor`.

    What the filter has learnt of this sensor's gain and lasting offset goes into h too.
    """
    sensor = particle_filter.sensor
    scope = particle_filter.model.scope
    damage = particle_filter.damage()[0]
    predicted = particle_filter.level()[0]
    wanted = predicted + _shrunk(level - predicted, level_sd)
    sensor.fold_gain_into_map(scope.start, scope.start + scope.scale)
    error = wanted - particle_filter.level()[0] + sensor.offset()
    # An offset that fades would otherwise stay in h after it has gone from the readings.
    change = _shrunk(error, sensor.fading_offset_sd) / sensor.gain()
    equivalent = sensor.map.damage_of(sensor.map.feature_of(damage) + change)
    if change and math.isfinite(equivalent):
        sensor.map = warp_map(sensor.map, equivalent, damage, anchor, scope.scale)
    sensor.shift_offset(wanted - particle_filter.level()[0])
    particle_filter.map_doubt = MapDoubt(damage, _slope_error(particle_filter, damage))


def _shrunk(error: float, sd: float) -> float:
    """James and Stein's shrinkage: an error that noise could explain should move h little."""
    return error - sd * (sd / error) if abs(error) > sd else 0.0


def _slope_error(particle_filter: ParticleFilter, damage: float) -> float:
    """By what share the calibration's h has misjudged the growth up to `damage`.

    What the gauge's noise and the calibration's own spread of sensors explain is not counted.
    """
    measurement = particle_filter.measurement
    h = measurement.map
    typical = h.feature_of(damage)
    expected = h.damage_of(typical)  # not `damage`, where h saturates
    error = h.damage_of(particle_filter.map.feature_of(damage)) - expected
    of_sensor = h.damage_of(typical + particle_filter.sensor.lasting_sd(typical)) - expected
    variance = of_sensor * of_sensor + measurement.gauge_sd * measurement.gauge_sd
    excess = math.sqrt(max(error * error - variance, 0.0))
    grown = max(damage - particle_filter.model.scope.start, 0.0)
    # Ridge regression, since little growth says little about a slope.
    ridge = variance / (WRONG_SLOPE_SD * WRONG_SLOPE_SD)
    return min(excess * grown / (grown * grown + ridge), WRONG_SLOPE_SD)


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
