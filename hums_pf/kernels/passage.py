"""When each particle first reaches its critical damage.

Between the ends of a stride the path is a Brownian bridge. It may have crossed and come back, with
a probability known in closed form, and its time of crossing follows an inverse Gaussian law. Using
both makes the answer independent of the stride's length.
"""

import math

import numpy as np

from hums_pf.kernels.draws import normal_pair, stream, uniform
from hums_pf.kernels.elementary import LN_2, log2
from hums_pf.kernels.intrinsics import at_least, at_most, fma, select
from hums_pf.kernels.jit import HALF, ONE, TINY, ZERO, Doubles, Singles, f32, f64, kernel

# Rows of the record: the margin to the critical damage before the stride, and for the stride that
# crossed, its length, its starting margin, its distance from critical at the end, and its noise.
MARGIN, SPAN, BEFORE, AFTER, SPREAD = range(5)
RECORD_ROWS = 5


@kernel
def begin_passage(
    damage: Doubles,
    critical: Doubles,
    horizon: float,
    left: Doubles,
    life: Doubles,
    record: Singles,
) -> int:
    """Give life 0 to the particles already failed. Returns how many others there are."""
    margin = record[MARGIN]
    span = record[SPAN]
    travelling = np.int32(0)
    for particle in range(damage.size):
        sound = damage[particle] < critical[particle]
        margin[particle] = critical[particle] - damage[particle]
        span[particle] = ZERO
        left[particle] = select(sound, horizon, 0.0)
        life[particle] = select(sound, math.inf, 0.0)
        travelling += np.int32(sound)
    return int(travelling)


@kernel
def note_crossings(
    damage: Doubles,
    critical: Doubles,
    span: Doubles,
    spread: Singles,
    horizon: float,
    key: int,
    left: Doubles,
    life: Doubles,
    record: Singles,
) -> int:
    """Stop the particles that crossed in the last stride. Returns how many travel on."""
    margin = record[MARGIN]
    source = stream(key, 0)
    kept_span = record[SPAN]
    kept_before = record[BEFORE]
    kept_after = record[AFTER]
    kept_spread = record[SPREAD]
    travelling = np.int32(0)
    for particle in range(damage.size):
        before = margin[particle]
        after = f32(critical[particle] - damage[particle])
        noise = spread[particle]
        per_noise = ONE / at_least(noise, TINY)
        exponential = -HALF * LN_2 * log2(uniform(source, particle))
        touched = (after <= ZERO) | ((before * per_noise) * (after * per_noise) < exponential)
        crossed = touched & (span[particle] > 0.0)
        margin[particle] = after
        kept_span[particle] = select(crossed, f32(span[particle]), kept_span[particle])
        kept_before[particle] = select(crossed, before, kept_before[particle])
        kept_after[particle] = select(crossed, abs(after), kept_after[particle])
        kept_spread[particle] = select(crossed, noise, kept_spread[particle])
        started = at_least(horizon - left[particle] - span[particle], 0.0)
        life[particle] = select(crossed, started, life[particle])
        remaining = select(crossed, 0.0, left[particle])
        left[particle] = remaining
        travelling += np.int32(remaining > 0.0)
    return int(travelling)


@kernel
def finish_passage(record: Singles, key: int, life: Doubles) -> None:
    """Add the time into the crossing stride (Michael, Schucany and Haas's inverse Gaussian).

    With no noise this is linear interpolation.
    """
    radii = stream(key, 0)
    angles = stream(key, 1)
    coins = stream(key + 1, 0)
    span = record[SPAN]
    margin = record[BEFORE]
    overshoot = record[AFTER]
    spread = record[SPREAD]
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
        life[particle] += f64(span[particle] / (ONE + ratio))
