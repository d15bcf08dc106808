"""The alert limits and the look-ahead. No data decides them, so they are shares of a life."""

from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.checking import checked
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet
from hums_pf.ground.runs.fleet import median_interval, median_length

_CAUTION = 0.2
_WARNING = 0.05


def put_notice(draft: Draft, life: float) -> None:
    draft.life = life
    draft.put("prognosis.look_ahead", rounded(_WARNING * life, 2))
    draft.put(
        "alert",
        {"caution": rounded(_CAUTION * life, 2), "warning": rounded(_WARNING * life, 2)},
        "Not fitted: 20 % and 5 % of a typical life. Set them to the notice that you need.",
    )


def revise_notice(draft: Draft, fleet: Fleet) -> None:
    """The life of a unit that did not fail was found by a straight line. Under growth that speeds
    up that is many lives long, and a new part would start in alert."""
    # A guessed map can hide damage, and long notice is then the only margin.
    if "gauged_to" in draft.document["measurement"]:
        return
    # A shorter warning could fall between two readings.
    least = max(median_length(fleet), median_interval(fleet) / _WARNING)
    life = max(checked(draft.document, fleet).pace.life, least)
    put_notice(draft, min(life, draft.life))
