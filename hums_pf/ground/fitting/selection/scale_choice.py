"""Whether to model the feature or its logarithm.

The likelihood cannot decide this: it favours the scale on which the noise is even, and that need
not be the one on which lives are predicted best.
"""

from collections.abc import Callable

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.log_scale import LogScale, log_scale_of
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.selection.cross_validation import FEWEST_JUDGES, clearly_better
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet
from hums_pf.support.display import percent

SCALES = ("linear", "log")
_LEAST_FALL = 5.0
# The exponential and power laws already describe a rise by factors, and keep the damage's unit.
_LEAST_RISE = 100.0


def on_better_scale(fleet: Fleet, fit: Callable[[Fleet], Draft]) -> tuple[Draft, LogScale | None]:
    """The feature's own scale, unless held-out units are clearly better predicted on the other."""
    try:
        scale = log_scale_of(fleet)
    except InputError:
        return fit(fleet), None
    if 1 / _LEAST_FALL < scale.growth < _LEAST_RISE:
        return fit(fleet), None
    try:
        logged = fit(scale.applied_to(fleet))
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
    if len(judges) < FEWEST_JUDGES:
        plain.warnings.append(
            f"{moves}, but too few units could be held out to tell whether its logarithm is the "
            "better scale. If its noise grows in proportion to it, fit again with --scale log."
        )
        return plain, None
    scores = [{unit: draft.held_out_scores[unit] for unit in judges} for draft in (logged, plain)]
    errors = (
        f"{moves}, so both scales were tried: the law's held-out error was "
        f"{percent(plain.held_out_error or 0.0)} with --scale linear and "
        f"{percent(logged.held_out_error or 0.0)} with --scale log."
    )
    if clearly_better(*scores):
        logged.findings.append(f"{errors} The logarithm's forecasts were clearly better.")
        return logged, scale
    plain.findings.append(f"{errors} The logarithm's forecasts were not clearly better.")
    return plain, None
