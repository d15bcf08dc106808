"""One stride of particles that switch between regimes.

Within a regime  d(damage) = pace * (rate + relative_rate * damage) dt + noise,  which has an exact
solution, and a stride ends exactly where the regime does. So the result depends on neither the
spacing of the rows nor the length of the strides. Alpha and the load speed up the regime's clock as
much as they do the growth.

A particle draws by its entry in `numbers`, so its path is the same in whichever column it stands.
"""

import math

import numpy as np

from hums_pf.kernels.draws import normal_pair, stream, uniform
from hums_pf.kernels.elementary import LN_2, exp, exp2, log2
from hums_pf.kernels.intrinsics import at_least, at_most, fma, select
from hums_pf.kernels.jit import (
    HALF,
    ONE,
    TINY,
    ZERO,
    Doubles,
    Indices,
    Scalar,
    Singles,
    f32,
    f64,
    inlined,
    kernel,
)

# Rows of the state: log alpha, the log of this visit's own factor on growth, the cycles spent in
# the regime at the nominal pace, and the regime's position in the calibration.
DAMAGE, LASTING, VISIT, CLOCK, REGIME = range(5)
STATE_ROWS = 5
# Rows of the table, which has a column for each regime. From CHANCES on, row j holds the chance
# that the next regime is one of the first j + 1.
RATE, RELATIVE_RATE, RATE_SD, PROCESS_SD, SHAPE, PER_SCALE, DURATION, ENTRY, CLOCK_PER_DAMAGE = (
    range(9)
)
CHANCES = 9
# Rows of the work array.
(
    DAMAGE_DRAW,
    WALK_DRAW,
    PACE,
    SPEED,
    STEEPNESS,
    CHANGED,
    TARGET,
    FIRST,
    SECOND,
    THIRD,
    IMPORTANCE_CORRECTION,
) = range(11)
WORK_ROWS = 11
# Entries of the settings array.
MIN_DAMAGE, MAX_DAMAGE, MIN_LASTING, MAX_LASTING, DIFFUSION, SWITCHES, WALK_SD = range(7)
SETTINGS = 7

# A forecast finds a crossing by joining a stride's ends with a straight line, so the speed may
# change by only this share in one stride.
_SPEED_CHANGE = f32(0.04)
_WALK_PER_STRIDE = 0.15
_TRAVELLED_SHARE = f32(0.02)
# The filter tries a rare switch this many times too often, up to a share of the particles, and
# lowers their weights to match. Some particles are then always ready for a switch when it comes.
_OVERSAMPLING = f32(32)
_MOST_OVERSAMPLED = f32(0.04)
_CORRECTION_FLOOR = f32(0.125)  # keeps every correction positive
_HUGE = f32(1e30)
_WALK_MEAN = f32(1 / math.sqrt(3.0))


@inlined
def pick(values: Singles | Doubles, regime: Doubles, out: Singles | Doubles) -> None:
    """out = values[regime]. A look-up does not vectorise, but a choice among a few values does."""
    last = values.size - 1
    first = values[0]
    second = values[min(1, last)]
    third = values[min(2, last)]
    for particle in range(out.size):
        own = regime[particle]
        out[particle] = select(own == 2.0, third, select(own == 1.0, second, first))
    for index in range(3, values.size):
        value = values[index]
        mark = f64(index)
        for particle in range(out.size):
            out[particle] = select(regime[particle] == mark, value, out[particle])


@inlined
def _mean_exp(x: Scalar) -> Scalar:
    """(exp(x) - 1) / x, without its cancellation near 0."""
    series = fma(fma(fma(fma(f32(1 / 120), x, 1 / 24), x, 1 / 6), x, HALF), x, ONE)
    small = abs(x) < 0.2
    return select(small, series, (exp(at_least(x, -40.0)) - ONE) / select(small, ONE, x))


@inlined
def _power(base: Scalar, exponent: Scalar) -> Scalar:
    return exp2(at_most(at_least(exponent * log2(at_least(base, TINY)), -60.0), 60.0))


