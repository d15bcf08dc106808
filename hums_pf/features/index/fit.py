"""Learning a health index from healthy rows, and checking it on rows it has not seen."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hums_pf.config.section import MAX_MAGNITUDE
from hums_pf.errors import InputError
from hums_pf.features.index.drift_and_tails import drift_variance, glitch_limit, tail_widening
from hums_pf.features.index.gaussian_limits import (
    chance_of_at_least,
    gaussian_floor,
    gaussian_limit,
    share_of_each,
)
from hums_pf.health.fusion import KINDS, MAX_COLUMNS, HealthIndex
from hums_pf.health.onset import Alarm, OnsetRule
from hums_pf.support.arrays import Floats, Integers

DEFAULT_FALSE_ALARM = 0.001
FALSE_ALARM_RANGE = (1e-9, 0.25)
_FOLDS = 4
_CONSTANT = 1e-12  # a spread this small beside the mean is rounding
_COLLINEAR = 1e-6  # the share of its variance that an indicator must have to itself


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
class Baseline:
    """An index, and what was found while learning it."""

    index: HealthIndex
    dropped: dict[str, str]  # indicator -> why it is not in the index
    drift: dict[str, float]  # indicator -> factor by which drift widened its spread
    tails: dict[str, float]  # indicator, or the kind of index -> factor for heavy tails


@dataclass(frozen=True)
class IndexFit(Baseline):
    onset: OnsetRule
    false_alarm: float
    falling: tuple[str, ...]
    rows: int
    incomplete_rows: int
    glitches: dict[str, list[float]]  # indicator -> wild values, whose rows were left out
    held_out: HeldOut | None  # None if no part of the rows could be fitted alone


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
) -> IndexFit:
    """The index that healthy rows push above 0.5 with probability `false_alarm`.

    `healthy` has a column for each name and its rows in time order; rows with a NaN are left out.
    `falling` names the indicators that damage lowers, `units` each row's unit if there are several.
    `gaussian` makes no allowance for drift or heavy tails, which is the published method.
    """
    table = np.asarray(healthy, dtype=np.float64)
    _check_request(table, columns, false_alarm, kind, falling)
    table = np.where(np.abs(table) <= MAX_MAGNITUDE, table, np.nan)
    complete = np.isfinite(table).all(axis=1)
    _check_enough_rows(table, complete, columns)
    limits = [glitch_limit(column) for column in table[complete].T]
    wild = np.abs(table - np.median(table[complete], axis=0)) > limits
    glitches = {name: table[wild[:, at], at].tolist() for at, name in enumerate(columns)}
    usable = complete & ~wild.any(axis=1)
    labels = np.zeros(len(table), np.intp)
    if units is not None:
        labels = np.unique(np.asarray(units), return_inverse=True)[1]
    order = np.argsort(labels[usable], kind="stable")
    table = table[usable][order]
    labels = labels[usable][order]

    learner = _Learner(tuple(columns), false_alarm, kind, tuple(falling), gaussian)
    baseline = learner.learn(table, labels)
    if baseline is None:
        raise InputError(
            f"{', '.join(columns)}: constant on the healthy rows, so there is no normal spread "
            "to learn; choose indicators that vary"
        )
    rule = onset or OnsetRule()
    return IndexFit(
        **vars(baseline),
        onset=rule,
        false_alarm=false_alarm,
        falling=tuple(name for name in baseline.index.columns if name in falling),
        rows=len(table),
        incomplete_rows=int(np.sum(~complete)),
        glitches={name: values for name, values in glitches.items() if values},
        held_out=_hold_out(learner, table, labels, replace(rule, run_in=0)),
    )


@dataclass(frozen=True)
class _Learner:
    columns: tuple[str, ...]
    false_alarm: float
    kind: str
    falling: tuple[str, ...]
    gaussian: bool

    def learn(self, table: Floats, labels: Integers) -> Baseline | None:
        kept, dropped = _independent_columns(table, self.columns)
        if not kept or len(table) < len(kept) + 2:
            return None
        names = tuple(self.columns[position] for position in kept)
        table = table[:, kept]
        mean = table.mean(axis=0)
        sd = table.std(axis=0, ddof=1)
        sign = np.array([-1.0 if name in self.falling else 1.0 for name in names])
        standard = sign * (table - mean) / sd

        drift = np.zeros(len(names))
        if not self.gaussian:
            by_unit = np.split(standard, np.flatnonzero(np.diff(labels)) + 1)
            drift[:] = [drift_variance([u[:, at] for u in by_unit]) for at in range(len(names))]
        # Each level wanders on its own: indicators that drifted together need not go on doing so.
        covariance = standard.T @ standard / (len(table) - 1) + np.diag(drift)
        # With inverse covariance L L^T, it is L^T that whitens.
        whitening = np.linalg.cholesky(np.linalg.inv(covariance)).T
        widening = np.ones(len(names)) if self.gaussian else self._widening(standard @ whitening.T)
        whitening = whitening * sign / widening[:, None] + 0.0

        index = HealthIndex(
            kind=self.kind,
            columns=names,
            mean=tuple(mean.tolist()),
            sd=tuple(sd.tolist()),
            whitening=tuple(map(tuple, whitening.tolist())),
            zero=gaussian_floor(self.kind, len(names), self.false_alarm),
            threshold=gaussian_limit(self.kind, len(names), self.false_alarm, len(table)),
        )
        widened = names if self.kind == "max" else (f"the {self.kind} index",)
        return Baseline(
            index,
            dropped,
            drift={name: math.sqrt(1 + v) for name, v in zip(names, drift, strict=True) if v},
            tails={name: float(w) for name, w in zip(widened, widening, strict=False) if w > 1},
        )

    def _widening(self, white: Floats) -> Floats:
        count = white.shape[1]
        if self.kind == "max":
            # One by one, so that a spiky indicator does not raise the others' limits.
            each = share_of_each(count, self.false_alarm)
            return np.array([tail_widening(column, "max", 1, each) for column in white.T])
        statistic = white.sum(axis=1) if self.kind == "sum" else np.linalg.norm(white, axis=1)
        return np.full(count, tail_widening(statistic, self.kind, count, self.false_alarm))


def _hold_out(
    learner: _Learner, table: Floats, labels: Integers, rule: OnsetRule
) -> HeldOut | None:
    """Repeat the whole fit without each stretch of rows (or group of units), and score that."""
    unit_count = len(np.unique(labels))
    if unit_count >= _FOLDS:
        folds = labels % _FOLDS
    else:  # whole stretches, because neighbouring rows resemble each other
        folds = np.arange(len(table)) * _FOLDS // len(table)
    rows = above = alarms = 0
    for fold in range(_FOLDS):
        held = folds == fold
        baseline = learner.learn(table[~held], labels[~held]) if (~held).any() else None
        if baseline is None:
            continue
        used = [learner.columns.index(name) for name in baseline.index.columns]
        for label in np.unique(labels[held]):
            alarm = Alarm(rule)
            for values in table[held & (labels == label)][:, used].tolist():
                feature = baseline.index(values)
                was_raised = alarm.raised
                rows += 1
                above += rule.is_past(feature)
                alarms += alarm.update(feature) and not was_raised
    return HeldOut(rows, above, alarms) if rows else None


def _independent_columns(table: Floats, names: Sequence[str]) -> tuple[list[int], dict[str, str]]:
    """The positions of the columns to keep, and why each other one adds nothing."""
    mean = table.mean(axis=0)
    sd = table.std(axis=0)
    kept: list[int] = []
    dropped = {}
    for position, name in enumerate(names):
        if sd[position] <= _CONSTANT * abs(mean[position]) or np.ptp(table[:, position]) == 0:
            dropped[name] = f"constant at {mean[position]:g}"
            continue
        column = (table[:, position] - mean[position]) / sd[position]
        earlier = (table[:, kept] - mean[kept]) / sd[kept]
        weights = np.linalg.lstsq(earlier, column, rcond=None)[0]
        if np.var(column - earlier @ weights) < _COLLINEAR:
            partners = [names[at] for at, w in zip(kept, weights, strict=True) if abs(w) > 1e-3]
            dropped[name] = f"collinear with {', '.join(partners)}"
        else:
            kept.append(position)
    return kept, dropped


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
    if kind not in KINDS:
        raise InputError(f"the kind of index must be one of {', '.join(KINDS)}, not {kind!r}")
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
