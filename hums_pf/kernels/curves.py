"""A piecewise-linear curve at every particle."""

import math

from hums_pf.kernels.intrinsics import fma, select
from hums_pf.kernels.jit import Doubles, Singles, f32, inlined, kernel
from hums_pf.kernels.moments import extremes

# Past this many segments under the cloud, searching per particle beats one sweep per segment.
_MOST_SWEEPS = 24


@inlined
def segment_at(starts: Doubles, x: float, first: int, last: int) -> int:
    while first < last:
        middle = (first + last + 1) >> 1
        reached = x >= starts[middle]
        first = select(reached, middle, first)
        last = select(reached, last, middle - 1)
    return first


@inlined
def segments_under(starts: Doubles, points: Doubles) -> tuple[int, int]:
    """The first and the last segment that any of the points lies on."""
    least, greatest = extremes(points)
    first = segment_at(starts, least, 0, starts.size - 1)
    return first, segment_at(starts, greatest, first, starts.size - 1)


@inlined
def sweep_segments(
    segments: Doubles, points: Doubles, first: int, last: int, out: Doubles | Singles
) -> None:
    """`interpolate`, for points that all lie on the segments from `first` to `last`."""
    starts = segments[0]
    values = segments[1]
    slopes = segments[2]
    start = starts[first]
    value = values[first]
    slope = slopes[first]
    for particle in range(points.size):
        out[particle] = fma(slope, points[particle] - start, value)
    for at in range(first + 1, last + 1):
        start = starts[at]
        value = values[at]
        slope = slopes[at]
        for particle in range(points.size):
            x = points[particle]
            out[particle] = select(x >= start, fma(slope, x - start, value), out[particle])


@kernel
def interpolate(segments: Doubles, points: Doubles, out: Doubles | Singles) -> None:
    """`segments` has rows start, value and slope; its first column serves left of the second.

    A look-up per particle does not vectorise. But a cloud is narrow and covers few segments, so
    each of those is swept over all particles, overwriting the ones that have reached it.
    """
    starts = segments[0]
    values = segments[1]
    slopes = segments[2]
    first, last = segments_under(starts, points)
    if last - first >= _MOST_SWEEPS:
        for particle in range(points.size):
            at = segment_at(starts, points[particle], first, last)
            out[particle] = fma(slopes[at], points[particle] - starts[at], values[at])
        return
    sweep_segments(segments, points, first, last, out)


@inlined
def interpolate_pair(
    segments: Doubles, other: Doubles, points: Doubles, out: Singles, other_out: Singles
) -> None:
    """`interpolate` for two curves with the same knots, in one sweep a segment."""
    starts = segments[0]
    first, last = segments_under(starts, points)
    if last - first >= _MOST_SWEEPS:
        interpolate(segments, points, out)
        interpolate(other, points, other_out)
        return
    for at in range(first, last + 1):
        start = starts[at]
        lowest = start if at > first else -math.inf
        value = f32(segments[1, at])
        slope = f32(segments[2, at])
        other_value = f32(other[1, at])
        other_slope = f32(other[2, at])
        for particle in range(points.size):
            reached = points[particle] >= lowest
            past = f32(points[particle] - start)
            out[particle] = select(reached, fma(slope, past, value), out[particle])
            other_out[particle] = select(
                reached, fma(other_slope, past, other_value), other_out[particle]
            )
