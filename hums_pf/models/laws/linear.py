"""Steady growth: rate = constant."""

from hums_pf.config.section import MAX_MAGNITUDE, Section
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.models.interface import Scope
from hums_pf.models.rate_model import RateModel


class Linear(RateModel):
    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        self.rate = root.section("model").number("rate", at_least=0)

    def rate_at(self, damage: float) -> float:
        return self.rate

    def fill_rate(self, damage: Doubles, rate: Singles, scratch: Singles) -> None:
        rate.fill(self.rate)

    def fill_reach(self, damage: Doubles, reach: Singles) -> None:
        reach.fill(MAX_MAGNITUDE)
