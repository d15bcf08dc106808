"""Whether to model the feature or its logarithm.

The likelihood cannot decide this: it favours the scale on which the noise is even, and that need
not be the one on which lives are predicted best.
"""

from collections.abc import Callable

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.fleet_summary import MIN_READINGS, roughness
from hums_pf.ground.fitting.prepare.log_scale import LogScale, log_scale_of
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.selection.cross_validation import FEWEST_JUDGES, clearly_better
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet
from hums_pf.ground.spikes import without_spikes
from hums_pf.support.arrays import Floats
from hums_pf.support.display import percent

SCALES = ("linear", "log")
_LEAST_FALL = 5.0
# The exponential and power laws already describe a rise by factors, and keep the damage's unit.
_LEAST_RISE = 100.0
_MUCH_STRAIGHTER = 0.5  # of the share of the variance that a straight line leaves


def on_better_scale(fleet: Fleet, fit: Callable[[Fleet], Draft]) -> tuple[Draft, LogScale | None]:
    """The feature's own scale, unless the other is clearly better."""
    try:
        scale = log_scale_of(fleet)
    except InputError:
        return fit(fleet), None
    if 1 / _LEAST_FALL < scale.growth < _LEAST_RISE:
        return fit(fleet), None
    levels = scale.applied_to(fleet)
    try:
        logged = fit(levels)
    except InputError:
        return fit(fleet), None
    factor = rounded(max(scale.growth, 1 / scale.growth), 2)
    moves = f"{fleet.names.features[0]} moves by a factor of {factor:g} over a life"
    try:
        plain = fit(fleet)
    except InputError:
        logged.findings.append(f"{moves}, and no model fits it on its own scale.")
        return logged, scale

    judges = [unit for unit in plain.held_out_scores if unit in logged.held_out_scores]
    if len(judges) >= FEWEST_JUDGES:
        is_log = clearly_better(
            *({unit: draft.held_out_scores[unit] for unit in judges} for draft in (logged, plain))
        )
        (logged if is_log else plain).findings.append(
            f"{moves}, so both scales were tried: the law's held-out error was "
            f"{percent(plain.held_out_error or 0.0)} with --scale linear and "
            f"{percent(logged.held_out_error or 0.0)} with --scale log. The logarithm's forecasts "
            f"were {'' if is_log else 'not '}clearly better."
        )
    else:
        is_log = _looks_logarithmic(levels)
        (logged if is_log else plain).warnings.append(
            f"{moves}, but too few units could be held out to test its scale. By the look of its "
            f"trend and its noise, --scale {SCALES[is_log]} was taken. Name the scale if physics "
            "gives one."
        )
    return (logged, scale) if is_log else (plain, None)


def _looks_logarithmic(levels: Fleet) -> bool:
    """Whether the logarithm is much straighter and has the more even noise.

    Without the second test, a feature that starts from zero plus noise would pass.
    """
    logged = []
    plain = []
    for run in levels.runs:
        level = without_spikes(run.feature)
        read = np.isfinite(level)
        if read.sum() >= MIN_READINGS and np.ptp(level[read]):
            # About their geometric mean, the two scales' noises are in the same unit.
            centred = level[read] - level[read].mean()
            logged.append(_irregularity(run.cycle[read], centred))
            plain.append(_irregularity(run.cycle[read], libm.exp(centred)))
    return bool(np.all(np.sum(logged, axis=0) < np.sum(plain, axis=0) * (_MUCH_STRAIGHTER, 1.0)))


def _irregularity(cycle: Floats, values: Floats) -> tuple[float, float]:
    """The share of the variance that a straight line leaves, and the mean size of the noise."""
    unexplained = 1 - float(np.corrcoef(cycle, values)[0, 1]) ** 2
    return unexplained, float(np.abs(roughness(cycle, values)).mean())
