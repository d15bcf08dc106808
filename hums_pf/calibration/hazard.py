"""Hazard zones: the distribution of the damage at which the part counts as failed."""

import re
from dataclasses import dataclass

from hums_pf.config.section import Section

MAX_ZONES = 8


@dataclass(frozen=True)
class Hazard:
    """A threshold has lower == upper. A "normal" zone is cut off at its bounds, +/-3 sigma."""

    name: str
    lower: float
    upper: float
    distribution: str

    @property
    def median(self) -> float:
        return 0.5 * (self.lower + self.upper)


def _read_zone(table: Section) -> Hazard:
    name = table.text("name")
    # A name becomes part of column names, which spreadsheets and programs read.
    if not re.fullmatch(r"\w[\w .-]{0,63}", name):
        table.fail("name", "use 1 to 64 letters, digits, spaces, '.', '_' or '-'")
    if "threshold" in table or not ("lower" in table or "upper" in table):
        threshold = table.number("threshold")
        for key in ("lower", "upper", "distribution"):
            if key in table:
                table.fail(key, "cannot stand beside threshold; give a threshold or two bounds")
        return Hazard(name, threshold, threshold, "uniform")
    lower, upper = table.number("lower"), table.number("upper")
    if upper <= lower:
        table.fail("upper", f"must be above lower ({lower:g}), not {upper:g}")
    distribution = table.choice("distribution", ("uniform", "triangular", "normal"), "uniform")
    return Hazard(name, lower, upper, distribution)


def read_hazards(root: Section) -> tuple[Hazard, ...]:
    zones: dict[str, Hazard] = {}
    for table in root.sections("hazard", at_most=MAX_ZONES):
        zone = _read_zone(table)
        if zones.setdefault(zone.name, zone) is not zone:
            table.fail("name", f"{zone.name!r} is already the name of another zone")
    return tuple(zones.values())
