"""Choosing which particles to copy.

Both schemes fill `ancestors`, which has one spare slot at its end, with the particle that each new
one copies. Weights (the greatest is 1) are rounded to integers first, so that their running sum is
exact and a particle of zero weight is never chosen.
"""

import numpy as np

from hums_pf.kernels.draws import random_bits, stream, uniform
from hums_pf.kernels.elementary import log2
from hums_pf.kernels.intrinsics import bits_of, running_maximum
from hums_pf.kernels.jit import Doubles, Indices, Longs, Scalar, Singles, f32, f64, inlined, kernel

_WHOLE = f32(2**30)
_Place = tuple[Scalar, Scalar]  # in a merge: the slot, and the particle that is tried for it


@inlined
def _rounded(weight: Scalar) -> Scalar:
    return np.int64(np.int32(weight * _WHOLE))


@inlined
def _floor(value: float) -> Scalar:
    """The integer part of a value from 0 to 2**52. Unlike a cast, this vectorises with AVX2."""
    return bits_of(np.floor(value) + 2.0**52) - bits_of(2.0**52)


@kernel
def comb(weight: Singles, offset: int, ancestors: Indices, shares: Longs) -> None:
    """Systematic resampling, with the first tooth at `offset` / 2**32 of a spacing.

    Each particle writes its number at the first slot it owns; one that owns none is overwritten
    by the next. A running maximum then fills the other slots, with no unpredictable branch.
    """
    size = weight.size
    total = 0
    for particle in range(size):
        total += _rounded(weight[particle])
        ancestors[particle] = 0
    last = size - 1
    while last > 0 and _rounded(weight[last]) == 0:
        last -= 1
    # Shares count 2**-32 of a slot, rounded down, so that their sum cannot pass the spare slot.
    per_weight = size * 2.0**32 / total
    for particle in range(size):
        shares[particle] = _floor(f64(np.int32(weight[particle] * _WHOLE)) * per_weight)
    position = np.uint64(offset)
    for particle in range(last + 1):
        ancestors[position >> np.uint64(32)] = particle
        position += np.uint64(shares[particle])
    for slot in range(max(running_maximum(ancestors[:size]), 1), size):
        ancestors[slot] = max(ancestors[slot - 1], ancestors[slot])


@kernel
def systematic(weight: Singles, key: int, ancestors: Indices, scratch: Longs) -> None:
    """Evenly spaced teeth: every particle gets within one copy of its share."""
    comb(weight, random_bits(stream(key, 0), 0) & 0xFFFFFFFF, ancestors, scratch)


@inlined
def _spacing(source: Scalar, slot: int) -> Scalar:
    """An exponential draw, as a positive integer."""
    return np.int64(np.int32(abs(log2(uniform(source, slot))) * f32(2**24))) + 1


@inlined
def _merge_from(draws: Indices, ends: Indices, slot: int) -> _Place:
    return np.uint64(slot), np.uint64(np.searchsorted(ends, draws[slot], side="right"))


@inlined
def _merge_step(draws: Indices, ends: Indices, ancestors: Indices, place: _Place) -> _Place:
    slot, chosen = place
    ancestors[slot] = chosen
    passed = np.uint64(draws[slot] >= ends[chosen])
    return slot + (passed ^ np.uint64(1)), chosen + passed


@inlined
def _merge(draws: Indices, ends: Indices, ancestors: Indices) -> None:
    """Give each rising draw the first particle whose end lies beyond it.

    Each step of a merge waits for the one before, so four quarters are merged side by side.
    """
    size = draws.size
    stops = (size // 4, size // 2, 3 * size // 4, size)
    first = _merge_from(draws, ends, 0)
    second = _merge_from(draws, ends, stops[0])
    third = _merge_from(draws, ends, stops[1])
    fourth = _merge_from(draws, ends, stops[2])
    while True:
        steps = min(
            stops[0] - int(first[0]),
            stops[1] - int(second[0]),
            stops[2] - int(third[0]),
            stops[3] - int(fourth[0]),
        )
        if not steps:
            break
        for _ in range(steps):
            first = _merge_step(draws, ends, ancestors, first)
            second = _merge_step(draws, ends, ancestors, second)
            third = _merge_step(draws, ends, ancestors, third)
            fourth = _merge_step(draws, ends, ancestors, fourth)
    for quarter, place in enumerate((first, second, third, fourth)):
        while int(place[0]) < stops[quarter]:
            place = _merge_step(draws, ends, ancestors, place)


@kernel
def multinomial(weight: Singles, key: int, ancestors: Indices, scratch: Longs) -> None:
    """An independent draw for every new particle. Noisier and slower than `systematic`.

    Sums of exponential draws are sorted uniform draws, which one pass can merge with the weights.
    """
    source = stream(key, 0)
    size = weight.size
    halves = scratch.view(np.uint32)
    draws = halves[:size]
    ends = halves[size:]
    total = 0
    length = _spacing(source, size)
    for particle in range(size):
        total += _rounded(weight[particle])
        draws[particle] = spacing = _spacing(source, particle)
        length += spacing
    # Both are scaled to 31 bits, the draws a little short, so that the last falls in a particle.
    per_weight = 2.0**31 / total
    per_length = (2.0**31 - 2) / length
    reached = 0
    position = 0
    for at in range(size):
        reached = reached + _rounded(weight[at])
        position = position + int(draws[at])
        ends[at] = np.int64(reached * per_weight)
        draws[at] = np.int64(position * per_length)
    _merge(draws, ends, ancestors)


@kernel
def gather(source: Doubles | Singles, ancestors: Indices, out: Doubles | Singles) -> None:
    """Copy the chosen particles, for as many rows as `out` has."""
    rows, size = out.shape
    for row in range(1, rows, 2):  # two rows share each look-up
        for slot in range(size):
            chosen = ancestors[slot]
            out[row - 1, slot] = source[row - 1, chosen]
            out[row, slot] = source[row, chosen]
    if rows % 2:
        for slot in range(size):
            out[rows - 1, slot] = source[rows - 1, ancestors[slot]]


@kernel
def copy_evenly(
    source: Doubles, ancestors: Indices, out: Doubles, neg_log_weight: Singles, weight: Singles
) -> None:
    """Copy the chosen particles, and give the copies equal weights."""
    gather(source, ancestors, out)
    for particle in range(weight.size):
        neg_log_weight[particle] = 0.0
        weight[particle] = 1.0
