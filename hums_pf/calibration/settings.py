"""The calibration's plain tables. docs/calibration.md explains every key."""

import math
from dataclasses import dataclass

from hums_pf.config.section import Section
from hums_pf.health.stuck_columns import USUAL_STUCK_AFTER, read_stuck_after
from hums_pf.smc.cloud import ResamplingSettings

MIN_PARTICLES = 10
MAX_PARTICLES = 1_000_000
MOST_STRIDES_PER_HORIZON = 100_000


@dataclass(frozen=True)
class Units:
    cycle: str
    damage: str
    feature: str
    load: str

    def by_role(self) -> dict[str, str]:
        """The unit that each column of a log should be in."""
        return {"cycle": self.cycle, "feature": self.feature or "", "gauge": self.damage}


@dataclass(frozen=True)
class Prior:
    damage: float
    damage_sd: float


@dataclass(frozen=True)
class Prognosis:
    horizon: float
    level: float
    look_ahead: float
    method: str
    stride: float  # infinite when the model chooses
    provisional: bool = False


@dataclass(frozen=True)
class AlertLimits:
    caution: float
    warning: float
    hysteresis: float


@dataclass(frozen=True)
class Filter(ResamplingSettings):
    particles: int
    gate: float
    drift: bool
    stuck_after: int
    max_retreat: float


@dataclass(frozen=True)
class FitRecord:
    """What `hums-pf fit` was given, so that `evaluate` can tell an in-sample score."""

    threshold: float | None
    units: tuple[str, ...]


def read_units(root: Section) -> Units:
    table = root.section("units")
    return Units(
        table.text("cycle"), table.text("damage"), table.text("feature", ""), table.text("load", "")
    )


def read_prior(root: Section) -> Prior:
    table = root.section("prior")
    return Prior(table.number("damage"), table.number("damage_sd", at_least=0))


def read_prognosis(root: Section) -> Prognosis:
    table = root.section("prognosis")
    horizon = table.number("horizon", at_least=1e-20)
    return Prognosis(
        horizon=horizon,
        level=table.number("level", 0.95, at_least=0.01, at_most=0.9999),
        look_ahead=table.number("look_ahead", horizon / 100, above=0, at_most=horizon),
        method=table.choice("method", ("sampled", "expectation", "epanechnikov"), "sampled"),
        stride=table.number("stride", math.inf, at_least=horizon / MOST_STRIDES_PER_HORIZON),
        provisional=table.flag("provisional", False),
    )


def read_alert(root: Section, horizon: float) -> AlertLimits:
    table = root.section("alert")
    caution = table.number("caution", at_least=0)
    warning = table.number("warning", at_least=0)
    if warning > caution:
        table.fail("warning", f"must not be above alert.caution ({caution:g}), not {warning:g}")
    if caution > horizon:
        table.fail("caution", f"must not be above prognosis.horizon ({horizon:g}), not {caution:g}")
    return AlertLimits(caution, warning, table.number("hysteresis", 0.2, at_least=0, at_most=10))


def read_filter(root: Section) -> Filter:
    table = root.section("filter", required=False)
    return Filter(
        particles=table.integer("particles", 1000, at_least=MIN_PARTICLES, at_most=MAX_PARTICLES),
        resample_below=table.number("resample_below", 0.5, at_least=0, at_most=1),
        resampler=table.choice("resampler", ("systematic", "multinomial"), "systematic"),
        jitter=table.number("jitter", 0.4, at_least=0, at_most=1),
        rescue_below=table.number("rescue_below", 0.15, at_least=0, at_most=1),
        gate=table.number("gate", 6.0, at_least=2),
        drift=table.flag("drift", True),
        stuck_after=read_stuck_after(table, USUAL_STUCK_AFTER),
        max_retreat=table.number("max_retreat", 0.0, at_least=0),
    )


def read_fit_record(root: Section) -> FitRecord:
    table = root.section("fit", required=False)
    return FitRecord(
        table.number("threshold") if "threshold" in table else None,
        table.texts("units") if "units" in table else (),
    )
