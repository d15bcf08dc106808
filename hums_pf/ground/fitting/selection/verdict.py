"""What a fit tells its user about the held-out units."""

from collections.abc import Sequence

from hums_pf.ground.fitting.selection.cross_validation import least_coverage
from hums_pf.ground.fitting.selection.trials import Trial, per_unit
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.support.display import percent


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
        f"On {len(trials)} held-out units: mean RUL error {percent(error)}; the {percent(level)} "
        f"intervals held {percent(held)} ({percent(late)} failed earlier) and were "
        f"{percent(width)} of the life left wide. These units also chose the law and the "
        "widening; `hums-pf evaluate` gives independent figures."
    )
    if held < least_coverage(len(trials), level):
        draft.warnings.append(
            f"Even widened, the intervals held only {percent(held)} of held-out lives: this "
            "model does not describe these units. Do not rely on its intervals."
        )
    if error > 0.5:
        draft.warnings.append(
            f"The RUL was off by {percent(error)} on average: the readings say little about the "
            "life left. Use the interval, not the median, and look for a better indicator."
        )
