"""Fitting a health index to healthy rows, and checking it on rows held out and on failures."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hums_pf.config.section import MAX_MAGNITUDE
from hums_pf.errors import InputError
from hums_pf.features.index.apply import IndexFollower
from hums_pf.features.index.drift_and_tails import glitch_limit
from hums_pf.features.index.gaussian_limits import chance_of_at_least
from hums_pf.features.index.learning import Baseline, Learner
from hums_pf.features.index.odd_units import OddUnits, find_odd_units
from hums_pf.features.index.regime_bands import Bands, find_bands
from hums_pf.health.fusion import KINDS, MAX_COLUMNS, WEIGHTED, HealthIndex
from hums_pf.health.onset import OnsetRule
from hums_pf.health.repeats import frozen_readings, learn_stuck_after
from hums_pf.support.arrays import Floats, Integers

DEFAULT_FALSE_ALARM = 0.001
FALSE_ALARM_RANGE = (1e-9, 0.25)
_FOLDS = 4
_FEWEST_FOR_GLITCH = 6  # among fewer rows, a wide gap is chance

Conditions = Mapping[str, Sequence[float] | Sequence[str]]  # a column of numbers or words, by name


@dataclass(frozen=True)
class RunToFailure:
    name: str
    cycles: ArrayLike
    values: ArrayLike  # with the columns of the healthy rows
    regimes: Conditions | None = None


@dataclass(frozen=True)
class Detection:
    """What the index does on one run to failure."""

    name: str
    warning: float | None  # cycles from its first alarm to its last row; None if none came before
    final_index: float | None


@dataclass(frozen=True)
class HeldOut:
    """What happened on healthy rows that were kept out of the fit, a stretch at a time."""

    rows: int
    above: int  # rows whose index exceeded 0.5
    alarms: int  # confirmed by the onset rule

    @property
    def rate(self) -> float:
        return self.above / self.rows

    def contradicts(self, probability: float) -> bool:
        """Whether the rate is clearly, and at least twofold, above `probability`."""
        return chance_of_at_least(self.above, self.rows, 2 * probability) < 0.05


@dataclass(frozen=True)
class IndexFit(Baseline):
    onset: OnsetRule
    false_alarm: float
    falling: tuple[str, ...]
    rows: int
    incomplete_rows: int
    glitches: dict[str, list[float]]  # indicator -> wild values, whose rows were left out
    held_out: HeldOut | None  # None if no part of the rows could be fitted alone
    regime_rows: tuple[int, ...] = ()  # of each of the index's regimes
    rows_in_no_regime: int = 0  # left out, for a missing condition or too rare a one
    detections: tuple[Detection, ...] = ()
    frozen: dict[str, int] = field(default_factory=dict)  # indicator -> rows left out for it
    odd_units: tuple[OddUnits, ...] = ()
    excluded: tuple[str, ...] = ()  # units that the user left out, for the record


def fit_index(
    healthy: ArrayLike,
    columns: Sequence[str],
    false_alarm: float = DEFAULT_FALSE_ALARM,
    *,
    kind: str = "max",
    falling: Collection[str] = (),
    units: Sequence[str] | None = None,
    onset: OnsetRule | None = None,
    gaussian: bool = False,
    regimes: Conditions | None = None,
    runs: Sequence[RunToFailure] = (),
    lasting: bool = True,
) -> IndexFit:
    """The index that healthy rows push above 0.5 with probability `false_alarm`.

    `healthy` has a column for each name and its rows in time order; rows with a NaN are left out.
    `falling` names the indicators that damage lowers, `units` each row's unit if there are several.
    `gaussian` makes no allowance for drift or heavy tails, which is the published method.
    Either it or `lasting=False` leaves out the rules that watch for a small, lasting change.
    `regimes` holds each row's operating conditions, such as {"torque": [...]}.
    The index is tried on `runs`, and with the kind "weighted" it learns its weights from them.
    """
    table = np.asarray(healthy, dtype=np.float64)
    _check_request(table, columns, false_alarm, kind, falling)
    if kind == WEIGHTED and not runs:
        raise InputError("a weighted index learns its weights from runs to failure; give --trend")
    if both := set(columns) & set(regimes or ()):
        raise InputError(f"{min(both)} cannot be both an indicator and a condition of the regime")
    table = np.where(np.abs(table) <= MAX_MAGNITUDE, table, np.nan)
    complete = np.asarray(np.isfinite(table).all(axis=1))
    _check_enough_rows(table, complete, columns)
    bands = find_bands(regimes, complete) if regimes else None
    regime = bands.of_row if bands else np.where(complete, 0, -1)
    names, labels = np.unique([""] * len(table) if units is None else units, return_inverse=True)
    frozen = _frozen_values(table, labels, regime)
    working = np.where(frozen.any(axis=1), -1, regime)
    wild = _wild_values(table, working)
    glitches = {name: table[wild[:, at], at].tolist() for at, name in enumerate(columns)}
    usable = np.flatnonzero((working >= 0) & ~wild.any(axis=1))
    usable = usable[np.argsort(labels[usable], kind="stable")]
    rows = (table[usable], labels[usable], regime[usable])

    readings = [_readings(run, len(columns), bands) for run in runs]
    rule = onset or OnsetRule()
    learner = Learner(
        tuple(columns), false_alarm, kind, tuple(falling), gaussian, lasting, rule, bands, readings
    )
    learnt = learner.learn(*rows)
    if learnt is None:
        raise InputError(
            f"{', '.join(columns)}: constant on the healthy rows"
            f"{' of each regime, or too few rows in each' if bands else ''}, so there is no normal "
            "spread to learn; choose indicators that vary"
        )
    baseline, rule = learnt
    unfrozen = np.where(frozen, np.nan, table)
    by_unit = [unfrozen[labels == unit] for unit in np.unique(labels)]
    stuck_after = (
        learn_stuck_after([unit[:, learner.columns.index(name)] for unit in by_unit])
        for name in baseline.index.columns
    )
    index = replace(baseline.index, stuck_after=tuple(stuck_after))
    return IndexFit(
        **vars(replace(baseline, index=index)),
        onset=rule,
        false_alarm=false_alarm,
        falling=tuple(name for name in index.columns if name in falling),
        rows=len(usable),
        incomplete_rows=int(np.sum(~complete)),
        glitches={name: values for name, values in glitches.items() if values},
        held_out=_hold_out(learner, *rows),
        regime_rows=tuple(np.bincount(regime[usable]).tolist()) if bands else (),
        rows_in_no_regime=int(np.sum(complete & (regime < 0))),
        detections=tuple(
            _detect(index, rule, run, _inputs(values, learner, index))
            for run, values in zip(runs, readings, strict=True)
        ),
        frozen={name: int(n) for name, n in zip(columns, frozen.sum(axis=0), strict=True) if n},
        odd_units=tuple(
            odd
            for odd in find_odd_units(*rows, columns, list(map(str, names)))
            if odd.indicator in index.columns
        ),
    )


def _frozen_values(table: Floats, units: Integers, regime: Integers) -> NDArray[np.bool_]:
    """Each regime is judged apart, since an indicator may rightly stand still in one."""
    frozen = np.zeros(table.shape, np.bool_)
    for at in range(regime.max() + 1):
        runs = [np.flatnonzero((regime == at) & (units == unit)) for unit in np.unique(units)]
        for column, values in enumerate(table.T):
            masks = frozen_readings([values[rows] for rows in runs])
            frozen[np.concatenate(runs), column] = np.concatenate(masks)
    return frozen


def _wild_values(table: Floats, regime: Integers) -> NDArray[np.bool_]:
    wild = np.zeros(table.shape, np.bool_)
    for at in range(regime.max() + 1):
        rows = table[regime == at]
        limits = (
            [glitch_limit(column) for column in rows.T]
            if len(rows) >= _FEWEST_FOR_GLITCH
            else np.inf
        )
        wild[regime == at] = np.abs(rows - np.median(rows, axis=0)) > limits
    return wild


def _readings(run: RunToFailure, count: int, bands: Bands | None) -> Floats:
    """A run's rows as a board would send them: the indicators, then the conditions."""
    values = np.asarray(run.values, dtype=np.float64)
    if values.shape != (np.size(run.cycles), count):
        raise InputError(f"run {run.name} needs {count} values for each of its cycles")
    conditions = []
    for condition in bands.conditions if bands else ():
        if condition.name not in (run.regimes or ()):
            raise InputError(f"run {run.name} has no {condition.name}, which tells the regime")
        given = (run.regimes or {})[condition.name]
        conditions.append(list(map(condition.value_of, given)))
    return np.column_stack([np.where(np.abs(values) <= MAX_MAGNITUDE, values, np.nan), *conditions])


