"""The [correction] table: an outer loop that adapts alpha to the short-term prediction error."""

from dataclasses import dataclass

from hums_pf.config.section import Section
from hums_pf.models.interface import Model


@dataclass(frozen=True)
class Correction:
    loop: int
    steps: int  # the paper's s, in readings
    threshold: float  # in damage
    shrink: float  # p
    grow: float  # q
    gain: float  # eta: alpha per unit of damage
    min_walk_sd: float
    max_walk_sd: float  # the cap, and loop 2's sigma_0


def read_correction(root: Section, model: Model) -> Correction | None:
    if "correction" not in root:
        return None
    table = root.section("correction")
    if not model.has_alpha:
        root.fail("correction", "this model has no growth factor to correct; remove the table")
    loop = table.integer("loop", at_least=1, at_most=2)
    unused = "gain" if loop == 1 else "grow"
    if unused in table:
        table.fail(unused, f"belongs to loop {3 - loop}; remove it")
    max_walk_sd = table.number("max_walk_sd", above=0, at_most=1e6)
    own_walk_sd = model.dynamics(1).walk_sd
    if own_walk_sd > max_walk_sd:
        table.fail("max_walk_sd", f"must be at least alpha.walk_sd ({own_walk_sd:g}), its start")
    # Shrinking a walk that the units really have would make the intervals too narrow.
    floor = max(own_walk_sd, max_walk_sd / 100)
    return Correction(
        loop=loop,
        steps=table.integer("steps", 5, at_least=1, at_most=100),
        threshold=table.number("threshold", above=0),
        shrink=table.number("shrink", 0.95, above=0, below=1),
        grow=table.number("grow", 1.2, above=1),
        gain=table.number("gain", 0.01, at_least=0),
        min_walk_sd=table.number("min_walk_sd", floor, above=0, at_most=max_walk_sd),
        max_walk_sd=max_walk_sd,
    )
