"""An ARIMA model as matrices, and its exact moves over 1, 2, 4, ... steps.

The state is (damage, drift, [last growth], ARMA memory), and one step is
state' = transition @ state + gain * shock. It holds no earlier damages, only growths, so moving the
damage never implies a change of pace. Plain floats and fsum give every processor the same tables.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hums_pf.kernels.jit import Doubles

Matrix = list[list[float]]

DAMAGE, DRIFT, GROWTH = range(3)  # the last only with two differences
LEVELS = 50  # the longest move is 2 ** (LEVELS - 1) steps
_MOST_CORRELATION = 0.99999


@dataclass(frozen=True, eq=False)
class System:
    """Noises are for a shock of sd 1. The first index of a table is log2 of the steps moved."""

    gain: Doubles
    transitions: Doubles
    roots: Doubles  # lower Cholesky factors of the noise that a move adds
    bridge_sds: tuple[float, ...]  # sd of the Brownian noise that strays as far within the move
    resting: Doubles  # Cholesky factor of the memory's stationary covariance


def is_stationary(ar: Sequence[float]) -> bool:
    """Levinson's recursion, backwards: every partial autocorrelation must be within +/-1."""
    rest = list(ar)
    while rest:
        last = rest.pop()
        if abs(last) > _MOST_CORRELATION:
            return False
        pairs = zip(rest, reversed(rest), strict=True)
        rest = [(own + last * mirror) / (1 - last * last) for own, mirror in pairs]
    return True


def build_system(ar: Sequence[float], differences: int, ma: Sequence[float]) -> System:
    move, gain = _one_step(ar, differences, ma)
    noise = [[first * second for second in gain] for first in gain]
    transitions = []
    roots = []
    bridge_sds = [1.0]
    for _ in range(LEVELS):
        transitions.append(move)
        roots.append(_cholesky(noise))
        carried = _times_transpose(move, noise)
        midway = noise[DAMAGE][DAMAGE]
        shared = carried[DAMAGE][DAMAGE]
        noise = [
            [old + new for old, new in zip(*rows, strict=True)]
            for rows in zip(_times_transpose(carried, move), noise, strict=True)
        ]
        move = _times_transpose(move, [list(column) for column in zip(*move, strict=True)])
        # A Brownian bridge has a quarter of its variance left at the midpoint.
        unseen = midway - shared * shared / max(noise[DAMAGE][DAMAGE], 1e-300)
        bridge_sds.append(2 * math.sqrt(max(unseen, 0.0)))
    first = 1 + differences
    resting = _cholesky([row[first:] for row in noise[first:]])
    return System(
        np.array(gain), np.array(transitions), np.array(roots), tuple(bridge_sds), np.array(resting)
    )


def _one_step(
    ar: Sequence[float], differences: int, ma: Sequence[float]
) -> tuple[Matrix, list[float]]:
    """The innovations form: the first row of the memory is the next deviation expected."""
    first = 1 + differences
    depth = max(len(ar), len(ma))
    size = first + depth
    move = [[0.0] * size for _ in range(size)]
    gain = [0.0] * size
    move[DAMAGE][DAMAGE] = move[DRIFT][DRIFT] = 1.0
    for row in (DAMAGE, GROWTH)[:differences]:
        gain[row] = 1.0
        for column in range(DRIFT, first + bool(depth)):
            move[row][column] = 1.0
    for lag in range(depth):
        own, shock = (terms[lag] if lag < len(terms) else 0.0 for terms in (ar, ma))
        move[first + lag][first] = own
        gain[first + lag] = own + shock
        if lag + 1 < depth:
            move[first + lag][first + lag + 1] = 1.0
    return move, gain


def _times_transpose(left: Matrix, right: Matrix) -> Matrix:
    return [[math.fsum(map(float.__mul__, row, other)) for other in right] for row in left]


def _cholesky(covariance: Matrix) -> Matrix:
    """For a singular matrix too: a direction with no noise of its own gets a column of zeros."""
    root = [[0.0] * len(covariance) for _ in covariance]
    for row, entries in enumerate(covariance):
        for column in range(row + 1):
            rest = entries[column] - math.fsum(map(float.__mul__, root[row], root[column]))
            if column == row:
                root[row][row] = math.sqrt(rest) if rest > 1e-12 * abs(entries[row]) else 0.0
            elif root[column][column]:
                root[row][column] = rest / root[column][column]
    return root
