"""Evaluates the regression of the law's error on a unit's cues."""

import math
from collections.abc import Sequence

import numpy as np

from hums_pf.calibration.experience import OWN_CUES, Regression
from hums_pf.kernels.elementary import exp
from hums_pf.kernels.jit import Doubles, f64, kernel
from hums_pf.kernels.memory import doubles

# A cue is held within this many sds of the range of the cases, so that no slope runs away.
_MARGIN = 0.5


@kernel
def _standardise(cues: Doubles, limits: Doubles, stand_ins: Doubles) -> None:
    """`limits` has the rows centre, scale, lowest and highest."""
    for cue in range(cues.size):
        value = (cues[cue] - limits[0, cue]) / limits[1, cue]
        if math.isnan(value):
            value = 0.0
            if cue >= OWN_CUES:
                for own in range(OWN_CUES):
                    value += stand_ins[cue - OWN_CUES, own] * cues[own]
        cues[cue] = min(max(value, limits[2, cue]), limits[3, cue])


@kernel
def _predict(cues: Doubles, slopes: Doubles, cases: Doubles, weights: Doubles) -> float:
    total = 0.0
    for cue in range(cues.size):
        total += slopes[cue] * cues[cue]
    for case in range(weights.size):
        distance = 0.0
        for cue in range(cues.size):
            difference = cues[cue] - cases[case, cue]
            distance += difference * difference
        total += weights[case] * f64(exp(-min(0.5 * distance / cues.size, 80.0)))
    return total


class ErrorRegression:
    def __init__(self, regression: Regression) -> None:
        self._constant = regression.constant
        self._slopes = np.array(regression.slopes)
        self._cases = np.array(regression.cases)
        self._weights = np.array(regression.weights)
        self._stand_ins = np.array(regression.stand_ins).reshape(-1, OWN_CUES)
        lowest = self._cases.min(axis=0) - _MARGIN
        highest = self._cases.max(axis=0) + _MARGIN
        self._limits = np.array([regression.centre, regression.scale, lowest, highest])
        self._cues = doubles(self._slopes.size)

    def predict(self, cues: Sequence[float]) -> float:
        """A cue that is NaN is replaced by its regression on the unit's own cues."""
        self._cues[:] = cues
        _standardise(self._cues, self._limits, self._stand_ins)
        return self._constant + _predict(self._cues, self._slopes, self._cases, self._weights)
