"""When each particle first reaches its critical damage.

Between the ends of a stride the path is a Brownian bridge. It may have crossed and come back, with
a probability known in closed form, and its time of crossing follows an inverse Gaussian law. Using
both makes the answer independent of the stride's length.

One path serves every hazard zone. `critical`, `life` and `record` have a first axis for the zones.
"""

import math

import numpy as np

from hums_pf.kernels.draws import normal_pair, stream, uniform
from hums_pf.kernels.elementary import LN_2, log2
from hums_pf.kernels.intrinsics import at_least, at_most, fma, select
from hums_pf.kernels.jit import (
    HALF,
    ONE,
    TINY,
    ZERO,
    Doubles,
    Scalar,
    Singles,
    f32,
    f64,
    inlined,
    kernel,
)

# Rows of the record: the margin to the critical damage before the stride, which is 0 once it has
# been crossed; and for the stride that crossed, its length, its starting margin, its distance from
# critical at the end, its noise and its bend.
MARGIN, SPAN, BEFORE, AFTER, SPREAD, BEND = range(6)
RECORD_ROWS = 6
# The root of half the greatest exponential draw that `uniform` gives. A path with both its ends
# this many sds short of critical cannot have crossed.
_OUT_OF_REACH = f32(3.34)


@inlined
def _stop_finished(record: Singles, left: Doubles, scratch: Singles) -> int:
    """A particle stops once it has crossed every zone. Returns how many travel on."""
    widest = record[0, MARGIN]
    for zone in range(1, record.shape[0]):
        margin = record[zone, MARGIN]
        for particle in range(left.size):
            scratch[particle] = at_least(margin[particle], widest[particle])
        widest = scratch
    travelling = np.int32(0)
    for particle in range(left.size):
        remaining = select(widest[particle] > ZERO, left[particle], 0.0)
        left[particle] = remaining
        travelling += np.int32(remaining > 0.0)
    return int(travelling)


@kernel
def begin_passage(
    damage: Doubles,
    critical: Doubles,
    horizon: float,
    left: Doubles,
    life: Doubles,
    record: Singles,
    scratch: Singles,
) -> int:
    """Give life 0 to the particles already failed. Returns how many have a zone to reach."""
    for zone in range(record.shape[0]):
        margin = record[zone, MARGIN]
        span = record[zone, SPAN]
        for particle in range(damage.size):
            distance = critical[zone, particle] - damage[particle]
            margin[particle] = select(distance > 0.0, at_least(f32(distance), TINY), ZERO)
            span[particle] = ZERO
            life[zone, particle] = select(distance > 0.0, math.inf, 0.0)
    for particle in range(damage.size):
        left[particle] = horizon
    return _stop_finished(record, left, scratch)


@inlined
def _note_zone(
    after: Singles,
    span: Doubles,
    spread: Singles,
    bend: Singles,
    left: Doubles,
    horizon: float,
    key: int,
    life: Doubles,
    record: Singles,
) -> None:
    source = stream(key, 0)
    margin = record[MARGIN]
    kept_span = record[SPAN]
    kept_before = record[BEFORE]
    kept_after = record[AFTER]
    kept_spread = record[SPREAD]
    kept_bend = record[BEND]
    for particle in range(after.size):
        before = margin[particle]
        now = after[particle]
        noise = spread[particle]
        per_noise = ONE / at_least(noise, TINY)
        exponential = -HALF * LN_2 * log2(uniform(source, particle))
        touched = (now <= ZERO) | ((before * per_noise) * (now * per_noise) < exponential)
        crossed = touched & (before > ZERO) & (span[particle] > 0.0)
        after[particle] = select(crossed, ZERO, at_least(now, TINY))
        kept_span[particle] = select(crossed, f32(span[particle]), kept_span[particle])
        kept_before[particle] = select(crossed, before, kept_before[particle])
        kept_after[particle] = select(crossed, abs(now), kept_after[particle])
        kept_spread[particle] = select(crossed, noise, kept_spread[particle])
        kept_bend[particle] = select(crossed, bend[particle], kept_bend[particle])
        started = at_least(horizon - left[particle] - span[particle], 0.0)
        life[particle] = select(crossed, started, life[particle])


@kernel
def note_crossings(
    damage: Doubles,
    critical: Doubles,
    span: Doubles,
    spread: Singles,
    bend: Singles,
    horizon: float,
    key: int,
    left: Doubles,
    life: Doubles,
    record: Singles,
    scratch: Singles,
) -> int:
    """Record the crossings of the last stride. Returns how many particles travel on."""
    after = scratch
    for zone in range(record.shape[0]):
        margin = record[zone, MARGIN]
        own = critical[zone]
        near = np.int32(0)
        for particle in range(damage.size):
            after[particle] = now = f32(own[particle] - damage[particle])
            clear = at_most(margin[particle], now) > _OUT_OF_REACH * spread[particle]
            near += np.int32((margin[particle] > ZERO) & ~clear)
        if near:  # which, over most of a life, no particle is
            _note_zone(after, span, spread, bend, left, horizon, key, life[zone], record[zone])
        for particle in range(damage.size):
            margin[particle] = select(margin[particle] > ZERO, after[particle], ZERO)
    return _stop_finished(record, left, scratch)


@inlined
def _share_of_time(share: Scalar, bend: Scalar) -> Scalar:
    """When a stride has made this share of its growth, if its speed changes evenly from 1 - bend to
    1 + bend times the mean."""
    first = ONE - bend
    root = math.sqrt(at_least(fma(first, first, f32(4) * bend * share), ZERO))
    return at_most(f32(2) * share / (first + root), ONE)


@kernel
def finish_passage(record: Singles, key: int, life: Doubles) -> None:
    """Add the time into the crossing stride (Michael, Schucany and Haas's inverse Gaussian).

    With no noise this is interpolation.
    """
    for zone in range(record.shape[0]):
        _finish_zone(record[zone], key, life[zone])


@inlined
def _finish_zone(record: Singles, key: int, life: Doubles) -> None:
    radii = stream(key, 0)
    angles = stream(key, 1)
    coins = stream(key + 1, 0)
    span = record[SPAN]
    margin = record[BEFORE]
    overshoot = record[AFTER]
    spread = record[SPREAD]
    bend = record[BEND]
    for particle in range(life.size):
        per_margin = ONE / at_least(margin[particle], TINY)
        # The time after the crossing over the time before it: first with no noise, then with.
        straight = at_most(at_least(overshoot[particle] * per_margin, 1e-9), 1e9)
        draw = normal_pair(radii, angles, particle)[0]
        noise = at_most(spread[particle] * per_margin, 1e6) * draw
        half_square = HALF * noise * noise
        early = straight + half_square + math.sqrt(half_square * fma(f32(2), straight, half_square))
        is_early = uniform(coins, particle) * (early + straight) <= early
        ratio = select(is_early, early, straight * straight / early)
        life[particle] += f64(span[particle] * _share_of_time(ONE / (ONE + ratio), bend[particle]))
