"""One stride of  d(damage) = alpha * load * rate(damage) dt + noise.

Each particle takes a stride of its own length, as long as its law is nearly straight over it. The
rate is taken at the stride's midpoint, and every noise is the exact integral over the stride, so a
few long strides give the distribution of many short ones. A law defined as a difference equation
with a `step` is followed exactly: `_lead` moves the midpoint back to the start as the stride
shrinks to one step.

Alpha is lasting + fading, or the exponential of that. The lasting part is a random walk, and the
fading part an Ornstein-Uhlenbeck process.
"""

import math

import numpy as np

from hums_pf.kernels.draws import (
    EPANECHNIKOV_NOISE,
    MODEL_NOISE,
    NO_NOISE,
    fill_epanechnikov,
    fill_normal_pair,
    fill_student,
)
from hums_pf.kernels.elementary import exp
from hums_pf.kernels.intrinsics import at_least, at_most, fma, select
from hums_pf.kernels.jit import (
    HALF,
    ONE,
    TINY,
    TWO,
    ZERO,
    Doubles,
    Scalar,
    Singles,
    f32,
    f64,
    inlined,
    kernel,
)

# Rows of the state. The last exists only when alpha has a fading part.
DAMAGE, LASTING, FADING = range(3)
# Rows of the work array. A law fills the rates and the reach; the draws have unit variance.
RATE, MID_RATE, REACH, LEAD, ALPHA, MEAN_ALPHA, SHIFT, BRIDGE = range(8)
DAMAGE_DRAW, WALK_DRAW, BRIDGE_DRAW, FADING_DRAW = range(8, 12)
WORK_ROWS = 12
# Entries of the settings array.
STEP, MIN_DAMAGE, MAX_DAMAGE, SCALE, LOG_ALPHA, MIN_LASTING, MAX_LASTING, WALK_SD = range(8)
FADING_SD, FADING_PER_CYCLE, FADING_PER_DAMAGE, SD, RELATIVE_SD, GROWTH_SD, AGEING = range(8, 15)
DOF = 15
SETTINGS = 16

# In one stride a random walk may move this far, relative to its scale. The stride may last one
# time constant of the fading part; less if that is measured in damage, which the part drives.
# Neither limit makes a stride shorter than a share of the time already travelled.
_WALK_PER_STRIDE = 0.15
_FADING_PER_STRIDE = 0.3
_ALPHA_FLOOR = f32(0.05)
# Nor does the law: the last 0.5 % of a life that ends in a singularity is not worth resolving.
_LAW_FLOOR = f32(0.005)
_MOST_GROWTH = f32(1e30)
# Below this many time constants the closed forms of fading cancel in float32: use their series.
_BRIEF = f32(0.25)


@inlined
def _lead(step: Scalar, span: Scalar) -> Scalar:
    """Where in the stride the mean rate is found: 1/2, or 0 for a single step."""
    return at_least(HALF - HALF * step / at_least(span, TINY), ZERO)


@inlined
def _held(ratio: Scalar) -> Scalar:
    """Within a factor of 2, beyond which the series of a stride mean nothing."""
    return at_most(at_least(ratio, HALF), TWO)


@inlined
def _fill_alpha(state: Doubles, settings: Doubles, alpha: Singles) -> None:
    lasting = state[LASTING]
    for particle in range(alpha.size):
        alpha[particle] = lasting[particle]
    if settings[FADING_SD] > 0.0:
        fading = state[FADING]
        for particle in range(alpha.size):
            alpha[particle] += f32(fading[particle])
    if settings[LOG_ALPHA]:
        for particle in range(alpha.size):
            alpha[particle] = exp(alpha[particle])
    else:
        for particle in range(alpha.size):
            alpha[particle] = abs(alpha[particle])


@kernel
def current_alpha(state: Doubles, settings: Doubles, alpha: Singles, out: Doubles) -> None:
    _fill_alpha(state, settings, alpha)
    for particle in range(out.size):
        out[particle] = alpha[particle]


