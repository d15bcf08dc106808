"""How a reading relates to the damage: feature = h(damage) + noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from hums_pf import portable
from hums_pf.config.section import Section, read_dof
from hums_pf.support.curve import Curve

_LEAST_RATIO = 1e-300  # stands for zero and below, so that the screen takes them for error codes


class MeasurementMap:
    """The strictly monotone map h, rising or falling. With no knots it is the identity."""

    def __init__(
        self, damage: Sequence[float] = (), feature: Sequence[float] = (), beyond: str = "extend"
    ) -> None:
        self.damage = tuple(damage)
        self.feature = tuple(feature)
        self.beyond = beyond
        self.is_identity = not self.damage
        x, y = (self.damage, self.feature) if self.damage else ((0.0, 1.0), (0.0, 1.0))
        self.direction = 1.0 if y[-1] > y[0] else -1.0
        self.curve = Curve(x, y, extend=beyond == "extend")
        self._inverse = Curve([self.direction * value for value in y], x, extend=beyond == "extend")
        self.feature_range = (min(y), max(y)) if self.damage else (-math.inf, math.inf)

    def feature_of(self, damage: float) -> float:
        return damage if self.is_identity else self.curve(damage)

    def damage_of(self, feature: float) -> float:
        return feature if self.is_identity else self._inverse(self.direction * feature)


@dataclass(frozen=True)
class Measurement:
    map: MeasurementMap
    sd: float
    relative_sd: float
    dof: float  # 0 for Gaussian noise
    resolution: float
    offset_sd: float
    offset_cycles: float  # 0 for an offset that lasts
    gain_sd: float
    gauge_sd: float
    gauge_falls_from: float | None
    load_exponent: float = 0.0  # the feature goes as this power of the load
    reference_load: float = 1.0  # at which it is h(damage)
    log_reference: float | None = None  # h and the noises then describe ln(feature / this)
    gauge_log_reference: float | None = None  # a gauge reading is then taken as ln(gauge / this)
    load_slope: float = 0.0  # the feature gains this times ln(load / reference_load)
    gauged_to: float = math.inf  # past this damage the map is a guess

    @property
    def follows_load(self) -> bool:
        return bool(self.load_exponent or self.load_slope)

    def at_reference_load(self, feature: float, load: float) -> float:
        """The feature as it would be at the reference load. NaN if `load` allows no reading."""
        if not (self.load_exponent or self.load_slope):  # quicker than the property, on every row
            return feature
        relative = load / self.reference_load
        if not 0.0 < relative < math.inf:
            return math.nan
        if self.load_slope:
            feature -= self.load_slope * portable.log(relative)
        scale = portable.power(relative, self.load_exponent) if self.load_exponent else 1.0
        return feature / scale if 0.0 < scale < math.inf else math.nan

    def level_of(self, feature: float) -> float:
        """A feature at the reference load, on the scale of h and the noises."""
        return feature if self.log_reference is None else _log_ratio(feature, self.log_reference)

    def feature_at(self, level: float) -> float:
        """The inverse of `level_of`."""
        return level if self.log_reference is None else self.log_reference * portable.exp(level)

    def damage_of_gauge(self, gauge: float) -> float:
        if self.gauge_log_reference is not None:
            gauge = _log_ratio(gauge, self.gauge_log_reference)
        return gauge if self.gauge_falls_from is None else self.gauge_falls_from - gauge

    def gauge_at(self, damage: float) -> float:
        """The inverse of `damage_of_gauge`."""
        level = damage if self.gauge_falls_from is None else self.gauge_falls_from - damage
        reference = self.gauge_log_reference
        return level if reference is None else reference * portable.exp(level)


def _log_ratio(reading: float, reference: float) -> float:
    if not math.isfinite(reading):
        return reading
    return portable.log(max(reading / reference, _LEAST_RATIO))


def _read_map(table: Section) -> MeasurementMap:
    beyond = table.choice("beyond", ("extend", "hold"), "extend")
    if "damage" not in table and "feature" not in table:
        return MeasurementMap()
    damage = table.numbers("damage", rising=True)
    if len(damage) < 2:
        table.fail("damage", "needs at least 2 entries")
    feature = table.numbers("feature", length=len(damage))
    direction = 1.0 if feature[-1] > feature[0] else -1.0
    for position, (before, after) in enumerate(pairwise(feature), start=2):
        if direction * (after - before) <= 0:
            table.fail(
                "feature",
                f"must rise throughout or fall throughout, but entry {position} ({after:g}) "
                f"follows {before:g}",
            )
    return MeasurementMap(damage, feature, beyond)


def read_measurement(root: Section, scale: float, nominal_load: float = 1.0) -> Measurement:
    """`scale` is the damage of a whole life, from which the defaults are taken."""
    table = root.section("measurement")
    falls = "gauge_falls_from" in table
    logarithmic = "log_reference" in table
    log_gauge = "gauge_log_reference" in table
    resolution = table.number("resolution", 0.0, at_least=0)
    if logarithmic and resolution:
        table.fail(
            "resolution", "cannot be used with log_reference: on that scale its steps are unequal"
        )
    return Measurement(
        map=_read_map(table),
        sd=table.number("sd", at_least=1e-30),
        relative_sd=table.number("relative_sd", 0.0, at_least=0, at_most=10),
        dof=read_dof(table),
        resolution=resolution,
        offset_sd=table.number("offset_sd", 0.0, at_least=0),
        offset_cycles=table.number("offset_cycles", 0.0, above=0),
        gain_sd=table.number("gain_sd", 0.0, at_least=0, at_most=2),
        gauge_sd=table.number("gauge_sd", 0.005 * scale, at_least=1e-30),
        gauge_falls_from=table.number("gauge_falls_from") if falls else None,
        load_exponent=table.number("load_exponent", 0.0, at_least=-10, at_most=10),
        load_slope=table.number("load_slope", 0.0),
        reference_load=table.number("reference_load", nominal_load, above=0),
        log_reference=table.number("log_reference", above=0) if logarithmic else None,
        gauge_log_reference=table.number("gauge_log_reference", above=0) if log_gauge else None,
        gauged_to=table.number("gauged_to", math.inf),
    )
