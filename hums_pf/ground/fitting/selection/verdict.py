"""What a fit tells its user about the held-out units."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground import metrics
from hums_pf.ground.evaluation.protocol import SIMILAR_LIVES, Protocol, compare, simple_rivals
from hums_pf.ground.fitting.selection.cross_validation import excess_misses
from hums_pf.ground.fitting.selection.trials import TRIAL_FRACTIONS, Trial, per_unit, scores_by_unit
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.life_ends import true_end
from hums_pf.ground.runs import Fleet
from hums_pf.support.display import counted, percent

_LARGE_ERROR = 0.5
_MUCH_BETTER = 0.8
_BETTER_THAN_AGE = 0.5  # of the error that age alone leaves
_MOST_UNITS = 60


def describe_trials(draft: Draft, trials: Sequence[Trial], widening: float, level: float) -> None:
    if not trials:
        draft.warnings.append(
            "No unit could be held out, so the intervals are untested and the spread between "
            "units is largely a guess."
        )
        return
    error, width, held, late = (
        float(per_unit(trials, figure).mean()) for figure in ("error", "width", "held", "late")
    )
    if widening > 1:
        draft.findings.append(f"Spreads were widened {widening:g} times to fit the held-out units.")
    draft.findings.append(
        f"On {counted(len(trials), 'held-out unit')}: mean RUL error {percent(error)}; the "
        f"{percent(level)} intervals held {percent(held)} ({percent(late)} failed earlier) and "
        f"were {percent(width)} of the life left wide. These units also chose the law and the "
        "widening; `hums-pf evaluate` gives independent figures."
    )
    excess, excess_late = excess_misses(trials, level)
    if excess > 0:
        draft.warnings.append(
            f"Even widened, the intervals held only {percent(held)} of held-out lives: this "
            "model does not describe these units. Do not rely on its intervals."
        )
    elif excess_late > 0:
        draft.warnings.append(
            f"Even widened, {percent(late)} of the held-out intervals began after the failure, "
            f"where {percent((1 - level) / 2)} should. Do not rely on this model's rul_lo."
        )
    draft.held_out_error = error
    draft.held_out_scores = scores_by_unit(trials)


def warn_of_poor_forecasts(draft: Draft, fleet: Fleet) -> None:
    """The readings are blamed only if the simple rivals do no better with them."""
    error = draft.held_out_error
    is_large = error is not None and error > _LARGE_ERROR
    if not (is_large or draft.trend_warning):
        return
    rivals = _rival_errors(fleet)
    if draft.trend_warning and not _readings_give_notice(fleet, rivals):
        draft.warnings.append(draft.trend_warning)
    if error is not None and is_large:
        draft.warnings.append(
            f"The RUL was off by {percent(error)} on average: {_advice(error, rivals)}"
        )


def _readings_give_notice(fleet: Fleet, rivals: Mapping[str, float]) -> bool:
    """Whether they predict far better than age alone, as a fall before a rise may with no trend."""
    if SIMILAR_LIVES not in rivals:
        return False
    return rivals[SIMILAR_LIVES] < min(_LARGE_ERROR, _BETTER_THAN_AGE * _error_by_age(fleet))


def _error_by_age(fleet: Fleet) -> float:
    """That of expecting each failed unit to live as long as the median of the others."""
    ends = ((run.cycle[0], true_end(fleet, run)) for run in fleet.runs)
    lives = np.array([end - start for start, end in ends if end is not None and end > start])
    expected = np.array([np.median(np.delete(lives, unit)) for unit in range(lives.size)])
    ages = np.outer(TRIAL_FRACTIONS, lives)
    return float(metrics.relative_error(np.maximum(expected - ages, 0), lives - ages).mean())


def _advice(error: float, rivals: Mapping[str, float]) -> str:
    rival = min(rivals, key=rivals.__getitem__, default=None)
    if rival and rivals[rival] < min(_LARGE_ERROR, _MUCH_BETTER * error):
        return (
            f"this model does not suit these runs, on which a simple rival ({rival}) was off by "
            f"{percent(rivals[rival])}. Use the interval, not the median, and try another --model."
        )
    return (
        "the readings say little about the life left. Use the interval, not the median, and look "
        "for a better indicator."
    )


def _rival_errors(fleet: Fleet) -> dict[str, float]:
    """At the moments of the trials, since an error depends on how much of a life has been seen."""
    sample = fleet.with_runs(fleet.runs[:: math.ceil(len(fleet.runs) / _MOST_UNITS)])
    try:
        summary = compare(sample, simple_rivals, Protocol(TRIAL_FRACTIONS)).summary
    except InputError:  # no unit failed
        return {}
    errors = {name: figures["rul_error"] for name, figures in summary.items()}
    return {name: error for name, error in errors.items() if error is not None}
