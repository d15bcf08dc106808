"""Moving ARIMA particles: through part of a step, or over many whole steps at once.

The state has the rows of `system`, then the current step's shock so far, then its phase.
"""

import math

from hums_pf.kernels.intrinsics import at_least, at_most, fma, select
from hums_pf.kernels.jit import ZERO, Doubles, Singles, f32, f64, inlined, kernel
from hums_pf.models.arima.system import DAMAGE, DRIFT
from hums_pf.models.stepping import WHOLE


@inlined
def _add_rows(weights: Doubles, rows: Doubles | Singles, scale: float, out: Doubles) -> None:
    for row in range(weights.size):
        weight = scale * weights[row]
        values = rows[row]
        if weight != 0.0:
            for particle in range(out.size):
                out[particle] = fma(weight, values[particle], out[particle])


@inlined
def _combine(weights: Doubles, state: Doubles, out: Doubles) -> None:
    """A row of the transition times the state, but for the damage."""
    for particle in range(out.size):
        out[particle] = 0.0
    _add_rows(weights[DRIFT:], state[DRIFT:], 1.0, out)


@kernel
def partial_step(
    state: Doubles,
    transitions: Doubles,
    gain: Doubles,
    sd: float,
    limits: tuple[float, float],
    steps: Doubles,
    draws: Singles,
    work: Doubles,
    spread: Singles,
) -> None:
    """Move each particle by `steps`, which ends at or before the end of its current step."""
    move = transitions[0]
    size = gain.size
    low, high = limits
    damage = state[DAMAGE]
    shock = state[size]
    phase = state[size + 1]
    growth = work[DAMAGE]
    draw = draws[0]
    for row in range(size):
        if row != DRIFT:
            _combine(move[row], state, work[row])
    for particle in range(steps.size):
        spread[particle] = f32(sd) * math.sqrt(f32(steps[particle]))
        phase[particle] += steps[particle]
    for particle in range(steps.size):
        noise = f64(spread[particle] * draw[particle])
        moved = damage[particle] + fma(steps[particle], growth[particle], noise)
        damage[particle] = at_most(at_least(moved, low), high)
        shock[particle] += noise
    for row in range(DRIFT + 1, size):
        memory = state[row]
        expected = work[row]
        weight = gain[row]
        for particle in range(steps.size):
            renewed = fma(weight, shock[particle], expected[particle])
            memory[particle] = select(phase[particle] >= WHOLE, renewed, memory[particle])
    for particle in range(steps.size):
        ended = phase[particle] >= WHOLE
        shock[particle] = select(ended, 0.0, shock[particle])
        phase[particle] = select(ended, 0.0, phase[particle])


@kernel
def whole_steps(
    state: Doubles,
    move: Doubles,
    root: Doubles,
    sd: float,
    bridge_sd: float,
    limits: tuple[float, float],
    steps: Doubles,
    draws: Singles,
    work: Doubles,
    spread: Singles,
) -> None:
    """Apply one move of whole steps to the particles whose `steps` is not 0."""
    size = move.shape[0]
    low, high = limits
    for row in range(size):
        if row != DRIFT:
            _combine(move[row], state, work[row])
            _add_rows(root[row], draws, sd, work[row])
    damage = state[DAMAGE]
    growth = work[DAMAGE]
    noise_sd = f32(min(sd * bridge_sd, 1e30))
    for particle in range(steps.size):
        moves = steps[particle] > 0.0
        moved = at_most(at_least(damage[particle] + growth[particle], low), high)
        damage[particle] = select(moves, moved, damage[particle])
        spread[particle] = select(moves, noise_sd, ZERO)
    for row in range(DRIFT + 1, size):
        memory = state[row]
        renewed = work[row]
        for particle in range(steps.size):
            memory[particle] = select(steps[particle] > 0.0, renewed[particle], memory[particle])


@kernel
def fill_correlated(out: Doubles, root: Doubles, sd: float, draws: Singles) -> None:
    for row in range(out.shape[0]):
        values = out[row]
        for particle in range(values.size):
            values[particle] = 0.0
        _add_rows(root[row], draws, sd, values)


@kernel
def add_about_one(values: Doubles, scale: float, factors: Singles) -> None:
    """values += scale * (factors - 1)"""
    for particle in range(values.size):
        values[particle] += scale * (f64(factors[particle]) - 1.0)
