"""Allowing, in a forecast, for a lasting change of pace that has not happened yet.

A change of pace is a change of clock, so it is applied to the lives that any model gives. Each
particle meets one change, after an exponential wait. Only the changes that speed it up are
counted: no decision should rest on a crack that may slow down.
"""

import math

import numpy as np

from hums_pf.calibration.pace import Pace
from hums_pf.kernels import keys
from hums_pf.kernels.draws import fill_lognormal, fill_normal_pair
from hums_pf.kernels.intrinsics import at_most, select
from hums_pf.kernels.jit import Doubles, Singles, kernel
from hums_pf.kernels.memory import doubles, singles

MOST_SPEED_UP = 4.0


@kernel
def _shorten(wait: Doubles, speed: Doubles, horizon: float, lives: Doubles) -> None:
    for particle in range(lives.size):
        changed = (lives[particle] - wait[particle]) / speed[particle] + wait[particle]
        life = at_most(changed, lives[particle])
        lives[particle] = select(life > horizon, math.inf, life)


class PaceChanges:
    def __init__(self, pace: Pace, particles: int, key: int) -> None:
        first, second = draws = singles(2, particles)
        fill_normal_pair(first, second, key + keys.PACE_CHANGE)
        draws *= draws
        self._wait = 0.5 * pace.change_cycles * (first + second).astype(np.float64)
        fill_lognormal(first, 1.0, pace.change_sd, key + keys.PACE_CHANGE + 1)
        self._speed = np.clip(first.astype(np.float64), 1.0, MOST_SPEED_UP)
        self._scratch = doubles(particles)

    def shorten(self, lives: Doubles, horizon: float) -> None:
        """A life that still ends beyond the horizon becomes infinite."""
        _shorten(self._wait, self._speed, horizon, lives)

    def hasten(self, load: Singles, block: slice, start: float, cycles: float) -> None:
        """Raise the load factors by the mean speed over `cycles` from `start`."""
        speed = np.subtract(start + cycles, self._wait[block], out=self._scratch[block])
        speed /= cycles
        np.clip(speed, 0.0, 1.0, out=speed)
        speed *= self._speed[block] - 1.0
        speed += 1.0
        np.multiply(load, speed, out=load, casting="same_kind")
