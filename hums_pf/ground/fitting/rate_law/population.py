"""`--model population`: a growth rate that depends on a unit's age, not on its damage.

Only the law is new. Its noises, cross-validation and widening are those of every rate law.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.fleet_summary import summarise_fleet
from hums_pf.ground.fitting.prepare.rounding import rounded, snapped
from hums_pf.ground.fitting.rate_law.fit import fit_laws
from hums_pf.ground.fitting.rate_law.laws import Law
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.runs import Fleet
from hums_pf.support.arrays import Floats

# At -0.5 or below all growth to come is finite, and a slow unit would be told it can never fail.
_LEAST_EXPONENT = -0.45
_BANDS = 12
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


def fit(fleet: Fleet, settings: Settings) -> Draft:
    draft = fit_laws(summarise_fleet(fleet), settings, [PopulationFit])
    draft.findings.append(
        "This law counts age from a log's first row: start each log where these runs started."
    )
    return draft


class PopulationFit(Law):
    """c * (width^2 + (age - turn)^2)^m, searched as the log rate at the end of a typical life,
    `turn` and the log of `width` in lives, and the log of m's distance from its least."""

    name = "population"
    size = 4
    ageing = True
    formula = "growth per cycle = coefficient * (a - b * k + k^2)^exponent, k being its age"

    def shape(self, values: Floats) -> tuple[float, float, float]:
        """The turn and the width, in lives, and the exponent."""
        width = 0.4 * math.exp(np.clip(values[2], -4, 3))
        return float(values[1]), width, _LEAST_EXPONENT + math.exp(min(values[3], 2))

    def log_rate(self, values: Floats, damage: Floats) -> Floats:
        return np.full(damage.shape, self.typical + values[0])

    def pace(self, values: Floats, since: Floats, until: Floats) -> Floats:
        turn, width, exponent = self.shape(values)
        ages = (since + np.outer((_NODES + 1) / 2, until - since)) / self.summary.life
        brackets = (width**2 + (ages - turn) ** 2) / (width**2 + (1 - turn) ** 2)
        return np.asarray((_WEIGHTS[:, None] * libm.power(brackets, exponent)).sum(axis=0) / 2)

    def table(self, values: Floats) -> dict[str, Any]:
        turn, width, exponent = self.shape(values)
        life = self.summary.life
        exponent = round(exponent, 4)
        # `a` keeps more digits: the width is its small difference from b^2 / 4.
        b = rounded(2 * turn * life, 5)
        a = rounded((width * life) ** 2 + b**2 / 4, 10)
        at_end = (a - b * life + life**2) ** exponent
        coefficient = rounded(math.exp(self.typical + values[0]) / at_end, 5)
        return {"kind": self.name, "coefficient": coefficient, "a": a, "b": b, "exponent": exponent}

    def doubts(self, values: Floats) -> Floats:
        return values / np.array([3, 1, 1.5, 1], dtype=np.float64)

    def first_guess(self) -> Floats:
        """From the fleet's growth in each band of age. The turn has several local optima."""
        summary = self.summary
        oldest = float(np.median([np.ptp(run.cycle) for run in summary.runs]))
        edges = np.linspace(0, oldest, _BANDS + 1)
        grown, spent = np.zeros((2, _BANDS))
        for run, path in zip(summary.runs, summary.paths, strict=True):
            age = run.cycle - run.cycle[0]
            grown += np.diff(np.interp(edges, age, path))
            spent += np.diff(np.minimum(edges, age[-1]))
        seen = grown > 0

        def misfit(values: Floats) -> Floats:
            fitted = self.typical + values[0] + np.log(self.pace(values, edges[:-1], edges[1:]))
            misses = fitted[seen] - np.log(grown[seen] / spent[seen])
            return np.append(misses / 0.1, self.doubts(values))

        tries = (least_squares(misfit, [0, turn, 0, 0]) for turn in (-0.3, 0.4, 1.1))
        return snapped(min(tries, key=lambda result: result.cost).x, 2)
