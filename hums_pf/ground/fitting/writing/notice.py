"""The alert limits and the look-ahead. No data decides them, so they are shares of a life."""

import numpy as np

from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.checking import checked
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet
from hums_pf.ground.runs.fleet import median_length
from hums_pf.support.display import percent

_CAUTION = 0.2
_WARNING = 0.05
# Of the times between rows. A failure is likelier in a long one, but the longest may be a pause.
_LONG_INTERVAL = 0.75


def put_notice(draft: Draft, fleet: Fleet, life: float) -> None:
    """An alert can rise only at a row, so a shorter limit could be passed between two of them."""
    draft.life = life
    interval = _long_interval(fleet, life)
    caution = max(rounded(_CAUTION * life, 2), 2 * interval)
    warning = max(rounded(_WARNING * life, 2), interval)
    draft.put("prognosis.look_ahead", warning)
    draft.put(
        "alert",
        {"caution": caution, "warning": warning},
        "Not fitted: 20 % and 5 % of a typical life, but at least twice and once the time between "
        "readings. Set them to the notice that you need, plus that time.",
    )


def revise_notice(draft: Draft, fleet: Fleet) -> None:
    """The life of a unit that did not fail was found by a straight line. Under growth that speeds
    up that is many lives long, and a new part would start in alert."""
    # A guessed map can hide damage, and long notice is then the only margin.
    if "gauged_to" not in draft.document["measurement"]:
        life = max(checked(draft.document, fleet).pace.life, median_length(fleet))
        put_notice(draft, fleet, min(life, draft.life))
    warning = draft.document["alert"]["warning"]
    if warning > rounded(_WARNING * draft.life, 2):
        draft.findings.append(
            f"The readings are far apart, so alert.warning is the time between two: {warning:g}, "
            f"or {percent(warning / draft.life, '.0f')} of a typical life. With less, a part could "
            "fail with no warning. Lower it only for parts that are read more often."
        )


def _long_interval(fleet: Fleet, life: float) -> float:
    intervals = np.concatenate([np.diff(run.cycle) for run in fleet.runs])
    return rounded(min(float(np.quantile(intervals, _LONG_INTERVAL)), life))
