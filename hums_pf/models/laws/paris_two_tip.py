"""Paris' law for a crack that grows at both tips, as in the UH-60 carrier plate.

rate = coefficient * (dK_inboard ** exponent + dK_outboard ** exponent), with each dK taken from a
table over the total length, at the nominal load. Past the table's ends dK is held.
"""

import numpy as np

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.kernels.curves import interpolate, interpolate_pair
from hums_pf.kernels.elementary import exp2, log2
from hums_pf.kernels.intrinsics import at_least, at_most, fma
from hums_pf.kernels.jit import TINY, Doubles, Singles, kernel
from hums_pf.models.interface import Scope
from hums_pf.models.laws.power import read_log_coefficient
from hums_pf.models.laws.table import log_slopes, reach_curve, read_knots
from hums_pf.models.rate_model import RateModel
from hums_pf.support.curve import Curve


@kernel
def _two_tip_rate(
    tips: Doubles,
    length: Doubles,
    exponent: float,
    log2_coefficient: float,
    scratch: Singles,
    rate: Singles,
) -> None:
    interpolate_pair(tips[0], tips[1], length, rate, scratch)
    for particle in range(length.size):
        first = fma(log2(at_least(rate[particle], TINY)), exponent, log2_coefficient)
        second = fma(log2(at_least(scratch[particle], TINY)), exponent, log2_coefficient)
        rate[particle] = exp2(at_most(first, 99.0)) + exp2(at_most(second, 99.0))


class ParisTwoTip(RateModel):
    def __init__(self, root: Section, scope: Scope) -> None:
        table = root.section("model")
        self.exponent = table.number("exponent", above=0, at_most=20)
        super().__init__(root, scope, floor=0.0, load_exponent=self.exponent)
        self._log_coefficient = read_log_coefficient(table)
        length = read_knots(table, "length")
        self._inboard, self._outboard = (
            Curve(length, table.numbers(key, length=len(length), above=0), extend=False)
            for key in ("dk_inboard", "dk_outboard")
        )
        self._tips = np.array([self._inboard.segments, self._outboard.segments])
        self._log2_coefficient = self._log_coefficient * portable.LOG2_E
        slopes = (log_slopes(length, tip.y) for tip in (self._inboard, self._outboard))
        steepness = [self.exponent * max(pair) for pair in zip(*slopes, strict=True)]
        self._reach = reach_curve(length, steepness, scope.scale)
        self.known_range = (length[0], length[-1])

    def rate_at(self, damage: float) -> float:
        inboard, outboard = (
            portable.exp(self._log_coefficient + self.exponent * portable.log(tip(damage)))
            for tip in (self._inboard, self._outboard)
        )
        return inboard + outboard

    def fill_rate(self, damage: Doubles, rate: Singles, scratch: Singles) -> None:
        _two_tip_rate(self._tips, damage, self.exponent, self._log2_coefficient, scratch, rate)

    def fill_reach(self, damage: Doubles, reach: Singles) -> None:
        interpolate(self._reach.segments, damage, reach)
