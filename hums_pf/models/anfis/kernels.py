"""Moving ANFIS particles by up to one step. `network.Network.growth` is the plain version."""

import math

from hums_pf.kernels.elementary import exp
from hums_pf.kernels.intrinsics import at_least, at_most, fma, select
from hums_pf.kernels.jit import ONE, TWO, ZERO, Doubles, Singles, f32, f64, inlined, kernel
from hums_pf.models.anfis.network import MOST_ORDER, STEEPEST
from hums_pf.models.stepping import WHOLE

# Rows of the state: then the growths of earlier steps, newest first, and last the phase.
# Growths are those of a unit with alpha = 1.
DAMAGE, LOG_ALPHA, GROWN, LAGS = range(4)
# Rows of the work array; INPUTS and LARGE have one for each lag.
ALPHA, GROWTH, POINT, INPUTS = range(4)
LARGE = INPUTS + MOST_ORDER
WORK_ROWS = LARGE + MOST_ORDER
# Entries of the settings array. Noises are per step, and in widths of the known damage.
LOW, WIDTH, LEAST, MOST, MIN_DAMAGE, MAX_DAMAGE = range(6)
SD, RELATIVE_SD, GROWTH_VARIANCE, WALK_SD, MIN_LOG_ALPHA, MAX_LOG_ALPHA = range(6, 12)
SETTINGS = 12


@inlined
def _fill_memberships(state: Doubles, settings: Doubles, premises: Singles, work: Singles) -> None:
    """The network's inputs at the start of the current step, and how far each lag is `large`."""
    damage = state[DAMAGE]
    log_alpha = state[LOG_ALPHA]
    grown = state[GROWN]
    alpha = work[ALPHA]
    point = work[POINT]
    level = work[INPUTS]
    low = settings[LOW]
    per_width = 1.0 / settings[WIDTH]
    for particle in range(alpha.size):
        alpha[particle] = exp(log_alpha[particle])
    for particle in range(alpha.size):
        began = damage[particle] - f64(alpha[particle]) * grown[particle]
        scaled = at_most(at_least(f32((began - low) * per_width), ZERO), ONE)
        level[particle] = point[particle] = scaled
    for lag in range(premises.shape[0]):
        if lag:
            growth = state[LAGS + lag - 1]
            given = work[INPUTS + lag]
            for particle in range(alpha.size):
                given[particle] = at_most(at_least(f32(growth[particle] * per_width), -1e3), 1e3)
                point[particle] -= given[particle]
        large = work[LARGE + lag]
        small_centre = premises[lag, 0]
        large_centre = premises[lag, 1]
        small_slope = premises[lag, 2]
        large_slope = premises[lag, 3]
        for particle in range(alpha.size):
            not_small = exp(at_most(small_slope * (small_centre - point[particle]), STEEPEST))
            not_large = exp(at_most(large_slope * (large_centre - point[particle]), STEEPEST))
            large[particle] = (ONE + not_small) / (TWO + not_small + not_large)


@inlined
def _side(rule: int, lag: int, order: int) -> tuple[float, float]:
    """(a, b) such that a * large + b is the lag's membership in the rule; 1 for a lag not used."""
    is_large = lag < order and (rule >> (order - 1 - lag)) & 1 == 1
    return select(is_large, ONE, -ONE), select(is_large, ZERO, ONE)


