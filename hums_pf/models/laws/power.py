"""A power law: rate = coefficient * (damage + offset) ** exponent."""

import numpy as np

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.kernels.elementary import exp2, log2
from hums_pf.kernels.intrinsics import at_least, at_most, fma
from hums_pf.kernels.jit import Doubles, Singles, f32, kernel
from hums_pf.models.interface import Scope
from hums_pf.models.rate_model import RATE_CHANGE, RateModel

# A coefficient's size depends on the unit of damage, raised to the exponent.
LARGEST_COEFFICIENT = 1e300


@kernel
def _power_rate(damage: Doubles, law: Doubles, rate: Singles) -> None:
    offset, per_scale, least, exponent, log2_rate = law
    # A loop that touches float64 gets half the vector lanes, so the conversion has its own.
    for particle in range(damage.size):
        rate[particle] = (damage[particle] + offset) * per_scale
    for particle in range(damage.size):
        base = at_least(rate[particle], least)
        # The lower bound keeps products with the rate clear of slow subnormal numbers.
        rate[particle] = exp2(
            at_most(at_least(fma(log2(base), exponent, log2_rate), -100.0), 100.0)
        )


@kernel
def _power_reach(damage: Doubles, offset: float, share: float, least: float, out: Singles) -> None:
    for particle in range(damage.size):
        out[particle] = at_least(f32(share) * abs(f32(damage[particle] + offset)), least)


class PowerLaw(RateModel):
    """The arithmetic, for the models that are a power law under other keys."""

    def set_law(self, log_coefficient: float, exponent: float, offset: float) -> None:
        scale = self.scope.scale
        self.exponent = exponent
        self.offset = offset
        # In logs, and relative to the scale, so that any unit of damage fits float32.
        self._log_rate = log_coefficient + exponent * portable.log(scale)
        # Below 1, the law is infinitely steep at 0, and damage passes that point in finite time.
        self._least_base = 1e-30 if exponent >= 1 else 1e-6 if exponent >= 0 else 1e-3
        self._least_reach = scale * (1e-12 if exponent >= 1 else 1e-3)
        log2_rate = self._log_rate / portable.LN2
        self._law = np.array([offset, 1 / scale, self._least_base, exponent, log2_rate])
        self._reach_share = RATE_CHANGE / max(abs(exponent), 0.1)

    def rate_at(self, damage: float) -> float:
        base = max((damage + self.offset) / self.scope.scale, self._least_base)
        return portable.exp(self._log_rate + self.exponent * portable.log(base))

    def fill_rate(self, damage: Doubles, rate: Singles, scratch: Singles) -> None:
        _power_rate(damage, self._law, rate)

    def fill_reach(self, damage: Doubles, reach: Singles) -> None:
        _power_reach(damage, self.offset, self._reach_share, self._least_reach, reach)


def read_log_coefficient(table: Section) -> float:
    return portable.log(table.number("coefficient", above=0, largest=LARGEST_COEFFICIENT))


class Power(PowerLaw):
    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        exponent = table.number("exponent", at_least=-20, at_most=20)
        self.set_law(read_log_coefficient(table), exponent, table.number("offset", 0.0))