def _inputs(readings: Floats, learner: Learner, index: HealthIndex) -> list[list[float]]:
    """`readings` less the indicators that the index left out."""
    used = [learner.columns.index(name) for name in index.columns]
    rows: list[list[float]] = readings[
        :, [*used, *range(len(learner.columns), readings.shape[1])]
    ].tolist()
    return rows


def _detect(
    index: HealthIndex, rule: OnsetRule, run: RunToFailure, readings: list[list[float]]
) -> Detection:
    follower = IndexFollower(index, rule)
    cycles = np.asarray(run.cycles, dtype=np.float64)
    final = None
    for at in np.argsort(cycles, kind="stable").tolist():
        feature = follower.update(float(cycles[at]), readings[at])[0]
        final = final if feature is None else feature
    warning = None if follower.onset is None else float(cycles.max()) - follower.onset
    return Detection(run.name, warning or None, final)


def _hold_out(
    learner: Learner, table: Floats, units: Integers, regimes: Integers
) -> HeldOut | None:
    """Repeat the whole fit without each stretch of rows (or group of units), and score that."""
    folds = units % _FOLDS
    if len(np.unique(units)) < _FOLDS:  # whole stretches, because neighbouring rows are alike
        for regime in np.unique(regimes):
            count = int(np.sum(regimes == regime))
            folds[regimes == regime] = np.arange(count) * _FOLDS // count
    readings = table
    if bands := learner.bands:
        readings = np.hstack([table, (bands.low + bands.high)[regimes] / 2])
    followers = []
    for fold in range(_FOLDS):
        held = folds == fold
        try:
            learnt = learner.learn(table[~held], units[~held], regimes[~held])
        except InputError:  # the runs to failure are all in regimes that this fold lacks
            learnt = None
        if learnt is None:
            continue
        baseline, rule = learnt
        for unit in np.unique(units[held]):
            followers.append(IndexFollower(baseline.index, replace(rule, run_in=0)))
            for values in _inputs(readings[held & (units == unit)], learner, baseline.index):
                followers[-1].update(0.0, values)
    rows = sum(follower.usable for follower in followers)
    above = sum(follower.above for follower in followers)
    return HeldOut(rows, above, sum(follower.alarms for follower in followers)) if rows else None


