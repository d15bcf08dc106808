"""Moments in past lives, each with its cues, the law's forecast and what then happened."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from hums_pf import Calibration, Monitor
from hums_pf.calibration.experience import FurtherColumn, PastLife
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.life_shapes import past_life
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet, Run
from hums_pf.prognosis.distribution import sorted_quantile
from hums_pf.prognosis.experience.cues import LATEST_START, TIME_FLOOR
from hums_pf.prognosis.experience.history import UnitHistory
from hums_pf.prognosis.experience.warp import KNOT_CHANCES, MEDIAN, log_sd
from hums_pf.prognosis.future_load import LoadAverage
from hums_pf.support.arrays import Floats

_MOST_CASES = 500
_MOST_PER_UNIT = 12
_PARTICLES = 1000
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class FollowedRun:
    """One run as the law saw it. Times are in cycles at the nominal load."""

    run: Run
    ages: Floats
    rows: list[int]
    law: Floats  # at each of `rows`, the law's RUL at KNOT_CHANCES
    left: Floats  # at each of `rows`, the RUL
    length: float
    failed: bool
    end_sd: float  # a run that did not fail ends where the law last expected, give or take this

    @property
    def saw_start(self) -> bool:
        first_read = self.ages[np.isfinite(self.run.feature).argmax()]
        return bool(first_read <= LATEST_START * self.length)

    def chance_to_outlive(self, age: float) -> float:
        """For a run that did not fail, with the life that it has left taken as log-normal."""
        left, needed = self.length - self.ages[-1], age - self.ages[-1]
        if min(left, needed, self.end_sd) <= 0:
            return float(self.length > age)
        return float(ndtr(math.log(left / needed) / math.asinh(self.end_sd / left)))


@dataclass(frozen=True, eq=False)
class Cases:
    """An entry for each moment. Times are in typical lives."""

    unit: NDArray[np.intp]
    failed: NDArray[np.bool_]
    cues: Floats
    law: Floats
    left: Floats
    similar: Floats  # ln(RUL from the other units' lives / the law's)
    misfit: Floats
    weight: Floats  # a failed unit's cases add up to 1, and the others' to less
    end_log_sd: Floats  # of ln(left), which is only a forecast if the unit did not fail
    outliving: Floats  # adds up to the share of the units that will outlive every failure

    @property
    def law_error(self) -> Floats:
        """ln(true RUL / the law's), which the corrections set out to predict."""
        return np.log((self.left + TIME_FLOOR) / (self.law[:, MEDIAN] + TIME_FLOOR))

    @property
    def law_sd(self) -> Floats:
        return np.array([log_sd(quantiles) for quantiles in self.law.tolist()])

    def unit_errors(self, shifts: Floats) -> Floats:
        """Each unit's weighted absolute error of ln RUL, with the law's shifted by `shifts`."""
        errors = np.bincount(self.unit, self.weight * np.abs(self.law_error - shifts))
        return errors.astype(np.float64)


def follow_runs(
    calibration: Calibration, fleet: Fleet, seed: int, progress: bool
) -> list[FollowedRun]:
    """Runs that did not fail are kept: without them the fleet would seem to die young."""
    count = min(_MOST_CASES // len(fleet.runs), _MOST_PER_UNIT)
    followed = []
    for place, run in enumerate(with_progress(fleet.runs, "past lives", progress)):
        failure = fleet.end_of_life(run)
        last = run.cycle[-1] if failure is None else failure
        # Each unit is met at other shares of its life, so that together they cover all of it.
        shares = (np.arange(count) + (0.5 + place * _GOLDEN_RATIO) % 1) / count
        times = run.cycle[0] + shares * (last - run.cycle[0])
        rows = sorted(set((np.searchsorted(run.cycle, times, side="right") - 1).tolist()))
        if last > run.cycle[0] and (one := _follow(calibration, run, rows, failure, seed)).length:
            followed.append(one)
    return followed


def _follow(
    calibration: Calibration, run: Run, rows: list[int], failure: float | None, seed: int
) -> FollowedRun:
    load = calibration.load
    horizon = calibration.prognosis.horizon
    monitor = Monitor(calibration, seed, _PARTICLES)
    average = LoadAverage()
    asked = [*rows, run.cycle.size - 1] if failure is None else rows
    elapsed = np.diff(run.cycle, prepend=run.cycle[0])
    factors = np.array(
        [load.factor(each) for each in np.nan_to_num(run.load, nan=load.planned).tolist()]
    )
    quantiles = {}
    expected = {}
    for row in range(asked[-1] + 1):
        logged = None if math.isnan(run.load[row]) else float(run.load[row])
        monitor.observe(float(run.cycle[row]), float(run.feature[row]), logged)
        if logged is not None or average.weight:
            average.add(float(factors[row]), float(elapsed[row]), load.memory)
        if row in asked:
            samples = monitor.rul_distribution().samples
            quantiles[row] = [min(sorted_quantile(samples, p), horizon) for p in KNOT_CHANCES]
            expected[row] = average.expected(load).factor
    ages = np.cumsum(elapsed * factors)
    if failure is None:
        final = quantiles[asked[-1]]
        end = run.cycle[-1] + final[MEDIAN]
        length = ages[-1] + final[MEDIAN] * expected[asked[-1]]
        end_sd = (final[MEDIAN + 1] - final[MEDIAN - 1]) / 2 * expected[asked[-1]]
    else:
        end = failure
        length = np.interp(failure, run.cycle, ages)
        end_sd = 0.0
    future = np.array([expected[row] for row in rows])
    law = np.array([quantiles[row] for row in rows]) * future[:, None]
    left = (end - run.cycle[rows]) * future
    return FollowedRun(run, ages, rows, law, left, rounded(length, 5), failure is not None, end_sd)


def past_lives(
    followed: Sequence[FollowedRun], feature_range: tuple[float, float]
) -> list[PastLife]:
    start, end = feature_range
    lives = []
    for one in followed:
        ages = one.ages
        way = (one.run.feature - start) / (end - start)
        if one.length > ages[-1] and not one.failed:
            ages = np.append(ages, one.length)
            way = np.append(way, 1.0)
        lives.append(past_life(ages, way, one.length))
    return lives


def gather_cases(
    followed: Sequence[FollowedRun],
    lives: Sequence[PastLife],
    life: float,
    feature_range: tuple[float, float],
    columns: Sequence[FurtherColumn],
) -> Cases:
    """Each run goes through the Monitor's own `UnitHistory`, with its own life left out."""
    entries = []
    for unit, one in enumerate(followed):
        history = UnitHistory(life, feature_range, columns, [*lives[:unit], *lives[unit + 1 :]])
        moments = dict(
            zip(one.rows, zip(one.law / life, one.left / life, strict=True), strict=True)
        )
        usage = np.diff(one.ages, prepend=0.0).tolist()
        for row, (feature, *further) in enumerate(one.run.features[: one.rows[-1] + 1].tolist()):
            history.advance(usage[row])
            history.add(feature, further)
            if row in moments and history.trends.is_fresh(0):
                law, left = moments[row]
                similar, misfit = history.similar.forecast(history.age)
                shift = similar - math.log(law[MEDIAN] + TIME_FLOOR) if misfit < math.inf else 0.0
                cues = history.trends.cues(history.age, float(law[MEDIAN]))
                doubt = one.end_sd / life / (left + TIME_FLOOR)
                entries.append((unit, one.failed, cues, law, left, shift, misfit, doubt))
    units, failed, all_cues, laws, lefts, shifts, misfits, doubts = map(
        np.array, zip(*entries, strict=True)
    )
    usual_sd = np.median([log_sd(quantiles) for quantiles in laws.tolist()])
    shares = 1 / np.bincount(units)[units]
    weights = shares / (1 + 2 * (doubts / usual_sd) ** 2)
    longest = max(one.length for one in followed if one.failed)
    chances = np.array([one.chance_to_outlive(longest) for one in followed])
    outliving = chances[units] * shares / shares.sum()
    return Cases(
        units,
        failed,
        all_cues,
        laws,
        lefts,
        shifts,
        misfits,
        weights,
        np.arcsinh(doubts),
        outliving,
    )