@kernel
def plan_stride(
    state: Doubles,
    settings: Doubles,
    work: Singles,
    load: Singles,
    point: Doubles,
    left: Doubles,
    length: float,
    shortest: float,
    longest: float,
    most_growth: float,
    span: Doubles,
    midpoint: Doubles,
) -> None:
    """Choose each particle's stride, and the point at which the law is to be asked again.

    `point` is what the law depends on: the damage, or the age when AGEING is set.
    """
    rate = work[RATE]
    reach = work[REACH]
    lead = work[LEAD]
    alpha = work[ALPHA]
    damage = state[DAMAGE]
    ageing = settings[AGEING] > 0.0
    ceiling = settings[MAX_DAMAGE]
    step = f32(settings[STEP])
    diffusion = settings[SD] / settings[SCALE]
    walk = max(settings[WALK_SD], settings[RELATIVE_SD], diffusion) / _WALK_PER_STRIDE
    walk_span = f32(1.0 / max(walk * walk, 1e-30))
    per_cycle = f32(settings[FADING_PER_CYCLE])
    per_damage = f32(settings[FADING_PER_DAMAGE] / _FADING_PER_STRIDE)
    most = f32(most_growth)
    _fill_alpha(state, settings, alpha)
    for particle in range(span.size):
        speed = at_most(alpha[particle] * load[particle] * rate[particle], _MOST_GROWTH)
        speed = select(damage[particle] < ceiling, at_least(speed, TINY), TINY)
        pace = select(ageing, ONE, speed)
        travelled = f32(length - left[particle])
        by_alpha = at_most(ONE / at_least(fma(per_damage, speed, per_cycle), TINY), walk_span)
        per_speed = ONE / speed
        by_law = at_most(reach[particle] * select(ageing, ONE, per_speed), most * per_speed)
        wanted = at_most(
            at_least(by_law, _LAW_FLOOR * travelled), at_least(by_alpha, _ALPHA_FLOOR * travelled)
        )
        wanted = at_least(at_most(at_least(wanted, step), longest), shortest)
        cycles = at_most(f64(wanted), left[particle])
        span[particle] = cycles
        lead[particle] = _lead(step, f32(cycles))
        ahead = at_most(lead[particle] * pace * f32(cycles), _MOST_GROWTH)
        midpoint[particle] = point[particle] + f64(ahead)


@inlined
def _draw(
    settings: Doubles, work: Singles, span: Doubles, shape: int, bridges: bool, key: int
) -> None:
    """Fill the rows of draws, in this shape."""
    dof = settings[DOF]
    if shape == MODEL_NOISE:
        if settings[WALK_SD] or not dof:
            fill_normal_pair(work[DAMAGE_DRAW], work[WALK_DRAW], key)
        if bridges:
            fill_normal_pair(work[BRIDGE_DRAW], work[FADING_DRAW], key + 1)
        if dof:
            fill_student(work[DAMAGE_DRAW], dof, span, settings[STEP] or 1.0, key + 2)
        return
    for row in range(DAMAGE_DRAW, WORK_ROWS):
        if shape == EPANECHNIKOV_NOISE:
            fill_epanechnikov(work[row], key + row - DAMAGE_DRAW)
        else:
            work[row].fill(0.0)


@inlined
def _share_lost(fades: Scalar) -> tuple[Scalar, Scalar]:
    """1 - exp(-fades), and for few fades the series s that makes it fades * (1 + s * fades)."""
    series = fma(fma(fma(f32(1 / 120), fades, -1 / 24), fades, 1 / 6), fades, -0.5)
    closed = ONE - exp(-at_most(fades, 30.0))
    return select(fades < _BRIEF, fades * fma(series, fades, ONE), closed), series


@inlined
def _fade(state: Doubles, settings: Doubles, work: Singles, load: Singles, span: Doubles) -> None:
    """Move the fading part. Leave its mean over the stride in SHIFT, and in BRIDGE the variance
    of that mean which its two ends do not account for."""
    fading = state[FADING]
    draw = work[FADING_DRAW]
    shift = work[SHIFT]
    bridge = work[BRIDGE]
    alpha = work[ALPHA]
    rate = work[MID_RATE]
    lead = work[LEAD]
    sd = f32(settings[FADING_SD])
    per_cycle = f32(settings[FADING_PER_CYCLE])
    per_damage = f32(settings[FADING_PER_DAMAGE])
    # The mean of an exponential exceeds the exponential of the mean.
    convexity = HALF * sd * sd * f32(settings[LOG_ALPHA])
    for particle in range(span.size):
        speed = at_most(alpha[particle] * load[particle] * rate[particle], _MOST_GROWTH)
        fades = at_most(fma(per_damage, speed, per_cycle) * f32(span[particle]), 1e9)
        brief = fades < _BRIEF
        per_fade = ONE / at_least(fades, _BRIEF)
        lost, series = _share_lost(fades)
        unexplained = fades * fma(f32(-1 / 60), fades * fades, 1 / 6)
        ends_weight = select(
            brief, ONE - HALF * fades * unexplained, TWO * per_fade * lost / (TWO - lost)
        )
        unexplained = select(brief, unexplained, TWO * per_fade * (ONE - ends_weight))
        within = select(
            brief, fma(TWO, series, ONE), ONE - TWO * per_fade * (ONE - lost * per_fade)
        )
        before = f32(fading[particle])
        change = sd * math.sqrt(lost * (TWO - lost)) * draw[particle] - lost * before
        fading[particle] += f64(change)
        average = fma(ends_weight, fma(HALF, change, before), convexity * within)
        blend = TWO * lead[particle]
        shift[particle] = fma(blend, average - before, before)
        bridge[particle] = blend * sd * sd * unexplained


