"""The [experience] table: what past lives add to the growth law. docs/experience.md has the method.

Its times are cycles at the nominal load, except `mid_life`, which is on the log's own counter.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from hums_pf.calibration.hazard import Hazard
from hums_pf.config.section import Section
from hums_pf.errors import printable
from hums_pf.health.stuck_columns import read_stuck_after

# These bound the work of a row and of a forecast.
MAX_LIVES = 200
MAX_CASES = 1000
MAX_COLUMNS = 32
SHAPE_KNOTS = 49
OWN_CUES = 9  # from the age, the law's forecast and the feature
CUES_PER_COLUMN = 2

Matrix = Sequence[Sequence[float]]


@dataclass(frozen=True)
class PastLife:
    """`shape[k]` is the share of the way to failure that the feature had gone at the age
    `cycles * (k / 48) ** 2`. The knots crowd at the start, where running-in is quick."""

    cycles: float
    shape: Sequence[float]


@dataclass(frozen=True)
class FurtherColumn:
    """A further sensor or condition. A value outside `low` to `high` counts as missing."""

    name: str
    low: float
    high: float
    absolute_zero: float | None = None  # given for a temperature, which then enters as 1 / T
    stuck_after: int = 0  # so many identical values count as missing too; 0 means never

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high

    def scaled(self, value: float) -> float:
        """From 0 at `low` to 1 at `high`; NaN outside them."""
        if not self.holds(value):
            return float("nan")
        share = (value - self.low) / (self.high - self.low)
        if self.absolute_zero is None:
            return share
        return share * (self.high - self.absolute_zero) / (value - self.absolute_zero)


@dataclass(frozen=True)
class Regression:
    """Kernel ridge regression of ln(true RUL / the law's RUL) on standardised cues."""

    centre: Sequence[float]
    scale: Sequence[float]
    constant: float
    slopes: Sequence[float]
    cases: Matrix
    weights: Sequence[float]
    stand_ins: Matrix  # for each cue of a further column, its slopes on the unit's own cues


@dataclass(frozen=True)
class Experience:
    zone: int  # the hazard zone at which the past lives ended
    life: float
    feature_start: float
    feature_end: float
    feature_column: str
    columns: Sequence[FurtherColumn]
    lives: Sequence[PastLife]
    similar_weight: float
    usual_misfit: float
    spread: float
    spread_alone: float  # with every further column missing
    regression: Regression
    mid_life: tuple[float, float] | None = None  # first cycles that show a log to have begun late

    def is_mid_life(self, first_cycle: float) -> bool:
        return self.mid_life is not None and self.mid_life[0] < first_cycle < self.mid_life[1]

    @property
    def column_names(self) -> tuple[str, ...]:
        return (self.feature_column, *(column.name for column in self.columns))


def read_experience(root: Section, hazards: Sequence[Hazard]) -> Experience | None:
    if "experience" not in root:
        return None
    table = root.section("experience")
    columns = []
    if "column" in table:
        if "index" in root or "component" in root:
            table.fail("column", "cannot stand beside [index] or [component]; keep one")
        columns = [_read_column(each) for each in table.sections("column", at_most=MAX_COLUMNS)]
    start, end = table.numbers("feature", length=2)
    if abs(end - start) < 1e-30:
        table.fail("feature", "must differ between the start of a life and its end")
    failure = table.number("failure_damage")
    zones = [
        at
        for at, zone in enumerate(hazards)
        if abs(zone.median - failure) <= 1e-9 * (abs(zone.lower) + abs(zone.upper))
    ]
    spread = table.number("spread", at_least=1e-3, at_most=10)
    experience = Experience(
        zone=zones[0] if zones else -1,
        life=table.number("life", at_least=1e-20),
        feature_start=start,
        feature_end=end,
        feature_column=table.text("feature_column", "feature"),
        columns=columns,
        lives=[
            PastLife(
                each.number("cycles", at_least=1e-20), each.numbers("shape", length=SHAPE_KNOTS)
            )
            for each in table.sections("past_life", at_most=MAX_LIVES)
        ],
        similar_weight=table.number("similar_weight", at_least=0, at_most=1),
        usual_misfit=table.number("usual_misfit", above=0),
        spread=spread,
        spread_alone=table.number("spread_alone", spread, at_least=1e-3, at_most=10),
        regression=_read_regression(table.section("regression"), len(columns)),
        mid_life=_read_mid_life(table),
    )
    if not zones:
        logging.getLogger(__name__).warning(
            "%s: [experience] is not used, because its lives ended at damage %g and no hazard zone "
            "is centred there; fit again with the new threshold",
            printable(root.source),
            failure,
        )
    return experience


def _read_mid_life(table: Section) -> tuple[float, float] | None:
    if "mid_life" not in table:
        return None
    earliest, latest = table.numbers("mid_life", length=2)
    if latest <= earliest:
        table.fail("mid_life", f"must be two cycles in rising order, not {earliest:g}, {latest:g}")
    return earliest, latest


def _read_column(table: Section) -> FurtherColumn:
    low = table.number("low")
    zero = table.number("absolute_zero", below=low) if "absolute_zero" in table else None
    high = table.number("high", above=low)
    return FurtherColumn(table.text("name"), low, high, zero, read_stuck_after(table, default=0))


def _read_regression(table: Section, columns: int) -> Regression:
    further = CUES_PER_COLUMN * columns
    cues = OWN_CUES + further
    weights = table.numbers("weights")
    if not 1 <= len(weights) <= MAX_CASES:
        table.fail("weights", f"needs from 1 to {MAX_CASES:,} entries, not {len(weights):,}")
    return Regression(
        centre=table.numbers("centre", length=cues),
        scale=table.numbers("scale", length=cues, above=1e-30),
        constant=table.number("constant"),
        slopes=table.numbers("slopes", length=cues),
        cases=table.matrix("cases", len(weights), cues),
        weights=weights,
        stand_ins=table.matrix("stand_ins", further, OWN_CUES) if further else (),
    )
