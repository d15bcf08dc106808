"""One row of a log, and the headings that it is read from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from hums_pf.tables import TableOptions

EVENTS = ("sensor", "repair")


@dataclass(frozen=True, slots=True)
class Reading:
    """One row of a log. With several features, `feature` is a tuple in which NaN is "missing"."""

    cycle: float
    feature: float | tuple[float, ...] | None
    load: float | None = None
    gauge: float | None = None
    unit: str | None = None
    line: int = 0
    event: str | None = None  # one of EVENTS, which took place before this reading
    true_rul: float | None = field(default=None, kw_only=True)  # for scoring, never for the filter


@dataclass(frozen=True)
class LogColumns:
    """The headings to read.

    `load`, `gauge`, `unit`, `event` and `true_rul`: None reads the column of that name if there
    is one, "" reads none, and any other heading must be present. With `wide`, each column without
    a role holds the feature of the unit that it names. `expected_units` holds the calibration's
    units by role ("cycle", "feature", "gauge"). Timestamps become `time_unit`, else the
    calibration's cycle unit, else hours. With `count_rows`, a table without cycles has each unit's
    rows numbered from 1.
    """

    cycle: str = "cycle"
    features: tuple[str, ...] = ("feature",)
    load: str | None = None
    gauge: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    count_rows: bool = False
    expected_units: dict[str, str] = field(default_factory=dict, hash=False)
    options: TableOptions = field(default_factory=TableOptions)
    event: str | None = None
    wide: bool = False
    true_rul: str | None = ""
    # By position among `features`: the number that a word in that column stands for.
    worded: Mapping[int, Callable[[str], float]] = field(default_factory=dict, hash=False)
