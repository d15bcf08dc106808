"""The law for runs that show no growth above their noise, and so give no pace to fit.

A pace fitted to noise can be as slow as it likes, and is then extrapolated over a whole life. All
that such runs show is that a life is longer than they were. So the open law's prior is taken as it
is, at about the fastest pace that the noise could hide. Only the noises are fitted.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.prepare.wear_shown import NEAR_FAILURE, runs_near_failure
from hums_pf.ground.fitting.rate_law.open_law import BEND_SDS, OpenFit
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs.fleet import median_length
from hums_pf.support.arrays import Floats

_HIDDEN_SIGMAS = 2.0
# Of the way to failure. A fault may begin at any time, however precise the flat readings were.
_LEAST_RISE = 0.03
# In ln(pace). Spells this wild let a flat unit start to grow, as one with a new fault does.
_LASTING_SD = 0.7
_FADING_SD = 1.5


def _hidden_way(summary: FleetSummary) -> float:
    # The mean, so that the few units that did wear make the guess faster.
    hidden = max(float(summary.rises.mean()), _HIDDEN_SIGMAS * summary.blur) / summary.span
    return min(max(hidden, _LEAST_RISE), NEAR_FAILURE)


class GuessedFit(OpenFit):
    @staticmethod
    def view_of(summary: FleetSummary) -> FleetSummary:
        """With the guessed life, which sets the pace, in place of one extrapolated from noise."""
        life = median_length(summary.fleet) / _hidden_way(summary)
        return replace(summary, life=life, longest_life=life)

    def __init__(self, summary: FleetSummary) -> None:
        super().__init__(summary)
        self.shown = self.furthest = _hidden_way(summary)
        if not runs_near_failure(summary):  # readings at one level cannot show it
            self.assumed["reading_relative_sd"] = 0.0

    def first_guess(self) -> Floats:
        return np.zeros(self.size)

    def model_table(self, values: Floats, covariance: Floats) -> dict[str, Any]:
        return super().model_table(self.first_guess(), np.diag(np.append(1.0, BEND_SDS**2)))


def put_guessed_alpha(draft: Draft, summary: FleetSummary) -> None:
    spreads = {
        "sd": _LASTING_SD,
        "fading_sd": _FADING_SD,
        "fading_cycles": rounded(median_length(summary.fleet)),
    }
    note = "Assumed, not fitted: runs with no growth cannot show how the pace varies."
    draft.put("alpha", {"scale": "log", "mean": 1.0, **spreads}, note)
