"""The loop of strides through regimes, compiled as a whole.

Between two rows most particles stay in their regime, and arrive in one stride. The few that do not
are copied into a small cloud, so that the others do no further work. That changes no result.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hums_pf import portable
from hums_pf.kernels.draws import (
    EPANECHNIKOV_NOISE,
    MODEL_NOISE,
    NO_NOISE,
    fill_epanechnikov,
    normal_pair,
    stream,
)
from hums_pf.kernels.jit import ZERO, Doubles, Indices, Scalar, Singles, inlined, kernel
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.resampling import gather
from hums_pf.models.interface import KEYS_PER_STRIDE
from hums_pf.models.regimes import kernels

# A course that would outlast its strides ends within this many more, over which its regimes are
# lengthened by these factors, and its strides with them.
DILATIONS = (*(portable.power(2.0, index * (index + 16) / 96) for index in range(63)), math.inf)
WHOLE_COURSE = -1
_PARTICLES_PER_STRAGGLER = 16
_VECTOR = 16

# Python hands over Travellers and a Route as plain tuples, which Numba takes three times as fast.
Fields = tuple[Any, ...]


class Travellers(NamedTuple):
    """A Course's arrays, with the work array and each particle's number."""

    state: Doubles
    load: Singles
    left: Doubles
    span: Doubles
    spread: Singles
    work: Singles
    numbers: Indices


class Route(NamedTuple):
    """What is the same for every particle and stride of a course."""

    length: float
    longest: float
    most_growth: float  # in one stride
    dilated: float  # the factor by which every regime is lengthened
    strides: int  # the most that may be taken
    shape: int  # of the noise
    exhaustive: bool


def room_for_stragglers(particles: int) -> Fields:
    size = _VECTOR * math.ceil(particles / _PARTICLES_PER_STRAGGLER / _VECTOR)
    room = Travellers(
        state=doubles(kernels.STATE_ROWS, size),
        load=singles(size),
        left=doubles(size),
        span=doubles(size),
        spread=singles(size),
        work=singles(kernels.WORK_ROWS, size),
        numbers=np.zeros(size, np.uint32),
    )
    return tuple(room)


@inlined
def _draw(work: Singles, numbers: Indices, shape: int, key: int) -> None:
    damage_draw = work[kernels.DAMAGE_DRAW]
    walk_draw = work[kernels.WALK_DRAW]
    if shape == MODEL_NOISE:
        radii = stream(key, 0)
        angles = stream(key, 1)
        for particle in range(numbers.size):
            damage_draw[particle], walk_draw[particle] = normal_pair(
                radii, angles, numbers[particle]
            )
    elif shape == EPANECHNIKOV_NOISE:
        fill_epanechnikov(damage_draw, key)
        fill_epanechnikov(walk_draw, key + 1)
    else:
        walk_draw.fill(0.0)


@kernel
def _finish_stride(
    cloud: Travellers, table: Singles, settings: Doubles, route: Route, ended: Scalar, key: int
) -> int:
    """Take the planned stride. Returns how many particles have cycles left."""
    state, _, left, span, spread, work, numbers = cloud
    switching = ended > 0 or (route.exhaustive and settings[kernels.SWITCHES] > 0.0)
    if switching:
        kernels.cut_short(work, span)
    _draw(work, numbers, route.shape, key + 1)
    noisy = route.shape != NO_NOISE
    travelling = kernels.grow(state, table, settings, work, span, left, spread, noisy)
    if switching:
        kernels.enter_next(state, table, work, numbers, key + 3)
    return travelling


@inlined
def _take_stragglers(cloud: Travellers, few: Travellers) -> bool:
    """Copy out those that the planned stride does not simply bring home, if there is room.

    Spare columns repeat the first of them.
    """
    changed = cloud.work[kernels.CHANGED]
    straggles = cloud.work[kernels.DAMAGE_DRAW].view(np.uint32)  # free until the draws are made
    count = np.int32(0)
    for particle in range(changed.size):
        late = (changed[particle] > ZERO) | (cloud.span[particle] < cloud.left[particle])
        straggles[particle] = late
        count += np.int32(late)
    if count > few.numbers.size:
        return False
    found = column = np.uint64(0)
    while found < np.uint64(count):
        few.numbers[found] = column
        found += straggles[column]
        column += np.uint64(1)
    few.numbers[count:].fill(few.numbers[0])
    for slot in range(few.numbers.size):
        source = few.numbers[slot]
        few.load[slot] = cloud.load[source]
        few.left[slot] = cloud.left[source]
        few.span[slot] = cloud.span[source]
    gather(cloud.state, few.numbers, few.state)
    gather(cloud.work, few.numbers, few.work)
    return True


@inlined
def _put_back(few: Travellers, cloud: Travellers) -> None:
    for row in range(kernels.STATE_ROWS):
        for slot in range(few.numbers.size):
            cloud.state[row, few.numbers[slot]] = few.state[row, slot]
    cloud.left.fill(0.0)


@kernel
def take_strides(
    travellers: Fields,
    stragglers: Fields,
    table: Singles,
    settings: Doubles,
    way: Fields,
    only: int,
    oversample: bool,
    key: int,
) -> int:
    """The stride whose index is `only`, or else the WHOLE_COURSE. With `oversample`, the first
    stride tries rare switches too often. Returns how many particles have cycles left.

    One kernel serves both, since a second would take as long again to compile.
    """
    cloud = moving = Travellers(*travellers)
    few = Travellers(*stragglers)
    route = Route(*way)
    first, stop = only, only + 1
    if only == WHOLE_COURSE:
        first, stop = 0, route.strides
        cloud.left.fill(route.length)
    # Epanechnikov's draws go by the column, and the worst case is to take every stride in full.
    may_part = only == WHOLE_COURSE and route.shape != EPANECHNIKOV_NOISE and not route.exhaustive
    parted = False
    travelling = 0
    for index in range(first, stop):
        state, load, left, span, _, work, numbers = moving
        stride_key = key + KEYS_PER_STRIDE * (index - first)
        dilation = DILATIONS[max(index + len(DILATIONS) - route.strides, 0)]
        longest = route.longest if dilation < math.inf else math.inf
        kernels.plan_stride(
            state,
            table,
            settings,
            work,
            load,
            left,
            route.length,
            route.most_growth,
            dilation,
            longest,
            span,
        )
        ended = 0
        if settings[kernels.SWITCHES]:
            slowed = route.dilated * dilation
            ended = kernels.end_regimes(
                state, table, work, numbers, slowed, oversample and not index, stride_key, span
            )
        if ended and may_part and not parted and _take_stragglers(cloud, few):
            # None of the rest ends. A plain 0 would have Numba compile the callee a second time.
            _finish_stride(cloud, table, settings, route, np.int64(0), stride_key)
            parted = True
            moving = few
        travelling = _finish_stride(moving, table, settings, route, ended, stride_key)
        if not (travelling or route.exhaustive):
            break
    if parted:
        _put_back(few, cloud)
    return travelling
