"""How far a healthy level could drift, given all the drift that its rows fail to rule out.

A random walk often looks steady, or slower than it is, over one stretch. So no test decides here:
each indicator is taken as noise on a walk of unknown speed, and every speed, from none at all,
counts by its posterior probability.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hums_pf.features.index.gaussian_limits import falls_to
from hums_pf.support.arrays import Floats

# The variance that the walk gains over the healthy rows, beside that of one row's noise.
_SPEEDS = np.concatenate([[0.0], np.geomspace(0.01, 100.0, 25)])
_STEADY_ODDS = 5.0  # before the rows are seen, against all the other speeds together
_BLOCKS = 32  # averaging lets noise that lasts a few rows count as noise
_CLIP = 3.0  # spreads from the median, so that spikes do not pass for a change of level


@dataclass(frozen=True)
class _Walk:
    """Each array has a value for each speed."""

    log_likelihood: Floats
    highest: Floats  # of the units' latest levels
    lowest: Floats
    sd: Floats  # of the level after as long again

    @property
    def log_evidence(self) -> float:
        """The Bayes factor for some drift against none."""
        gain = self.log_likelihood[1:] - self.log_likelihood[0]
        return float(np.logaddexp.reduce(gain)) - math.log(len(gain))


def drift_reach(units: Sequence[Floats], chance: float) -> list[tuple[float, float]]:
    """For each column, the rise and the fall that its level passes with `chance` in as long again.

    `units` holds each unit's standardised healthy rows, in time order.
    """
    walks = [_fit_walk([unit[:, at] for unit in units]) for at in range(units[0].shape[1])]
    reaches = []
    for walk in walks:
        if walk is None:
            reaches.append((0.0, 0.0))
            continue
        # Indicators share causes of drift, so one is less likely steady if the others are not.
        others = [other.log_evidence for other in walks if other and other is not walk]
        shared = np.logaddexp.reduce(others) - math.log(len(others)) if others else 0.0
        posterior = walk.log_likelihood.copy()
        posterior[0] += math.log(_STEADY_ODDS * (len(_SPEEDS) - 1)) - max(shared, 0.0)
        weights = np.exp(posterior - np.logaddexp.reduce(posterior))
        rise, fall = (
            _passed_with(chance, weights, at, walk.sd) for at in (walk.highest, -walk.lowest)
        )
        reaches.append((rise, fall))
    return reaches


def _passed_with(chance: float, weights: Floats, means: Floats, sds: Floats) -> float:
    """The upper quantile of a mixture of normal distributions."""
    parts = list(zip(weights.tolist(), means.tolist(), (sds * math.sqrt(2)).tolist(), strict=True))
    return falls_to(lambda x: sum(w * math.erfc((x - m) / s) for w, m, s in parts) / 2, chance)


def _fit_walk(units: Sequence[Floats]) -> _Walk | None:
    """None if the rows hardly vary. A walk plus noise has independent cosine coefficients."""
    units = [unit for unit in units if len(unit) > 1]
    if not units:
        return None
    middles = [float(np.median(unit)) for unit in units]
    centred = [unit - middle for unit, middle in zip(units, middles, strict=True)]
    clip = _CLIP * float(np.quantile(np.abs(np.concatenate(centred)), 0.683))
    stretch = sum(len(unit) ** 2 for unit in units) / sum(map(len, units))  # a typical row's unit
    squares, log_variances, unsure = np.zeros((3, len(_SPEEDS)))
    latest = []
    terms = 0
    for unit, middle in zip(centred, middles, strict=True):
        count = min(_BLOCKS, len(unit))
        rows = len(unit) / count
        starts = np.arange(count + 1) * len(unit) // count
        means = np.add.reduceat(np.clip(unit, -clip, clip), starts[:-1]) / np.diff(starts)
        angles = np.pi * np.arange(1, count) / count
        cosines = math.sqrt(2 / count) * np.cos(np.outer(angles, np.arange(count) + 0.5))
        coefficients = cosines @ (means - means.mean())
        of_walk = np.outer(_SPEEDS * rows / stretch, 0.25 / np.sin(angles / 2) ** 2)
        variances = of_walk + 1 / rows
        squares += (coefficients**2 / variances).sum(axis=1)
        log_variances += np.log(variances).sum(axis=1)
        terms += count - 1
        gains = of_walk / variances
        latest.append(middle + means.mean() + gains @ (coefficients * cosines[:, -1]))
        unsure += (1 / count + gains @ cosines[:, -1] ** 2) / rows / len(units)
    if not squares.all():
        return None
    noise = squares / terms
    return _Walk(
        log_likelihood=-0.5 * (log_variances + terms * np.log(noise)),
        highest=np.max(latest, axis=0),
        lowest=np.min(latest, axis=0),
        sd=np.sqrt(noise * (unsure + _SPEEDS)),
    )
