"""How load scales growth, and what load to expect."""

from dataclasses import dataclass

from hums_pf import portable
from hums_pf.config.section import Section

MOST_FACTOR = 1e12


@dataclass(frozen=True)
class Load:
    nominal: float
    planned: float
    sd: float
    future: str
    memory: float
    exponent: float

    def factor(self, load: float) -> float:
        """Growth under `load`, relative to growth under the nominal load."""
        if load == 0.0:
            return 0.0
        return min(portable.power(load / self.nominal, self.exponent), MOST_FACTOR)


def read_load(root: Section, default_exponent: float, default_memory: float) -> Load:
    table = root.section("load", required=False)
    nominal = table.number("nominal", 1.0, above=0)
    return Load(
        nominal=nominal,
        planned=table.number("planned", nominal, at_least=0),
        sd=table.number("sd", 0.0, at_least=0, at_most=2),
        future=table.choice("future", ("planned", "recent"), "planned"),
        memory=table.number("memory", default_memory, above=0),
        exponent=table.number("exponent", default_exponent, at_least=-50, at_most=50),
    )
