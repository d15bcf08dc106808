"""The [process] table: noise added to the damage as it grows."""

from dataclasses import dataclass

from hums_pf.config.section import Section, read_dof


@dataclass(frozen=True)
class Process:
    sd: float
    relative_sd: float
    growth_sd: float
    dof: float  # 0 for Gaussian noise


def read_process(root: Section) -> Process:
    table = root.section("process", required=False)
    return Process(
        sd=table.number("sd", 0.0, at_least=0),
        relative_sd=table.number("relative_sd", 0.0, at_least=0, at_most=1e6),
        growth_sd=table.number("growth_sd", 0.0, at_least=0),
        dof=read_dof(table),
    )
