"""The [load] table: the load's effect, and how best to guess a unit's future load."""

from collections.abc import Sequence

import numpy as np

from hums_pf.ground.fitting.prepare.load_history import LoadHistory
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Run
from hums_pf.support.arrays import Floats

_MEMORIES = (0.02, 0.1, 0.5)  # of a typical life
LOAD_NEVER_VARIED = (
    "The load never varied, so its effect could not be fitted: growth is assumed proportional to "
    "it. Set load.exponent before using other loads."
)


def put_load(
    draft: Draft,
    usage: LoadHistory,
    runs: Sequence[Run],
    exponent: float,
    life: float,
    widening: float = 1.0,
) -> None:
    """Write [load], with the rule for future load that would have served these runs best."""
    if usage.nominal is None:
        return
    draft.put("load", {"nominal": usage.nominal}, "Growth scales with (load / nominal)^exponent.")
    note = "" if usage.varies else "Assumed, not fitted: the load never varied in these runs."
    draft.put("load.exponent", round(exponent, 3), note)
    if not (usage.varies or usage.idles) or abs(exponent) < 0.01:
        return
    guesses = np.concatenate([_hindsight(usage, run, exponent, life) for run in runs])
    ahead, *recent = guesses.T
    planned = ahead.mean()
    misses = [float(np.sqrt(np.mean((guess - ahead) ** 2))) for guess in (planned, *recent)]
    misses[0] *= widening  # the plan is itself estimated from these units
    best = int(np.argmin(misses))
    draft.put("load.planned", rounded(usage.nominal * np.exp(planned / exponent)))
    if best:
        draft.put("load.future", "recent", "A unit's recent load foretold its later load best.")
        draft.put("load.memory", rounded(_MEMORIES[best - 1] * life, 2))
    draft.put(
        "load.sd",
        rounded(min((widening**0.5 if best else 1) * misses[best] / abs(exponent), 1.0), 2),
        "How far the load still to come differed from that guess, as a share of it.",
    )


def _hindsight(usage: LoadHistory, run: Run, exponent: float, life: float) -> Floats:
    """At a few rows: the log growth factor of the load to come, then of each recent past."""
    cycle = run.cycle[1:]
    elapsed = np.diff(run.cycle)
    factor = usage.relative(run)[1:] ** exponent
    table = []
    for now in (np.array([0.2, 0.4, 0.6, 0.8]) * (cycle.size - 1)).astype(int):
        past = slice(now + 1)
        row = [np.average(factor[now + 1 :], weights=elapsed[now + 1 :])]
        for memory in _MEMORIES:
            weights = elapsed[past] * np.exp((cycle[past] - cycle[now]) / (memory * life))
            row.append(np.average(factor[past], weights=weights))
        table.append(row)
    return np.log(np.maximum(table, 1e-3))