@inlined
def plan_stride(
    state: Doubles,
    table: Singles,
    settings: Doubles,
    work: Singles,
    load: Singles,
    left: Doubles,
    length: float,
    most_growth: float,
    dilation: float,
    longest: float,
    span: Doubles,
) -> None:
    """Choose each particle's stride, as if its regime lasted. `most_growth` may be infinite."""
    damage = state[DAMAGE]
    lasting = state[LASTING]
    visit = state[VISIT]
    regime = state[REGIME]
    pace = work[PACE]
    speed = work[SPEED]
    steepness = work[STEEPNESS]
    own = work[FIRST]
    pick(table[RATE], regime, speed)
    pick(table[RELATIVE_RATE], regime, steepness)
    for particle in range(span.size):
        pace[particle] = exp(lasting[particle]) * load[particle]
        own[particle] = exp(visit[particle]) * pace[particle]
    for particle in range(span.size):
        law = fma(steepness[particle], f32(damage[particle]), speed[particle])
        speed[particle] = at_most(own[particle] * at_least(law, ZERO), _HUGE)
        steepness[particle] = at_most(at_least(own[particle] * steepness[particle], -_HUGE), _HUGE)
    per_growth = f32(1.0 / most_growth)
    ceiling = settings[MAX_DAMAGE]
    per_change = ONE / _SPEED_CHANGE if most_growth < math.inf else ZERO
    walk = max(settings[WALK_SD], settings[DIFFUSION]) / _WALK_PER_STRIDE
    walk_span = f32(1.0 / max(walk * walk, 1e-30))
    for particle in range(span.size):
        per_span = at_least(speed[particle] * per_growth, abs(steepness[particle]) * per_change)
        moving = (damage[particle] < ceiling) & (speed[particle] > ZERO)
        wanted = at_most(ONE / at_least(select(moving, per_span, ZERO), TINY), walk_span)
        wanted = at_least(wanted, _TRAVELLED_SHARE * f32(length - left[particle]))
        stretched = f64(at_least(wanted, TINY)) * dilation
        span[particle] = at_most(at_most(stretched, longest), left[particle])


@inlined
def _fill_hazard(start: Singles, way: Singles, shape: Singles, out: Singles) -> None:
    """The Weibull hazard gathered over `way` from `start`, both in units of the law's scale."""
    for particle in range(out.size):
        power = shape[particle]
        before = _power(start[particle], shape[particle])
        step = at_most(way[particle] / at_least(start[particle], TINY), ONE)
        series = before * (power * step * fma(HALF * (power - ONE), step, ONE))
        whole = _power(start[particle] + way[particle], power) - before
        out[particle] = select(power * step < 0.02, series, at_least(whole, ZERO))


@inlined
def end_regimes(
    state: Doubles,
    table: Singles,
    work: Singles,
    numbers: Indices,
    dilation: float,
    oversample: bool,
    key: int,
    span: Doubles,
) -> int:
    """Mark in CHANGED each particle whose regime ends within its stride. Returns how many do.

    With `oversample`, rare switches are tried too often, and IMPORTANCE_CORRECTION is left with
    the -log2 importance weight that puts this right.
    """
    clock = state[CLOCK]
    regime = state[REGIME]
    pace = work[PACE]
    start = work[FIRST]
    way = work[SECOND]
    shape = work[THIRD]
    hazard = work[TARGET]
    chance = work[CHANGED]
    early = work[TARGET]  # the chance of an earlier end, or -1 if there is none
    changed = work[CHANGED]
    source = stream(key, 0)
    pick(table[PER_SCALE], regime, start)
    pick(table[SHAPE], regime, shape)
    slowed = f32(1.0 / dilation)
    for particle in range(span.size):
        cycles = at_most(pace[particle] * (slowed * f32(span[particle])), _HUGE)
        per_scale = start[particle]
        way[particle] = at_most(cycles * per_scale, _HUGE)
        start[particle] = f32(clock[particle]) * per_scale
        clock[particle] += f64(cycles)
    _fill_hazard(start, way, shape, hazard)
    for particle in range(span.size):
        chance[particle] = at_most(hazard[particle] * _mean_exp(-hazard[particle]), ONE)
    if oversample:
        _oversample_ends(chance, source, numbers, early, work[IMPORTANCE_CORRECTION])
    else:
        for particle in range(span.size):
            draw = uniform(source, numbers[particle])
            early[particle] = select(draw <= chance[particle], draw, -ONE)
    count = np.int32(0)
    for particle in range(span.size):
        changed[particle] = select(early[particle] >= ZERO, ONE, ZERO)
        count += np.int32(early[particle] >= ZERO)
    return int(count)


