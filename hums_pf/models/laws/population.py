"""Orchard, Tobar and Vachtsevanos's population-growth model, which depends on age alone.

rate = coefficient * (a - b * k + k ** 2) ** exponent, k being the cycles since the first row.
"""

import math

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.kernels.elementary import exp2, log2
from hums_pf.kernels.intrinsics import at_least, at_most, fma
from hums_pf.kernels.jit import Doubles, Scalar, Singles, f32, inlined, kernel
from hums_pf.models.interface import Scope
from hums_pf.models.laws.power import read_log_coefficient
from hums_pf.models.rate_model import RATE_CHANGE, RateModel


@inlined
def _bracket(age: float, per_root: float, tilt: float, least: float) -> Scalar:
    """The bracket divided by `a`, so that any unit of time fits float32."""
    scaled = age * per_root
    return at_most(at_least(1.0 + scaled * (scaled - tilt), least), 1e30)


@kernel
def _population_rate(
    age: Doubles,
    per_root: float,
    tilt: float,
    least: float,
    exponent: float,
    log2_rate: float,
    rate: Singles,
) -> None:
    for particle in range(age.size):
        bracket = f32(_bracket(age[particle], per_root, tilt, least))
        rate[particle] = exp2(
            at_most(at_least(fma(log2(bracket), exponent, log2_rate), -100.0), 100.0)
        )


@kernel
def _population_reach(
    age: Doubles, per_root: float, tilt: float, least: float, share: float, reach: Singles
) -> None:
    """The cycles in which the bracket's slope and its curvature move it by `share` at most."""
    for particle in range(age.size):
        bracket = f32(_bracket(age[particle], per_root, tilt, least))
        slope = f32(at_most(abs(2.0 * age[particle] * per_root - tilt), 1e30))
        reach[particle] = f32(share / per_root) * (bracket / (slope + math.sqrt(bracket)))


class Population(RateModel):
    ageing = True

    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        a = table.number("a", at_least=1e-40, largest=1e60)
        b = table.number("b")
        self.exponent = table.number("exponent", at_least=-20, at_most=20)
        per_root = 1 / math.sqrt(a)
        tilt = b * per_root
        least = 1 - tilt * tilt / 4 if b > 0 else 1.0
        if least < 1e-12:
            table.fail("a", f"must be above b^2 / 4 = {b * b / 4:g}, or the bracket reaches 0")
        self._shape = (per_root, tilt, least)
        self._log_rate = read_log_coefficient(table) + self.exponent * portable.log(a)

    def rate_at(self, damage: float) -> float:
        """The rate at the age `damage`."""
        per_root, tilt, least = self._shape
        scaled = damage * per_root
        bracket = max(1.0 + scaled * (scaled - tilt), least)
        return portable.exp(self._log_rate + self.exponent * portable.log(bracket))

    def fill_rate(self, damage: Doubles, rate: Singles, scratch: Singles) -> None:
        log2_rate = self._log_rate * portable.LOG2_E
        _population_rate(damage, *self._shape, self.exponent, log2_rate, rate)

    def fill_reach(self, damage: Doubles, reach: Singles) -> None:
        share = RATE_CHANGE / max(abs(self.exponent), 1.0)
        _population_reach(damage, *self._shape, share, reach)
