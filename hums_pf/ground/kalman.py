"""A Kalman filter for the Monitor's stochastic model: smooth in its parameters, and fast.

The state is damage, the lasting and fading parts of log alpha, and the sensor's offset and gain.
Between readings the growth law is solved exactly in *age*, the time a median unit needs to reach
a damage, where the model is simply d(age) = alpha dt. Alpha's exponential is replaced by its
regression on the Gaussian state, and what that leaves unexplained is added as noise: the plain
tangent would grow certain of a wrong alpha after one precise reading.
"""

import math
from typing import NamedTuple

import numpy as np

from hums_pf.kernels.jit import inlined, kernel
from hums_pf.support.arrays import Floats

DAMAGE, LASTING, FADING, OFFSET, GAIN = range(5)
_MAX_LOG_ALPHA = 8.0


class Noise(NamedTuple):
    """The calibration's figures, under the same names. Infinity means "does not fade"."""

    prior_damage: float = 0.0
    prior_sd: float = 0.0
    lasting_sd: float = 0.0
    walk_sd: float = 0.0
    fading_sd: float = 0.0
    fading_cycles: float = math.inf
    fading_damage: float = math.inf
    process_sd: float = 0.0
    process_relative_sd: float = 0.0
    growth_sd: float = 0.0
    reading_sd: float = 0.0
    reading_relative_sd: float = 0.0
    gauge_sd: float = 0.0
    offset_sd: float = 0.0
    offset_cycles: float = math.inf
    gain_sd: float = 0.0


class Curves(NamedTuple):
    """The growth law on a fine grid of damage, and the knots of the measurement map h."""

    damage: Floats
    rate: Floats
    age: Floats
    map_damage: Floats
    map_feature: Floats


class Filtered(NamedTuple):
    errors: Floats  # of each reading as predicted from the past; undefined where there is none
    variances: Floats  # of those errors
    states: Floats  # the damage and its variance


def tabulate(damage: Floats, rate: Floats, map_damage: Floats, map_feature: Floats) -> Curves:
    age = np.concatenate([[0.0], np.cumsum(np.diff(damage) / np.sqrt(rate[1:] * rate[:-1]))])
    return Curves(damage, rate, age, map_damage, map_feature)


def run_filter(
    curves: Curves, noise: Noise, elapsed: Floats, usage: Floats, readings: Floats
) -> Filtered:
    """Filter units laid end to end; a negative `elapsed` starts the next one.

    `usage` is the load's factor on growth, and `readings` has a feature and a gauge column, NaN
    where absent.
    """
    out = Filtered(*np.empty((3, elapsed.size, 2)))
    _filter(curves, noise, elapsed, usage, readings, out, np.zeros((8, 5)))
    return out


@kernel
def _filter(
    curves: Curves,
    noise: Noise,
    elapsed: Floats,
    usage: Floats,
    readings: Floats,
    out: Filtered,
    work: Floats,
) -> None:
    errors, variances, states = out
    size = 5 if noise.gain_sd > 0 else 4 if noise.offset_sd > 0 else 3
    cov = work
    mean = work[5]
    slopes = work[6]
    scratch = work[7]
    cell = knot = 0
    for row in range(elapsed.size):
        if elapsed[row] < 0:
            _start(noise, mean, cov)
        elif elapsed[row] > 0:
            cell = _predict(curves, noise, elapsed[row], usage[row], cell, mean, cov, size)
        for column in (1, 0):
            if math.isnan(readings[row, column]):
                continue
            if column == 1:
                slopes[DAMAGE] = 1.0
                slopes[OFFSET] = 0.0
                slopes[GAIN] = 0.0
                expected = mean[DAMAGE]
                variance = noise.gauge_sd**2
            else:
                knot = _find(curves.map_damage, mean[DAMAGE], knot)
                expected, variance = _sense(curves, noise, knot, mean, slopes)
            errors[row, column] = readings[row, column] - expected
            variances[row, column] = _update(
                errors[row, column], variance, slopes, mean, cov, scratch, size
            )
        states[row, 0] = mean[DAMAGE]
        states[row, 1] = cov[DAMAGE, DAMAGE]


@inlined
def _start(noise: Noise, mean: Floats, cov: Floats) -> None:
    spreads = noise.prior_sd, noise.lasting_sd, noise.fading_sd, noise.offset_sd, noise.gain_sd
    for i in range(5):
        mean[i] = noise.prior_damage if i == DAMAGE else 0.0
        for j in range(5):
            cov[i, j] = spreads[i] ** 2 if i == j else 0.0


@inlined
def _find(knots: Floats, value: float, cell: int) -> int:
    """The cell that holds `value`, found by walking from the last one."""
    while cell > 0 and value < knots[cell]:
        cell -= 1
    while cell < knots.size - 2 and value >= knots[cell + 1]:
        cell += 1
    return cell


@inlined
def _grow(curves: Curves, damage: float, work: float, cell: int) -> tuple[float, float, float, int]:
    """Damage after `work` more age, the rates before and after, and the cell reached."""
    grid = curves.damage
    rate = curves.rate
    age = curves.age
    cell = _find(grid, damage, cell)
    part = (damage - grid[cell]) / (grid[cell + 1] - grid[cell])
    before = rate[cell] + min(max(part, 0.0), 1.0) * (rate[cell + 1] - rate[cell])
    reached = age[cell] + part * (age[cell + 1] - age[cell]) + work
    cell = _find(age, reached, cell)
    part = (reached - age[cell]) / (age[cell + 1] - age[cell])
    after = rate[cell] + min(max(part, 0.0), 1.0) * (rate[cell + 1] - rate[cell])
    return grid[cell] + part * (grid[cell + 1] - grid[cell]), before, after, cell