@inlined
def _oversample_ends(
    chances: Singles, source: Scalar, numbers: Indices, early: Singles, correction: Singles
) -> None:
    for particle in range(early.size):
        chance = chances[particle]
        tried = at_least(at_most(_OVERSAMPLING * chance, _MOST_OVERSAMPLED), chance)
        draw = uniform(source, numbers[particle])
        ends = draw <= tried
        odds = at_least(select(ends, tried, ONE - tried), TINY) / at_least(
            select(ends, chance, ONE - chance), TINY
        )
        early[particle] = select(ends, draw / odds, -ONE)
        correction[particle] = _CORRECTION_FLOOR + log2(odds)


@inlined
def cut_short(work: Singles, span: Doubles) -> None:
    """Cut each stride where its regime ends, from the rows that `end_regimes` left."""
    start = work[FIRST]
    way = work[SECOND]
    shape = work[THIRD]
    early = work[TARGET]
    for particle in range(span.size):
        chance = at_least(early[particle], ZERO)
        power = shape[particle]
        hazard = -LN_2 * log2(at_least(ONE - chance, 2.0**-25))
        hazard = select(chance < 0.01, chance * fma(HALF, chance, ONE), hazard)
        end = _power(_power(start[particle], power) + hazard, ONE / power)
        share = at_least(end - start[particle], ZERO) / at_least(way[particle], TINY)
        span[particle] *= f64(select(early[particle] >= ZERO, at_most(share, ONE), ONE))


@inlined
def grow(
    state: Doubles,
    table: Singles,
    settings: Doubles,
    work: Singles,
    span: Doubles,
    left: Doubles,
    spread: Singles,
    noisy: bool,
) -> int:
    """Move every particle by its `span`. Returns how many have cycles left."""
    damage = state[DAMAGE]
    lasting = state[LASTING]
    pace = work[PACE]
    speed = work[SPEED]
    steepness = work[STEEPNESS]
    draw = work[DAMAGE_DRAW]
    walk = work[WALK_DRAW]
    walk_sd = f32(settings[WALK_SD])
    if walk_sd > ZERO:
        lowest, highest = settings[MIN_LASTING], settings[MAX_LASTING]
        for particle in range(span.size):
            change = at_most(walk_sd * math.sqrt(f32(span[particle])), 3.0) * walk[particle]
            # The mean of a random walk over a stride has 1 / sqrt(3) of the sd of its end.
            midway = exp(_WALK_MEAN * change)
            speed[particle] *= midway
            steepness[particle] *= midway
            lasting[particle] = at_most(at_least(lasting[particle] + f64(change), lowest), highest)
    pick(table[PROCESS_SD], state[REGIME], spread)
    for particle in range(span.size):
        cycles = f32(span[particle])
        exponent = at_most(at_least(steepness[particle] * cycles, -_HUGE), 40.0)
        exponent = select(speed[particle] > ZERO, exponent, ZERO)
        mean = _mean_exp(exponent)
        # Noise from early in the stride is amplified by the rest of it.
        noise = math.sqrt(cycles) * math.sqrt(mean * fma(HALF * exponent, mean, ONE))
        noise = at_most(spread[particle] * noise, _HUGE)
        spread[particle] = select(noisy & (pace[particle] > ZERO), noise, ZERO)
        steepness[particle] = mean
    low = settings[MIN_DAMAGE]
    high = settings[MAX_DAMAGE]
    travelling = np.int32(0)
    for particle in range(span.size):
        growth = f64(speed[particle]) * f64(steepness[particle]) * span[particle]
        moved = damage[particle] + growth + f64(spread[particle] * draw[particle])
        damage[particle] = at_most(at_least(moved, low), high)
        left[particle] -= span[particle]
        travelling += np.int32(left[particle] > 0.0)
    return int(travelling)