@inlined
def _walk(state: Doubles, settings: Doubles, work: Singles, span: Doubles) -> None:
    """Move the lasting part, and leave alpha's mean over the stride in MEAN_ALPHA."""
    lasting = state[LASTING]
    alpha = work[MEAN_ALPHA]
    lead = work[LEAD]
    draw = work[WALK_DRAW]
    bridge_draw = work[BRIDGE_DRAW]
    shift = work[SHIFT]
    bridge = work[BRIDGE]
    sd = f32(settings[WALK_SD])
    low = settings[MIN_LASTING]
    high = settings[MAX_LASTING]
    convexity = HALF * f32(settings[LOG_ALPHA])
    for particle in range(span.size):
        variance = at_most(sd * sd * f32(span[particle]), 100.0)
        change = math.sqrt(variance) * draw[particle]
        within = variance * lead[particle] * f32(1 / 3)
        unseen = math.sqrt(fma(HALF, within, bridge[particle])) * bridge_draw[particle]
        average = fma(lead[particle], change, f32(lasting[particle])) + shift[particle]
        alpha[particle] = fma(convexity, within, average + unseen)
        lasting[particle] = at_most(at_least(lasting[particle] + f64(change), low), high)
    if settings[LOG_ALPHA]:
        for particle in range(span.size):
            alpha[particle] = exp(alpha[particle])


@kernel
def take_stride(
    state: Doubles,
    settings: Doubles,
    work: Singles,
    load: Singles,
    span: Doubles,
    left: Doubles,
    spread: Singles,
    bend: Singles,
    shape: int,
    key: int,
) -> int:
    """Move every particle by its `span`, and fill in `spread` and `bend` as a Course has them.

    `shape` is that of the noise. Returns how many particles have cycles left.
    """
    _draw(settings, work, span, shape, settings[FADING_SD] > 0.0 or settings[WALK_SD] > 0.0, key)
    if settings[FADING_SD] > 0.0:
        _fade(state, settings, work, load, span)
    _walk(state, settings, work, span)
    damage = state[DAMAGE]
    first_alpha = work[ALPHA]
    alpha = work[MEAN_ALPHA]
    draw = work[DAMAGE_DRAW]
    rate = work[RATE]
    mid_rate = work[MID_RATE]
    lead = work[LEAD]
    scale = settings[SCALE]
    low = settings[MIN_DAMAGE]
    high = settings[MAX_DAMAGE]
    per_scale = 1.0 / scale
    # In units of the scale, so that the squares stay within float32 whatever the unit of damage.
    fixed = f32(settings[SD] * per_scale)
    relative = f32(settings[RELATIVE_SD])
    per_growth = f32(settings[GROWTH_SD] * settings[GROWTH_SD] * per_scale * per_scale)
    amplified = settings[AGEING] == 0.0
    travelling = np.int32(0)
    for particle in range(span.size):
        cycles = f32(span[particle])
        usage = load[particle]
        # The law's rise to the midpoint gives the next terms of its series, which the midpoint
        # rule lacks. It also amplifies the noise that came early in the stride.
        planned = _held(mid_rate[particle] / at_least(rate[particle], TINY))
        # The midpoint was found with the first alpha, and a faster stride gets further.
        surprise = _held(abs(alpha[particle]) / at_least(first_alpha[particle], TINY))
        gain = select(amplified, _held(fma(planned - ONE, surprise, ONE)), ONE)
        series = (gain - ONE) * (gain - ONE) * fma(f32(1 / 3), gain, 1 / 3)
        series = select(amplified, series + (gain - planned), ZERO)
        mean_rate = at_least(fma(rate[particle], series, mid_rate[particle]), ZERO)
        # The speed at the start is the law's, and is taken to change evenly.
        bend[particle] = ONE - at_most(_held(rate[particle] / at_least(mean_rate, TINY)), 1.5)
        growth = at_most(abs(alpha[particle]) * usage * mean_rate * cycles, _MOST_GROWTH)
        # Relative noise goes by the mean square of the damage over the stride.
        start = relative * f32(damage[particle] * per_scale)
        rise = at_most(relative * lead[particle] * growth * f32(per_scale), 1e12)
        square = fma(start + rise, start + rise, f32(1 / 3) * rise * rise)
        variance = fma(fma(fixed, fixed, square), cycles, per_growth * growth)
        noise = f32(scale) * gain * math.sqrt(at_most(variance, 1e12))
        noise = select((shape != NO_NOISE) & (usage > ZERO), noise, ZERO)
        spread[particle] = noise
        moved = damage[particle] + f64(fma(noise, draw[particle], growth))
        damage[particle] = at_most(at_least(moved, low), high)
        left[particle] -= span[particle]
        travelling += np.int32(left[particle] > 0.0)
    return int(travelling)