def _check_request(
    table: Floats, columns: Sequence[str], false_alarm: float, kind: str, falling: Collection[str]
) -> None:
    if not 1 <= len(columns) <= MAX_COLUMNS or len(set(columns)) < len(columns):
        raise InputError(f"an index takes from 1 to {MAX_COLUMNS} indicators, each named once")
    if table.ndim != 2 or table.shape[1] != len(columns):
        raise InputError(f"the healthy rows need {len(columns)} columns, not shape {table.shape}")
    low, high = FALSE_ALARM_RANGE
    if not low <= false_alarm <= high:
        raise InputError(
            f"the false-alarm probability must be from {low:g} to {high:g} (0.001 is 0.1 %), "
            f"not {false_alarm:g}"
        )
    if kind not in (*KINDS, WEIGHTED):
        raise InputError(
            f"the kind of index must be one of {', '.join(KINDS)}, {WEIGHTED}, not {kind!r}"
        )
    for name in falling:
        if name not in columns:
            raise InputError(f"{name} is named as falling, but is not one of {', '.join(columns)}")


def _check_enough_rows(table: Floats, complete: ArrayLike, columns: Sequence[str]) -> None:
    needed = 2 * len(columns) + 4
    have = int(np.sum(complete))
    if have >= needed:
        return
    gaps = np.sum(~np.isfinite(table), axis=0)
    worst = int(np.argmax(gaps))
    hint = f" ({columns[worst]} is missing on {gaps[worst]})" if gaps[worst] else ""
    raise InputError(
        f"only {have} complete healthy rows{hint}; {len(columns)} indicators need at least "
        f"{needed}: give more rows or fewer indicators"
    )
