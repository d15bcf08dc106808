"""How load scales growth, and what load to expect."""

import math
from dataclasses import dataclass
from functools import cached_property

from hums_pf import portable
from hums_pf.config.section import Section

MOST_FACTOR = 1e12
# Wide enough for any overload or idling, and narrow enough to catch a factor of 100.
_LEAST_PLAUSIBLE = 1 / 50
MOST_PLAUSIBLE = 20.0


@dataclass(frozen=True)
class Load:
    nominal: float
    planned: float
    sd: float
    future: str
    memory: float
    exponent: float
    plausible: tuple[float, ...] = (0.0, math.inf)

    @cached_property
    def planned_factor(self) -> float:
        return self.factor(self.planned)

    @property
    def log_sd(self) -> float:
        """Of the future load factor."""
        return abs(self.exponent) * self.sd

    def factor(self, load: float) -> float:
        """Growth under `load`, relative to growth under the nominal load."""
        if load == 0.0:
            return 0.0
        return min(portable.power(load / self.nominal, self.exponent), MOST_FACTOR)


def read_load(root: Section, default_exponent: float, default_memory: float) -> Load:
    table = root.section("load", required=False)
    nominal = table.number("nominal", 1.0, above=0)
    planned = table.number("planned", nominal, at_least=0)
    usual = (nominal, planned or nominal)
    plausible = (_LEAST_PLAUSIBLE * min(usual), MOST_PLAUSIBLE * max(usual))
    return Load(
        nominal=nominal,
        planned=planned,
        plausible=table.numbers("plausible", plausible, length=2, rising=True),
        sd=table.number("sd", 0.0, at_least=0, at_most=2),
        future=table.choice("future", ("planned", "recent"), "planned"),
        memory=table.number("memory", default_memory, above=0),
        exponent=table.number("exponent", default_exponent, at_least=-50, at_most=50),
    )