@inlined
def _predict(
    curves: Curves,
    noise: Noise,
    elapsed: float,
    usage: float,
    cell: int,
    mean: Floats,
    cov: Floats,
    size: int,
) -> int:
    damage = mean[DAMAGE]
    dose = elapsed * usage
    turns = elapsed / noise.fading_cycles
    haste = 0.0  # on a clock of damage, fast spells pass sooner than slow ones
    if noise.fading_damage < math.inf:
        haste = cov[LASTING, FADING] + cov[FADING, FADING]
        pace = math.exp(min(mean[LASTING] + mean[FADING] + haste / 2, _MAX_LOG_ALPHA))
        turns = (_grow(curves, damage, dose * pace, cell)[0] - damage) / noise.fading_damage
    # The fading part at the end of the step and averaged over it: an integrated OU process.
    turns = max(turns, 1e-4)
    lost = -math.expm1(-turns)
    kept = 1 - lost
    share = lost / turns
    fading = noise.fading_sd**2
    fresh = fading * (2 * (turns - lost) - lost**2) / turns**2
    known = cov[LASTING, LASTING] + share * (2 * cov[LASTING, FADING] + share * cov[FADING, FADING])
    spread = min(max(known + fresh, 0.0), 4.0)
    # Unresolved spells raise the mean pace if they fade with time, and lower it if with damage.
    excess = max(fading * (1 - share**2) - fresh, 0.0) / 2
    excess = -excess if noise.fading_damage < math.inf else excess
    log_alpha = mean[LASTING] + share * mean[FADING] + spread / 2 + excess
    work = dose * math.exp(min(log_alpha, _MAX_LOG_ALPHA))
    grown, before, after, cell = _grow(curves, damage, work, cell)

    stretch = after / before
    lever = after * work
    forgets = math.exp(-elapsed / noise.offset_cycles) if size > OFFSET else 1.0
    for j in range(size):
        cov[DAMAGE, j] = stretch * cov[DAMAGE, j] + lever * (
            cov[LASTING, j] + share * cov[FADING, j]
        )
        cov[FADING, j] *= kept
        cov[OFFSET, j] *= forgets
    for i in range(size):
        cov[i, DAMAGE] = stretch * cov[i, DAMAGE] + lever * (
            cov[i, LASTING] + share * cov[i, FADING]
        )
        cov[i, FADING] *= kept
        cov[i, OFFSET] *= forgets

    process = elapsed * (noise.process_sd**2 + noise.process_relative_sd**2 * abs(damage * grown))
    # Scaled by a median unit's growth, so that a unit's noisiness is no evidence of its alpha.
    process += noise.growth_sd**2 * (grown - damage) * dose / max(work, 1e-300)
    walk = noise.walk_sd**2 * elapsed
    unexplained = spread**2 / 2 * (1 + spread / 3)
    cov[DAMAGE, DAMAGE] += process * stretch + lever**2 * (fresh + walk / 3 + unexplained)
    cov[LASTING, LASTING] += walk
    cov[FADING, FADING] += fading * (1 - kept**2)
    cov[OFFSET, OFFSET] += noise.offset_sd**2 * (1 - forgets**2)
    for part, shared in ((LASTING, walk / 2), (FADING, fading * lost * share)):
        cov[DAMAGE, part] += lever * shared
        cov[part, DAMAGE] += lever * shared
    mean[DAMAGE] = grown
    mean[FADING] -= lost * (mean[FADING] + haste)
    mean[OFFSET] *= forgets
    return cell


@inlined
def _sense(
    curves: Curves, noise: Noise, knot: int, mean: Floats, slopes: Floats
) -> tuple[float, float]:
    """The expected feature and its noise variance; its derivatives go to `slopes`."""
    knots = curves.map_damage
    features = curves.map_feature
    slope = (features[knot + 1] - features[knot]) / (knots[knot + 1] - knots[knot])
    feature = features[knot] + slope * (mean[DAMAGE] - knots[knot])
    # A slope that jumped at each knot would make the likelihood jump too, and stall the search.
    part = (mean[DAMAGE] - knots[knot]) / (knots[knot + 1] - knots[knot]) - 0.5
    near = min(knot + 1, knots.size - 2) if part > 0 else max(knot - 1, 0)
    beside = (features[near + 1] - features[near]) / (knots[near + 1] - knots[near])
    slopes[DAMAGE] = (slope + min(abs(part), 0.5) * (beside - slope)) * (1 + mean[GAIN])
    slopes[OFFSET] = 1.0
    slopes[GAIN] = feature - features[0]
    variance = noise.reading_sd**2 + (noise.reading_relative_sd * feature) ** 2
    return feature + mean[OFFSET] + mean[GAIN] * slopes[GAIN], variance


@inlined
def _update(
    error: float,
    noise: float,
    slopes: Floats,
    mean: Floats,
    cov: Floats,
    shared: Floats,
    size: int,
) -> float:
    """Take one reading in, and return the variance that its error was expected to have."""
    predicted = 0.0
    for i in range(size):
        shared[i] = 0.0
        for j in range(size):
            shared[i] += cov[i, j] * slopes[j]
        predicted += shared[i] * slopes[i]
    variance = noise + max(predicted, 0.0)
    for i in range(size):
        gain = shared[i] / variance
        mean[i] += gain * error
        for j in range(i + 1):
            cov[i, j] = cov[j, i] = cov[i, j] - gain * shared[j]
    return variance
