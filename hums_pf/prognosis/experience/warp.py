"""The correction as a rising map from the law's time to the part's own.

One map serves every hazard zone, load and forecast of damage, so they all agree with the RUL.
"""

import math
from collections.abc import Callable, Sequence

from hums_pf import portable
from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.jit import Doubles
from hums_pf.prognosis.experience.cues import TIME_FLOOR
from hums_pf.support.curve import Curve

# The map's knots are these quantiles of the law's forecast, in sigmas of a normal law.
_SIGMAS = (-1.96, -1.0, 0.0, 1.0, 1.96)
KNOT_CHANCES = tuple(map(portable.normal_cdf, _SIGMAS))
MEDIAN = _SIGMAS.index(0.0)
_LEAST_LOG_SD = 0.005
# Near failure TIME_FLOOR would take a knot below zero. It stays at this share of the next one,
# or at less in a forecast so wide that its knots are further apart.
_LEAST_SHARE = 0.2


def log_sd(quantiles: Sequence[float]) -> float:
    """The sd of ln RUL that the outer quantiles imply. They are in typical lives."""
    ratio = (quantiles[-1] + TIME_FLOOR) / (quantiles[0] + TIME_FLOOR)
    return max(portable.log(ratio) / (_SIGMAS[-1] - _SIGMAS[0]), _LEAST_LOG_SD)


def corrected_quantiles(law: Sequence[float], shift: float, spread: float) -> list[float]:
    """A log-normal forecast, `shift` from the law's in ln RUL, and as wide as past errors were.

    Experience may shorten a life freely. It may lengthen one only so far that its median stays
    within the law's interval, and its lower bound below the law's median.
    """
    sd = spread * math.sqrt(log_sd(law))
    median = (law[MEDIAN] + TIME_FLOOR) * portable.exp(shift)
    median = min(median, law[-1] + TIME_FLOOR)
    factors = [portable.exp(sigmas * sd) for sigmas in _SIGMAS]
    knots = [median * factor - TIME_FLOOR for factor in factors]
    knots[-1] = max(knots[-1], _LEAST_SHARE * _LEAST_SHARE * law[0])
    for at in reversed(range(len(knots) - 1)):
        share = min(_LEAST_SHARE, factors[at] / factors[at + 1])
        knots[at] = max(knots[at], share * knots[at + 1])
    knots[0] = min(knots[0], law[MEDIAN])
    return knots


class TimeWarp:
    """Straight lines through zero and the knots, then in proportion."""

    def __init__(self, law: Sequence[float], own: Sequence[float]) -> None:
        self._law = [0.0]
        self._own = [0.0]
        for law_time, own_time in zip(law, own, strict=True):
            if self._law[-1] < law_time < math.inf and self._own[-1] < own_time < math.inf:
                self._law.append(law_time)
                self._own.append(own_time)
        self._law.append(2 * self._law[-1] or 1.0)
        self._own.append(2 * self._own[-1] or 1.0)

    def in_cycles(self, cycles_for: Callable[[float], float]) -> "TimeWarp":
        """The same map under a load, given the cycles that it takes to do so many nominal ones."""
        law, own = ([cycles_for(time) for time in times[1:-1]] for times in (self._law, self._own))
        return TimeWarp(law, own)

    def law_time(self, own_time: float) -> float:
        return Curve(self._own, self._law, extend=True)(own_time)

    def apply(self, samples: Doubles, horizon: float, scratch: Doubles) -> None:
        """Map sorted RUL samples in place. Those that then pass the horizon become infinite."""
        finite = int(samples.searchsorted(math.inf))
        if finite:
            scratch[:finite] = samples[:finite]
            segments = Curve(self._law, self._own, extend=True).segments
            interpolate(segments, scratch[:finite], samples[:finite])
            samples.sort()  # rounding at a knot may swap neighbours
        samples[samples.searchsorted(horizon, side="right") :] = math.inf
