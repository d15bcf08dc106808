"""Paris' law for one crack tip: rate = coefficient * dK ** exponent.

dK = stress * sqrt(pi * a) * Y, where the geometry gives Y from a / width:

- infinite: Y = 1;
- centre-crack (a is the half length): Y = sqrt(sec(pi * a / width)), Feddersen's formula;
- edge-crack: Brown and Srawley's polynomial, made for a / width up to 0.6.
"""

import math

import numpy as np

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.kernels.elementary import cos_pi, exp2, log2
from hums_pf.kernels.intrinsics import at_least, at_most, fma
from hums_pf.kernels.jit import HALF, Doubles, Scalar, Singles, f32, inlined, kernel
from hums_pf.models.interface import Scope
from hums_pf.models.laws.power import PowerLaw, read_log_coefficient
from hums_pf.models.rate_model import RATE_CHANGE

# The longest crack, as a share of the width. A centre crack's dK is infinite at 0.5.
_LONGEST = {"infinite": math.inf, "centre-crack": 0.499, "edge-crack": 1.0}
_EDGE_CRACK_KNOWN_TO = 0.6


@inlined
def _edge_factor(share: Scalar) -> Scalar:
    factor = fma(fma(f32(30.39), share, -21.72), share, 10.55)
    return fma(fma(factor, share, -0.231), share, 1.12)


@kernel
def _apply_geometry(
    length: Doubles, per_width: float, centred: bool, exponent: float, rate: Singles
) -> None:
    """Multiply the rate of an infinite plate by Y ** exponent."""
    if centred:
        for particle in range(length.size):
            share = at_most(at_least(f32(length[particle] * per_width), 0.0), 0.499)
            gain = exp2(-HALF * f32(exponent) * log2(cos_pi(share)))
            rate[particle] = at_most(rate[particle] * gain, 1e30)
    else:
        for particle in range(length.size):
            share = at_most(at_least(f32(length[particle] * per_width), 0.0), 1.0)
            gain = exp2(f32(exponent) * log2(_edge_factor(share)))
            rate[particle] = at_most(rate[particle] * gain, 1e30)


@kernel
def _shorten_reach(length: Doubles, far_edge: float, share: float, reach: Singles) -> None:
    """Y steepens about as 1 / (distance to the far edge), which adds to the law's own slope."""
    for particle in range(length.size):
        room = f32(share) * f32(at_least(far_edge - length[particle], 1e-3 * far_edge))
        reach[particle] *= room / (reach[particle] + room)


class Paris(PowerLaw):
    def __init__(self, root: Section, scope: Scope) -> None:
        table = root.section("model")
        self.paris_exponent = exponent = table.number("exponent", above=0, at_most=20)
        self.geometry = table.choice("geometry", _LONGEST, "infinite")
        self._finite = self.geometry != "infinite"
        if not self._finite and "width" in table:
            table.fail("width", 'has no effect unless geometry is "centre-crack" or "edge-crack"')
        self.width = table.number("width", above=0) if self._finite else math.inf
        ceiling = _LONGEST[self.geometry] * self.width
        super().__init__(root, scope, floor=0.0, ceiling=ceiling, load_exponent=exponent)
        intensity = portable.log(table.number("stress", above=0) * math.sqrt(math.pi))
        self.set_law(read_log_coefficient(table) + exponent * intensity, exponent / 2, 0.0)
        if self.geometry == "edge-crack":
            self.known_range = (0.0, _EDGE_CRACK_KNOWN_TO * self.width)

    def rate_at(self, damage: float) -> float:
        if not self._finite:
            return super().rate_at(damage)
        gain = np.ones(1, np.float32)
        self._multiply_by_geometry(np.full(1, float(damage)), gain)
        return super().rate_at(damage) * float(gain[0])

    def fill_rate(self, damage: Doubles, rate: Singles, scratch: Singles) -> None:
        PowerLaw.fill_rate(self, damage, rate, scratch)  # quicker than super(), at every stride
        if self._finite:
            self._multiply_by_geometry(damage, rate)

    def fill_reach(self, damage: Doubles, reach: Singles) -> None:
        PowerLaw.fill_reach(self, damage, reach)
        if self.geometry == "centre-crack":
            _shorten_reach(damage, self.width / 2, 2 * RATE_CHANGE / self.paris_exponent, reach)
        elif self._finite:
            _shorten_reach(damage, self.width, RATE_CHANGE / (1.5 * self.paris_exponent), reach)

    def _multiply_by_geometry(self, damage: Doubles, rate: Singles) -> None:
        centred = self.geometry == "centre-crack"
        _apply_geometry(damage, 1 / self.width, centred, self.paris_exponent, rate)
