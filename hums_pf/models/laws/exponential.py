"""Exponential growth: rate = constant * (damage + offset)."""

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.models.interface import Scope
from hums_pf.models.laws.power import PowerLaw


class Exponential(PowerLaw):
    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        self.set_law(portable.log(table.number("rate", above=0)), 1.0, table.number("offset", 0.0))
