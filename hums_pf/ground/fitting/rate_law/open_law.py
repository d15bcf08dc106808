"""The law for a fleet in which at most one run came near failure: the particles learn its shape.

With u the share of the way to failure, ln(rate) is a sum of two bends, ln(1 + u / 0.03) and
ln(1 + u / 0.3). Both at zero give straight growth, and either at one an exponential; Paris' law and
slowing wear lie between and beyond. Where the runs end, a knee begins. The calibration carries the
uncertainty of the bends, and that of the knee in each stretch of the unseen way.
"""

import math
from typing import Any

import numpy as np

from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded, snapped
from hums_pf.ground.fitting.prepare.wear_shown import runs_near_failure
from hums_pf.ground.fitting.rate_law.assumed_noise import assumed_noise
from hums_pf.ground.fitting.rate_law.laws import Law
from hums_pf.models.laws.uncertain_shape import MAX_SHAPES
from hums_pf.support.arrays import Floats
from hums_pf.support.quantiles import weighted_quantile

_BENDS = np.array([0.03, 0.3])
# The priors centre near exponential growth: most wear speeds up, and an error is then early.
_BEND_MEANS = np.array([0.9, 0.3])
BEND_SDS = np.array([0.4, 0.7])
# In ln(rate), over the whole way to failure. With this mean the median life is about unbiased over
# the kinds of unit in tools/validation/first_unit.py.
_KNEE_MEAN = 0.7
_KNEE_SD = 1.2
# Slowing or straight growth may be a stage, as running-in is. Beyond the runs, the prior's shape is
# at most this many sds faster than theirs.
_RETURN_SIGMAS = 2.5
_MOST_STRETCHES = MAX_SHAPES - _BENDS.size
_LEVEL_SD = 3.0
# An assumed wander could explain all the growth away, so the level then keeps near the runs' pace.
_LEVEL_SD_UNDER_WANDER = 0.5
# One unit's evidence of the shape counts a quarter: another unit may differ, and the same unit
# will show it to the filter again.
_ONE_UNIT_DISCOUNT = 3.0
_WAY = _BENDS[0] * (libm.exp(np.linspace(-0.7, math.log1p(1.5 / _BENDS[0]), 32)) - 1)


class OpenFit(Law):
    name = "open"
    size = 3
    formula = "growth per cycle = rate, times exp(z * shape) for each shape, with z learnt on line"

    def __init__(self, summary: FleetSummary) -> None:
        super().__init__(summary)
        # Both are shares of the way to failure.
        self.shown = float(self._way(np.array(_typical_end(summary))))
        self.furthest = max(float(self._way(np.array(summary.furthest))), 0.0)
        if not runs_near_failure(summary):
            self.assumed = assumed_noise(summary)

    def _way(self, damage: Floats) -> Floats:
        return (damage - self.summary.start) / self.summary.span

    def _bends(self, way: Floats) -> Floats:
        """Zero in the middle of what the runs show, which keeps the level apart from them."""
        sizes = _BENDS + np.maximum(way, _WAY[0])[..., None]
        return libm.log(sizes / (_BENDS + self.furthest / 2))

    def _unseen(self) -> Floats:
        """How far each knot lies beyond the runs."""
        return np.asarray(np.maximum(_WAY - self.shown, 0.0))

    def _unseen_fall(self, bends: Floats) -> Floats:
        """How far these bends lower ln(rate), if at all, from where the runs end to each knot."""
        onward = self._bends(self.shown + self._unseen()) - self._bends(np.array(self.shown))
        return np.asarray(np.maximum(-(onward * bends).sum(-1), 0.0))

    def log_rate(self, values: Floats, damage: Floats) -> Floats:
        bends = self._bends(self._way(damage))
        return np.asarray(self.typical + values[0] + (bends * (_BEND_MEANS + values[1:])).sum(-1))

    def doubts(self, values: Floats) -> Floats:
        level_sd = _LEVEL_SD_UNDER_WANDER if self.assumed else _LEVEL_SD
        return np.asarray(values / np.append(level_sd, BEND_SDS))

    def table(self, values: Floats) -> dict[str, Any]:
        damage = [self.summary.exact(self.summary.start + way * self.summary.span) for way in _WAY]
        # No forecast should rest on a slowing that the runs have not shown.
        speed_up = self._unseen_fall(_BEND_MEANS + values[1:]) + _KNEE_MEAN * self._unseen()
        rates = np.exp(self.log_rate(values, np.array(damage)) + speed_up)
        return {"kind": "table", "damage": damage, "rate": [rounded(rate) for rate in rates]}

    def model_table(self, values: Floats, covariance: Floats) -> dict[str, Any]:
        prior = np.diag(BEND_SDS**-2.0)
        fitted = np.linalg.inv(covariance[1:, 1:])
        share = 1 / (1 + _ONE_UNIT_DISCOUNT / len(self.summary.runs))
        doubt = np.linalg.inv(prior + share * (fitted - prior))
        bends = doubt @ (share * fitted @ values[1:])
        # Whatever its bends, the law keeps the level that fits the runs.
        level_per_bend = covariance[0, 1:] @ fitted
        level = values[0] + level_per_bend @ (bends - values[1:])
        bend_shapes = (self._bends(_WAY) + level_per_bend) @ np.linalg.cholesky(doubt)
        shapes = snapped(np.vstack([bend_shapes.T, self._unseen_shapes(bends)]))
        shapes = shapes[shapes.any(axis=1)]  # each costs time on board
        return self.table(snapped(np.append(level, bends))) | {"shapes": shapes.tolist()}

    def _unseen_shapes(self, bends: Floats) -> Floats:
        """For each stretch of the unseen way, a shape that rises within it and is level after.

        With one shape for the whole way, a unit that slowed at first would be taken to go on
        slowing until it failed.
        """
        unseen = 1 - self.shown
        count = min(max(math.ceil(_MOST_STRETCHES * unseen), 1), _MOST_STRETCHES)
        # The first are the shortest, since most wear spends longest there.
        starts = self.shown + unseen * (np.arange(count)[:, None] / count) ** 2
        way = np.clip(_WAY, starts, np.vstack([starts[1:], math.inf]))
        fall = self._unseen_fall(bends)
        knee = _KNEE_SD * (way - starts)
        back = (np.interp(way, _WAY, fall) - np.interp(starts, _WAY, fall)) / _RETURN_SIGMAS
        # The stretches are independent, so each varies more than its share of the whole.
        return np.asarray(np.sqrt(count * (knee**2 + back**2)))


def _typical_end(summary: FleetSummary) -> float:
    """The median of the runs' last damages, each counting by its length as it does in the fit.

    One unit that got further may only be faster, and the others outvote what it showed there.
    """
    ends = np.array([path[-1] for path in summary.paths])
    lengths = np.array([np.ptp(run.cycle) for run in summary.runs])
    return float(weighted_quantile(ends, lengths, 0.5))