@inlined
def _enter(
    state: Doubles, table: Singles, work: Singles, numbers: Indices, midway: bool, key: int
) -> None:
    """Put the CHANGED particles in their TARGET regime, at its start or else `midway`: as far
    into it as a typical part with their damage is."""
    damage = state[DAMAGE]
    visit = state[VISIT]
    clock = state[CLOCK]
    regime = state[REGIME]
    changed = work[CHANGED]
    target = work[TARGET]
    first = work[FIRST]
    second = work[SECOND]
    third = work[THIRD]
    radii = stream(key, 0)
    angles = stream(key, 1)
    for particle in range(regime.size):
        regime[particle] = select(changed[particle] > ZERO, f64(target[particle]), regime[particle])
    pick(table[RATE_SD], regime, first)
    if table[RATE_SD].any():
        for particle in range(regime.size):
            first[particle] *= normal_pair(radii, angles, numbers[particle])[0]
    for particle in range(regime.size):
        visit[particle] = select(changed[particle] > ZERO, f64(first[particle]), visit[particle])
    pick(table[ENTRY], regime, first)
    pick(table[CLOCK_PER_DAMAGE], regime, second)
    pick(table[DURATION], regime, third)
    for particle in range(regime.size):
        spent = at_least(f32(damage[particle]) - first[particle], ZERO) * second[particle]
        spent = select(midway, at_most(spent, third[particle]), ZERO)
        clock[particle] = select(changed[particle] > ZERO, f64(spent), clock[particle])


@inlined
def enter_next(state: Doubles, table: Singles, work: Singles, numbers: Indices, key: int) -> None:
    """Give each particle whose regime has ended the next one. Uses two keys."""
    target = work[TARGET]
    draw = work[FIRST]
    chance = work[SECOND]
    source = stream(key, 0)
    for particle in range(target.size):
        target[particle] = ZERO
        draw[particle] = uniform(source, numbers[particle])
    for row in range(CHANCES, table.shape[0]):
        pick(table[row], state[REGIME], chance)
        for particle in range(target.size):
            target[particle] += select(draw[particle] > chance[particle], ONE, ZERO)
    _enter(state, table, work, numbers, False, key + 1)


@kernel
def reseat(
    state: Doubles,
    table: Singles,
    work: Singles,
    numbers: Indices,
    chance: float,
    typical: int,
    key: int,
) -> None:
    """Move a share of the particles to another regime, each equally likely. Uses two keys.

    If `typical` is not negative it is the first regime of a typical life, and they move instead to
    where that life has their damage.
    """
    damage = state[DAMAGE]
    regime = state[REGIME]
    changed = work[CHANGED]
    target = work[TARGET]
    coins = stream(key, 0)
    dice = stream(key, 1)
    count = f32(table.shape[1])
    for particle in range(target.size):
        changed[particle] = select(uniform(coins, particle) <= f32(chance), ONE, ZERO)
        other = f32(regime[particle]) + np.ceil(uniform(dice, particle) * (count - ONE))
        target[particle] = select(typical < 0, select(other < count, other, other - count), typical)
    for index in range(typical + 1, table.shape[1] if typical >= 0 else 0):
        entry = f64(table[ENTRY, index])
        for particle in range(target.size):
            target[particle] = select(damage[particle] >= entry, f32(index), target[particle])
    _enter(state, table, work, numbers, True, key + 1)


@kernel
def begin(
    state: Doubles, table: Singles, work: Singles, numbers: Indices, chances: Doubles, key: int
) -> None:
    """Draw the first regimes. `chances` holds the running sums of all but the last."""
    changed = work[CHANGED]
    target = work[TARGET]
    source = stream(key, 0)
    for particle in range(target.size):
        changed[particle] = ONE
        target[particle] = ZERO
        for chance in chances:
            target[particle] += select(uniform(source, particle) > chance, ONE, ZERO)
    _enter(state, table, work, numbers, False, key + 1)


@kernel
def fill_alpha(state: Doubles, out: Doubles) -> None:
    lasting = state[LASTING]
    visit = state[VISIT]
    for particle in range(out.size):
        out[particle] = exp(lasting[particle] + visit[particle])