@inlined
def _fill_growth(rules: Singles, order: int, work: Singles) -> None:
    """The rows of lags beyond the order hold zeros, so one loop serves every order."""
    growth = work[GROWTH]
    x0 = work[INPUTS]
    x1 = work[INPUTS + 1]
    x2 = work[INPUTS + 2]
    x3 = work[INPUTS + 3]
    large0 = work[LARGE]
    large1 = work[LARGE + 1]
    large2 = work[LARGE + 2]
    large3 = work[LARGE + 3]
    for particle in range(growth.size):
        growth[particle] = ZERO
    for rule in range(rules.shape[0]):
        a0, b0 = _side(rule, 0, order)
        a1, b1 = _side(rule, 1, order)
        a2, b2 = _side(rule, 2, order)
        a3, b3 = _side(rule, 3, order)
        row = rules[rule]
        constant = row[0]
        w0 = row[1]
        w1 = row[2]
        w2 = row[3]
        w3 = row[4]
        for at in range(growth.size):
            strength = fma(a0, large0[at], b0) * fma(a1, large1[at], b1)
            strength *= fma(a2, large2[at], b2) * fma(a3, large3[at], b3)
            output = fma(w3, x3[at], fma(w2, x2[at], fma(w1, x1[at], fma(w0, x0[at], constant))))
            growth[at] = fma(strength, output, growth[at])


@inlined
def _end_steps(state: Doubles, order: int, steps: Doubles) -> None:
    """Where a step has ended, its growth becomes the newest lag. A stride of many steps leaves
    their mean growth there."""
    grown = state[GROWN]
    phase = state[LAGS + order - 1]
    for row in range(LAGS + order - 2, GROWN, -1):
        older = state[row]
        newer = state[row - 1]
        newest = row == LAGS
        for particle in range(steps.size):
            reached = phase[particle] + steps[particle]
            share = select(newest, 1.0 / at_least(reached, 1.0), 1.0)
            older[particle] = select(reached >= WHOLE, share * newer[particle], older[particle])
    for particle in range(steps.size):
        reached = phase[particle] + steps[particle]
        grown[particle] = select(reached >= WHOLE, 0.0, grown[particle])
        phase[particle] = select(reached >= WHOLE, 0.0, reached)


@kernel
def take_steps(
    state: Doubles,
    settings: Doubles,
    premises: Singles,
    rules: Singles,
    steps: Doubles,
    draws: Singles,
    noisy: bool,
    work: Singles,
    spread: Singles,
) -> None:
    """Move each particle by `steps`, at the growth that the network gives its current step."""
    order = premises.shape[0]
    width = settings[WIDTH]
    _fill_memberships(state, settings, premises, work)
    _fill_growth(rules, order, work)
    damage = state[DAMAGE]
    log_alpha = state[LOG_ALPHA]
    grown = state[GROWN]
    alpha = work[ALPHA]
    growth = work[GROWTH]
    draw = draws[0]
    walk_draw = draws[1]
    least = f32(settings[LEAST] / width)
    most = f32(min(settings[MOST] / width, 1e6))
    fixed = f32(settings[SD])
    relative = settings[RELATIVE_SD] / width
    per_growth = f32(settings[GROWTH_VARIANCE])
    unit = select(noisy, ONE, ZERO)
    for particle in range(steps.size):
        length = f32(steps[particle])
        level = f32(relative * damage[particle])
        expected = at_most(at_least(growth[particle], least), most)
        variance = fma(level, level, fma(per_growth, expected, fixed * fixed)) * length
        noise = unit * math.sqrt(at_most(variance, 1e12))
        growth[particle] = fma(noise, draw[particle], expected * length)
        spread[particle] = at_most(noise * alpha[particle] * f32(width), 1e30)
    low, high = settings[MIN_DAMAGE], settings[MAX_DAMAGE]
    for particle in range(steps.size):
        change = width * f64(growth[particle])
        moved = fma(change, alpha[particle], damage[particle])
        damage[particle] = at_most(at_least(moved, low), high)
        grown[particle] += change
    if settings[WALK_SD] > 0.0:
        sd = settings[WALK_SD]
        low = settings[MIN_LOG_ALPHA]
        high = settings[MAX_LOG_ALPHA]
        for particle in range(steps.size):
            walked = fma(sd * math.sqrt(steps[particle]), walk_draw[particle], log_alpha[particle])
            log_alpha[particle] = at_most(at_least(walked, low), high)
    _end_steps(state, order, steps)


@kernel
def fill_alpha(log_alpha: Doubles, alpha: Doubles) -> None:
    for particle in range(alpha.size):
        alpha[particle] = exp(log_alpha[particle])
