"""Alpha, the factor by which one unit grows faster or slower than the law says.

It has a lasting part, which may walk at random, and optionally a part that fades. On the "log"
scale alpha is the exponential of their sum; on the "linear" scale, the absolute value of it.
"""

import math
from dataclasses import dataclass

import numpy as np

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.moments import clamp, moments, stretch

# The lasting part stays within this factor of its mean, so that float32 kernels cannot overflow.
ALPHA_RANGE = 1e6
# One shift may at most halve alpha, which keeps it positive.
_LEAST_SHIFT = 0.5
# Alpha is unusual beyond the 99.7 % interval of its prior, and beyond a factor of about 1.5.
_UNUSUAL_SIGMAS = 3.0
_LEAST_UNUSUAL = 0.4


@dataclass(frozen=True)
class Alpha:
    scale: str
    mean: float
    sd: float
    walk_sd: float
    fading_sd: float = 0.0
    fading_cycles: float = 0.0  # 0 when the part does not fade by this clock
    fading_damage: float = 0.0

    def spread(self, age: float) -> float:
        """The sd of alpha between units at this age, relative to its mean."""
        variance = self.sd * self.sd + self.fading_sd * self.fading_sd
        sd = math.sqrt(variance + self.walk_sd * self.walk_sd * age)
        return sd if self.scale == "log" else sd / self.mean

    def is_unusual(self, alpha: float, age: float) -> bool:
        ratio = alpha / self.mean
        distance = abs(portable.log(ratio) if self.scale == "log" else ratio - 1.0)
        return distance > max(_UNUSUAL_SIGMAS * self.spread(age), _LEAST_UNUSUAL)


def read_alpha(root: Section) -> Alpha:
    table = root.section("alpha", required=False)
    scale = table.choice("scale", ("log", "linear"), "log")
    mean = table.number("mean", 1.0, at_least=1e-12, at_most=1e12)
    widest = 5.0 if scale == "log" else 100.0 * mean
    alpha = Alpha(
        scale=scale,
        mean=mean,
        sd=table.number("sd", 0.0, at_least=0, at_most=widest),
        walk_sd=table.number("walk_sd", 0.0, at_least=0, at_most=1e6),
        fading_sd=table.number("fading_sd", 0.0, at_least=0, at_most=widest),
        fading_cycles=table.number("fading_cycles", 0.0, at_least=1e-20),
        fading_damage=table.number("fading_damage", 0.0, at_least=1e-20),
    )
    if alpha.fading_cycles and alpha.fading_damage:
        table.fail("fading_damage", "cannot stand beside fading_cycles; keep one")
    if alpha.fading_sd and not (alpha.fading_cycles or alpha.fading_damage):
        table.fail("fading_cycles", "missing; fading_sd needs fading_cycles or fading_damage")
    return alpha


def widen_to(values: Doubles, sd: float, present_sd: float, key: int) -> None:
    """Add the normal noise that brings a row's sd up to `sd`, if it is below that."""
    add_normal(values, math.sqrt(max(sd * sd - present_sd * present_sd, 0.0)), key)


class AlphaRows:
    """Alpha as rows of a particle state: the lasting part, and after it any fading part."""

    def __init__(
        self, alpha: Alpha, row: int, limits: tuple[float, float], scratch: Singles
    ) -> None:
        """`limits` bound the lasting part, on alpha's own scale."""
        self.limits = limits
        self._alpha = alpha
        self._lasting = row
        self._fading = row + 1 if alpha.fading_sd else None
        self._is_log = alpha.scale == "log"
        self._scratch = scratch

    def start(self, state: Doubles, key: int) -> None:
        """Draw from the prior. A fading part uses the next key too."""
        alpha = self._alpha
        state[self._lasting] = portable.log(alpha.mean) if self._is_log else alpha.mean
        add_normal(state[self._lasting], alpha.sd, key)
        if self._fading:
            state[self._fading] = 0.0
            add_normal(state[self._fading], alpha.fading_sd, key + 1)

    def confine(self, state: Doubles) -> None:
        lasting = state[self._lasting]
        if not self._is_log and not self._fading:
            np.abs(lasting, out=lasting)  # so that the row's mean is alpha's
        clamp(lasting, *self.limits)

    def reopen(self, state: Doubles, relative_sd: float, key: int) -> None:
        """Make alpha at least this uncertain. A fading part uses the next key too."""
        lasting = state[self._lasting]
        if not self._is_log:
            np.abs(lasting, out=lasting)
        mean, sd = moments(lasting, self._scratch)
        # A linear alpha that has been driven near 0 must be able to come back.
        wanted = relative_sd if self._is_log else relative_sd * max(mean, self._alpha.mean)
        widen_to(lasting, wanted, sd, key)
        if self._fading:
            # What was taken for a passing spell may be the start of a lasting change. Each particle
            # moves a random share of it to the lasting part; one key keeps their sum as it was.
            fading = state[self._fading]
            half = 0.5 * moments(fading, self._scratch)[0]
            for row, change in ((lasting, half), (fading, -half)):
                row += change
                add_normal(row, change, key + 1)

    def shift(self, state: Doubles, present: float, change: float) -> None:
        """Scale every particle's alpha so that the mean moves from `present` by `change`."""
        ratio = max(1.0 + change / present, _LEAST_SHIFT) if present > 0 else 1.0
        if self._is_log:
            state[self._lasting] += portable.log(ratio)
        else:
            stretch(state[self._lasting], 0.0, ratio)
        self.confine(state)

    def constant_rows(self) -> dict[int, float]:
        return {self._lasting: self._alpha.sd}
