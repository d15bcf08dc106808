"""The damage at which each particle fails, spread evenly over a hazard zone's distribution."""

import functools

import numpy as np

from hums_pf import portable
from hums_pf.calibration.hazard import Hazard
from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.jit import Doubles
from hums_pf.support.curve import Curve

_GOLDEN_RATIO = 0.6180339887498949


@functools.cache
def _normal_position() -> Curve:
    """From probability to position in the zone, for a normal law cut off at +/-3 sigma."""
    positions = [step / 240 for step in range(241)]
    tail = portable.normal_cdf(-3.0)
    shares = [(portable.normal_cdf(6 * at - 3) - tail) / (1 - 2 * tail) for at in positions]
    return Curve(shares, positions, extend=False)


def critical_damages(zone: Hazard, particles: int) -> Doubles:
    """Steps of the golden ratio cover the zone evenly along any run of particles, and so
    among the copies of one ancestor too."""
    turns = (np.arange(particles) + 0.5) * _GOLDEN_RATIO
    position: Doubles = turns - np.floor(turns)
    if zone.distribution == "triangular":
        rising = np.sqrt(0.5 * position)
        falling = 1 - np.sqrt(0.5 * (1 - position))
        position = np.where(position < 0.5, rising, falling)
    elif zone.distribution == "normal":
        interpolate(_normal_position().segments, position.copy(), position)
    return zone.lower + (zone.upper - zone.lower) * position
