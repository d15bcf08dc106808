"""What a fit tells its user about the held-out units."""

import math
from collections.abc import Sequence

from hums_pf.errors import InputError
from hums_pf.ground.evaluation.protocol import compare, simple_rivals
from hums_pf.ground.fitting.selection.cross_validation import least_coverage
from hums_pf.ground.fitting.selection.trials import Trial, per_unit, scores_by_unit
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet
from hums_pf.support.display import counted, percent

_LARGE_ERROR = 0.5
_MUCH_BETTER = 0.8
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
    if held < least_coverage(len(trials), level):
        draft.warnings.append(
            f"Even widened, the intervals held only {percent(held)} of held-out lives: this "
            "model does not describe these units. Do not rely on its intervals."
        )
    draft.held_out_error = error
    draft.held_out_scores = scores_by_unit(trials)


def warn_of_large_error(draft: Draft, fleet: Fleet) -> None:
    """The readings are blamed only if the simple rivals do no better with them."""
    error = draft.held_out_error
    if error is None or error <= _LARGE_ERROR:
        return
    advice = (
        "the readings say little about the life left. Use the interval, not the median, and look "
        "for a better indicator."
    )
    rival_error, rival = min(_rival_errors(fleet), default=(math.inf, ""))
    if rival_error < min(_LARGE_ERROR, _MUCH_BETTER * error):
        advice = (
            f"this model does not suit these runs, on which a simple rival ({rival}) was off by "
            f"{percent(rival_error)}. Use the interval, not the median, and try another --model."
        )
    draft.warnings.append(f"The RUL was off by {percent(error)} on average: {advice}")


def _rival_errors(fleet: Fleet) -> list[tuple[float, str]]:
    sample = fleet.with_runs(fleet.runs[:: math.ceil(len(fleet.runs) / _MOST_UNITS)])
    try:
        summary = compare(sample, simple_rivals).summary
    except InputError:  # no unit failed
        return []
    errors = ((figures["rul_error"], name) for name, figures in summary.items())
    return [(error, name) for error, name in errors if error is not None]
