"""The random parts of growth: the factor alpha and the process noise."""

from dataclasses import dataclass

from hums_pf.config.section import Section


@dataclass(frozen=True)
class Alpha:
    scale: str
    mean: float
    sd: float
    walk_sd: float
    fading_sd: float
    fading_cycles: float  # 0 when the part does not fade by this clock
    fading_damage: float


@dataclass(frozen=True)
class Process:
    sd: float
    relative_sd: float
    growth_sd: float
    dof: float  # 0 for Gaussian noise


def read_dof(table: Section) -> float:
    """Student t degrees of freedom. At 2 or fewer there would be no standard deviation."""
    return table.number("dof", 0.0, above=2, at_most=1000)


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


def read_process(root: Section) -> Process:
    table = root.section("process", required=False)
    return Process(
        sd=table.number("sd", 0.0, at_least=0),
        relative_sd=table.number("relative_sd", 0.0, at_least=0, at_most=1e6),
        growth_sd=table.number("growth_sd", 0.0, at_least=0),
        dof=read_dof(table),
    )
