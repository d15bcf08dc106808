"""The law for a fleet in which at most one run came near failure: the particles learn its shape.

With u the share of the way to failure, ln(rate) is a sum of two bends, ln(1 + u / 0.03) and
ln(1 + u / 0.3). Both at zero give straight growth, and either at one an exponential; Paris' law and
slowing wear lie between and beyond. A third term begins where the runs end, for a knee that they
cannot show. The calibration carries the uncertainty of all three.
"""

import math
from typing import Any

import numpy as np

from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded, snapped
from hums_pf.ground.fitting.rate_law.assumed_noise import assumed_noise
from hums_pf.ground.fitting.rate_law.laws import Law
from hums_pf.support.arrays import Floats

_BENDS = np.array([0.03, 0.3])
# The priors centre near exponential growth: most wear speeds up, and an error is then early.
_BEND_MEANS = np.array([0.9, 0.3])
_BEND_SDS = np.array([0.4, 0.7])
# In ln(rate), over the whole way to failure. With this mean the median life is about unbiased over
# the kinds of unit in tools/validation/first_unit.py.
_KNEE_MEAN = 0.7
_KNEE_SD = 1.5
_LEVEL_SD = 3.0
# An assumed wander could explain all the growth away, so the level then keeps near the runs' pace.
_LEVEL_SD_UNDER_WANDER = 0.5
# One unit's evidence of the shape counts a quarter: another unit may differ, and the same unit
# will show it to the filter again.
_ONE_UNIT_DISCOUNT = 3.0
_MOST_UNSEEN = 0.15  # of the way to failure
_WAY = _BENDS[0] * (libm.exp(np.linspace(-0.7, math.log1p(1.5 / _BENDS[0]), 32)) - 1)


class OpenFit(Law):
    name = "open"
    size = 3
    formula = "growth per cycle = rate, times exp(z * shape) for each shape, with z learnt on line"

    def __init__(self, summary: FleetSummary) -> None:
        super().__init__(summary)
        if not runs_near_failure(summary):
            self.assumed = assumed_noise(summary)

    def _way(self, damage: Floats) -> Floats:
        return (damage - self.summary.start) / self.summary.span

    def _bends(self, way: Floats) -> Floats:
        """Zero in the middle of what the runs show, which keeps the level apart from them."""
        middle = self._way(np.array(self.summary.furthest)) / 2
        sizes = _BENDS + np.maximum(way, _WAY[0])[..., None]
        return libm.log(sizes / (_BENDS + max(float(middle), 0.0)))

    def _unseen(self) -> Floats:
        """How far each knot lies beyond the runs."""
        return np.asarray(np.maximum(_WAY - self._way(np.array(self.summary.furthest)), 0.0))

    def log_rate(self, values: Floats, damage: Floats) -> Floats:
        bends = self._bends(self._way(damage))
        return np.asarray(self.typical + values[0] + (bends * (_BEND_MEANS + values[1:])).sum(-1))

    def doubts(self, values: Floats) -> Floats:
        level_sd = _LEVEL_SD_UNDER_WANDER if self.assumed else _LEVEL_SD
        return np.asarray(values / np.append(level_sd, _BEND_SDS))

    def table(self, values: Floats) -> dict[str, Any]:
        damage = [self.summary.exact(self.summary.start + way * self.summary.span) for way in _WAY]
        rates = np.exp(self.log_rate(values, np.array(damage)) + _KNEE_MEAN * self._unseen())
        return {"kind": "table", "damage": damage, "rate": [rounded(rate) for rate in rates]}

    def model_table(self, values: Floats, covariance: Floats) -> dict[str, Any]:
        prior = np.diag(_BEND_SDS**-2.0)
        fitted = np.linalg.inv(covariance[1:, 1:])
        share = 1 / (1 + _ONE_UNIT_DISCOUNT / len(self.summary.runs))
        doubt = np.linalg.inv(prior + share * (fitted - prior))
        bends = doubt @ (share * fitted @ values[1:])
        # Whatever its bends, the law keeps the level that fits the runs.
        level_per_bend = covariance[0, 1:] @ fitted
        level = values[0] + level_per_bend @ (bends - values[1:])
        shapes = (self._bends(_WAY) + level_per_bend) @ np.linalg.cholesky(doubt)
        shapes = snapped(np.vstack([shapes.T, _KNEE_SD * self._unseen()]))
        return self.table(snapped(np.append(level, bends))) | {"shapes": shapes.tolist()}


def runs_near_failure(summary: FleetSummary) -> int:
    """How many runs show the law over nearly the whole way."""
    near = summary.end - _MOST_UNSEEN * summary.span
    return sum(
        bool(path[-1] >= near) or summary.fleet.end_of_life(run) is not None
        for run, path in zip(summary.fleet.runs, summary.paths, strict=True)
    )
