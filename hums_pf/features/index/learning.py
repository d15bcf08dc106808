"""From clean healthy rows to an index: baselines, whitening, and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hums_pf.features.index.drift_and_tails import drift_variance, tail_widening
from hums_pf.features.index.gaussian_limits import (
    gaussian_floor,
    gaussian_limit,
    independent_count,
    share_of_each,
)
from hums_pf.features.index.lasting import lasting_rules
from hums_pf.features.index.regime_bands import Bands, regime_baselines
from hums_pf.features.index.weights import failed_states, tracking_weights
from hums_pf.health.fusion import WEIGHTED, HealthIndex
from hums_pf.health.onset import OnsetRule
from hums_pf.health.operating_regimes import OperatingRegime
from hums_pf.support.arrays import Floats, Integers

_CONSTANT = 1e-12  # a spread this small beside the mean is rounding
_COLLINEAR = 1e-6  # the share of its variance that an indicator must have to itself


@dataclass(frozen=True)
class Baseline:
    """An index, and what was found while learning it."""

    index: HealthIndex
    dropped: dict[str, str]  # indicator -> why it is not in the index
    drift: dict[str, float]  # indicator -> factor by which drift widened its spread
    tails: dict[str, float]  # indicator, or the kind of index -> factor for heavy tails


@dataclass(frozen=True)
class Learner:
    """Works on the columns in the order of their names, so that the order given cannot matter."""

    columns: tuple[str, ...]
    false_alarm: float
    kind: str
    falling: tuple[str, ...]
    gaussian: bool
    lasting: bool
    rule: OnsetRule
    bands: Bands | None = None
    runs: Sequence[Floats] = ()  # to failure: the columns, then the conditions

    def learn(
        self, table: Floats, units: Integers, regimes: Integers
    ) -> tuple[Baseline, OnsetRule] | None:
        """`units` and `regimes` number each row's; a unit's rows are together, in time order."""
        present = [at for at in np.unique(regimes).tolist() if np.sum(regimes == at) > 1]
        rows = np.isin(regimes, present)
        if not rows.any():
            return None
        table = table[rows]
        place = np.searchsorted(present, regimes[rows])
        kept, dropped = _independent_columns(table, place, self.columns)
        dof_rows = len(table) - len(present) + 1  # each further regime's mean costs a row
        if not kept or dof_rows < len(kept) + 2:
            return None
        names = tuple(self.columns[position] for position in kept)
        table = table[:, kept]
        groups = [table[place == at] for at in range(len(present))]
        each = share_of_each(len(names), self.false_alarm)
        mean, sd, for_few_rows = regime_baselines(groups, each)
        standard = (table - mean[place]) / sd[place]
        by_unit = np.split(standard, np.flatnonzero(np.diff(units[rows])) + 1)

        drift = np.zeros(len(names))
        if not self.gaussian:
            drift[:] = [drift_variance([u[:, at] for u in by_unit]) for at in range(len(names))]
        # Each level wanders on its own: indicators that drifted together need not go on doing so.
        covariance = standard.T @ standard / (dof_rows - 1) + np.diag(drift)
        scaling = self._scaling(names, present, mean, sd * for_few_rows)
        sign = np.array([-1.0 if name in self.falling else 1.0 for name in names])
        if self.kind == WEIGHTED:
            failed = failed_states([self._standardised(run, kept, scaling) for run in self.runs])
            sign = np.where(failed.mean(axis=0) < 0, -1.0, 1.0)
            index, tails = self._weighted(scaling, standard, covariance, dof_rows, failed)
        else:
            index, tails = self._whitened(scaling, standard, covariance, dof_rows, sign)

        rule = self.rule
        if self.lasting and not self.gaussian:
            directions = (sign * (self.kind != "energy")).tolist()
            lasting = lasting_rules(
                by_unit, directions, self.false_alarm, rule.confirm, len(present)
            )
            rule = replace(rule, lasting=lasting)
        drifting = {name: math.sqrt(1 + v) for name, v in zip(names, drift, strict=True) if v}
        baseline = Baseline(index, dropped, drifting, tails)
        return _in_order(baseline, rule, [name for name in self.columns if name in names])

    def _scaling(
        self, names: tuple[str, ...], present: Sequence[int], mean: Floats, sd: Floats
    ) -> HealthIndex:
        """An index that can standardise a row, and has no statistic yet."""
        index = HealthIndex(self.kind, names, _floats(mean[0]), _floats(sd[0]), (), 0.0, 1.0)
        if self.bands is None:
            return index
        parts = zip(self.bands.low[present], self.bands.high[present], mean, sd, strict=True)
        regimes = tuple(OperatingRegime(*map(_floats, part)) for part in parts)
        return replace(index, conditions=self.bands.conditions, regimes=regimes)

    def _standardised(self, run: Floats, kept: Sequence[int], scaling: HealthIndex) -> Floats:
        used = [*kept, *range(len(self.columns), run.shape[1])]
        return np.array([scaling.standardise(row) for row in run[:, used].tolist()])

    def _weighted(
        self, scaling: HealthIndex, standard: Floats, covariance: Floats, rows: int, failed: Floats
    ) -> tuple[HealthIndex, dict[str, float]]:
        weights = tracking_weights(covariance, rows, failed)
        weights /= math.sqrt(weights @ covariance @ weights)
        widening = self._widening(standard @ weights, "max", 1, self.false_alarm)
        # Like whitening, the weights favour directions in which these rows vary little.
        freedom = max(rows - len(weights) + 1, 3)
        index = replace(
            scaling,
            whitening=(_floats(weights / widening),),
            zero=gaussian_floor("max", 1, self.false_alarm),
            threshold=gaussian_limit("max", 1, self.false_alarm, freedom)
            * math.sqrt(rows / freedom),
        )
        return index, {"the weighted index": widening} if widening > 1 else {}

    def _whitened(
        self, scaling: HealthIndex, standard: Floats, covariance: Floats, rows: int, sign: Floats
    ) -> tuple[HealthIndex, dict[str, float]]:
        # The symmetric root treats all indicators alike, and keeps each component closest to one
        # of them. A Cholesky factor would leave the last as it is, and strip the first of the most.
        values, vectors = np.linalg.eigh(covariance)
        whitening = sign[:, None] * ((vectors / np.sqrt(values)) @ vectors.T)
        count = len(sign)
        probability = self.false_alarm
        index = replace(scaling, zero=gaussian_floor(self.kind, count, probability))
        if self.kind != "max":
            white = standard @ whitening.T
            statistic = white.sum(axis=1) if self.kind == "sum" else np.linalg.norm(white, axis=1)
            widening = self._widening(statistic, self.kind, count, probability)
            threshold = gaussian_limit(self.kind, count, probability, rows)
            index = replace(index, whitening=_matrix(whitening / widening), threshold=threshold)
            return index, {f"the {self.kind} index": widening} if widening > 1 else {}

        # Whitening sees one indicator part from the rest, but shrinks a rise that they share. So
        # each also counts alone, and the false-alarm probability is divided among them all.
        components = whitening
        each = share_of_each(count, probability)
        if count > 1 and not self.gaussian:
            components = np.vstack([whitening, np.diag(sign / np.sqrt(np.diag(covariance)))])
            correlation = components @ covariance @ components.T
            each = share_of_each(independent_count(correlation, probability), probability)
        threshold = gaussian_limit("sum", count, each, rows) / math.sqrt(count)  # of one component
        # One by one, so that a spiky indicator does not raise the others' limits.
        widenings = np.array([self._widening(c, "max", 1, each) for c in components @ standard.T])
        components = components / widenings[:, None]
        alone = np.diag(components[count:]) * threshold / gaussian_limit("max", 1, each, rows)
        index = replace(
            index, whitening=_matrix(components[:count]), threshold=threshold, alone=_floats(alone)
        )
        least = widenings.reshape(-1, count).min(axis=0).tolist()
        return index, {name: by for name, by in zip(index.columns, least, strict=True) if by > 1}

    def _widening(self, samples: Floats, kind: str, count: int, probability: float) -> float:
        return 1.0 if self.gaussian else tail_widening(samples, kind, count, probability)


def _independent_columns(
    table: Floats, regimes: Integers, names: Sequence[str]
) -> tuple[list[int], dict[str, str]]:
    """The positions of the columns to keep, by name, and why each other one adds nothing."""
    means = np.array([table[regimes == at].mean(axis=0) for at in range(regimes.max() + 1)])
    centred = table - means[regimes]
    sd = centred.std(axis=0)
    kept: list[int] = []
    dropped = {}
    for position in sorted(range(len(names)), key=lambda at: names[at]):
        name = names[position]
        if sd[position] <= _CONSTANT * np.abs(means[:, position]).max():
            level = f"at {means[0, position]:g}" if len(means) == 1 else "within each regime"
            dropped[name] = f"constant {level}"
            continue
        column = centred[:, position] / sd[position]
        earlier = centred[:, kept] / sd[kept]
        weights = np.linalg.lstsq(earlier, column, rcond=None)[0]
        if np.var(column - earlier @ weights) < _COLLINEAR:
            partners = [names[at] for at, w in zip(kept, weights, strict=True) if abs(w) > 1e-3]
            dropped[name] = f"collinear with {', '.join(partners)}"
        else:
            kept.append(position)
    return kept, dropped


def _in_order(
    baseline: Baseline, rule: OnsetRule, names: Sequence[str]
) -> tuple[Baseline, OnsetRule]:
    """The same index and rule, for readings in the order of `names`."""
    index = baseline.index
    order = [index.columns.index(name) for name in names]

    def ordered(values: Sequence[float]) -> tuple[float, ...]:
        return tuple(values[at] for at in order) if values else ()

    rows = index.whitening if index.kind == WEIGHTED else [index.whitening[at] for at in order]
    index = replace(
        index,
        columns=tuple(names),
        mean=ordered(index.mean),
        sd=ordered(index.sd),
        whitening=tuple(map(ordered, rows)),
        alone=ordered(index.alone),
        regimes=tuple(replace(r, mean=ordered(r.mean), sd=ordered(r.sd)) for r in index.regimes),
    )
    lasting = tuple(replace(r, rise=ordered(r.rise), fall=ordered(r.fall)) for r in rule.lasting)
    return replace(baseline, index=index), replace(rule, lasting=lasting)


def _floats(values: Floats) -> tuple[float, ...]:
    return tuple((values + 0.0).tolist())  # adding zero turns -0.0 into 0.0


def _matrix(rows: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(_floats, rows))