@inlined
def _faded(fading: Scalar, fades: Scalar, sd: Scalar, draw: Scalar) -> Scalar:
    lost = _share_lost(at_most(fades, 1e9))[0]
    renewed = sd * math.sqrt(lost * (TWO - lost)) * draw
    return fading + f64(renewed - lost * f32(fading))


@inlined
def _fade_one_step(
    state: Doubles, settings: Doubles, work: Singles, usage: Scalar, cycles: float
) -> None:
    fading = state[FADING]
    alpha = work[ALPHA]
    rate = work[RATE]
    draw = work[FADING_DRAW]
    sd = f32(settings[FADING_SD])
    by_time = f32(settings[FADING_PER_CYCLE] * cycles)
    per_damage = f32(settings[FADING_PER_DAMAGE])
    if per_damage:
        for particle in range(rate.size):
            growth = at_most(alpha[particle] * usage * rate[particle], _MOST_GROWTH)
            fades = fma(per_damage, growth, by_time)
            fading[particle] = _faded(fading[particle], fades, sd, draw[particle])
    else:  # all fade alike, which the compiler then works out once
        for particle in range(rate.size):
            fading[particle] = _faded(fading[particle], by_time, sd, draw[particle])


@kernel
def take_step(
    state: Doubles,
    settings: Doubles,
    work: Singles,
    load: float,
    cycles: float,
    span: Doubles,
    shape: int,
    key: int,
) -> None:
    """One step of a difference equation: the common case, which needs no plan and no midpoint."""
    if settings[DOF]:
        span.fill(cycles)
    _draw(settings, work, span, shape, settings[FADING_SD] > 0.0, key)
    damage = state[DAMAGE]
    lasting = state[LASTING]
    rate = work[RATE]
    alpha = work[ALPHA]
    damage_draw = work[DAMAGE_DRAW]
    walk_draw = work[WALK_DRAW]
    scale = settings[SCALE]
    low = settings[MIN_DAMAGE]
    high = settings[MAX_DAMAGE]
    per_scale = 1.0 / scale
    lowest = settings[MIN_LASTING]
    highest = settings[MAX_LASTING]
    root = math.sqrt(cycles)
    fixed = f32(settings[SD] * per_scale * root)
    relative = f32(settings[RELATIVE_SD] * root)
    per_growth = f32(settings[GROWTH_SD] * settings[GROWTH_SD] * per_scale * per_scale)
    walk = f32(settings[WALK_SD] * root)
    usage = f32(load * cycles)
    noise_unit = f32(scale if load > 0.0 else 0.0)
    steady_noise = noise_unit * math.sqrt(at_most(fixed * fixed, 1e12))
    _fill_alpha(state, settings, alpha)
    for particle in range(rate.size):
        growth = at_most(alpha[particle] * usage * rate[particle], _MOST_GROWTH)
        noise = steady_noise
        if relative or per_growth:
            level = relative * f32(damage[particle] * per_scale)
            variance = fma(level, level, fma(per_growth, growth, fixed * fixed))
            noise = noise_unit * math.sqrt(at_most(variance, 1e12))
        moved = damage[particle] + f64(fma(noise, damage_draw[particle], growth))
        damage[particle] = at_most(at_least(moved, low), high)
        walked = lasting[particle] + f64(walk * walk_draw[particle])
        lasting[particle] = at_most(at_least(walked, lowest), highest)
    if settings[FADING_SD] > 0.0:
        _fade_one_step(state, settings, work, usage, cycles)
