"""How the ARIMA and ANFIS fitters choose among their models."""

from collections.abc import Callable, Sequence

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.resampled_runs import History, read_history
from hums_pf.ground.fitting.selection.cross_validation import (
    CrossValidation,
    Writer,
    as_good_as_best,
)
from hums_pf.ground.fitting.selection.verdict import describe_trials
from hums_pf.ground.fitting.writing.draft import Draft, Option, Settings
from hums_pf.ground.fitting.writing.findings import warn_about_data
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet

OPTIONS = {
    "order": Option(
        str, None, "arima: P,D,Q (default: chosen from the data); anfis: 1 to 4 lags (default: 4)"
    ),
    "lag_spacing": Option(float, None, "arima, anfis: cycles in one step (default: from the data)"),
}
_MOST_TRIED_PER_FOLD = 8
_WIDENINGS = (1.2, 1.5, 1.9, 2.4, 3.2, 4.5)
_HOPELESS = 1.25  # times the least error

# Fits one kind of model to some of the runs.
Recipe = Callable[[History], Writer]


def given_spacing(history: History, settings: Settings, most_steps: int) -> float | None:
    """--lag-spacing, if it was given and suits these runs."""
    step: float | None = settings.options["lag_spacing"]
    shortest = history.summary.life / most_steps
    longest = history.longest / 4
    if step is not None and not shortest <= step <= longest:
        raise InputError(
            f"--lag-spacing must be from {shortest:.3g} to {longest:.3g} for these runs, "
            f"not {step:g}"
        )
    return step


def best_draft(history: History, recipes: Sequence[Recipe], settings: Settings) -> Draft:
    """Each recipe's spreads are widened until its intervals hold on held-out units. Of those
    that do hold, the first that predicts about as well as any is taken."""

    def prepare(training: Fleet) -> History:
        fold = read_history(training)
        if fold.longest < 0.5 * history.longest:
            raise InputError("a step chosen for the whole fleet does not suit much shorter runs")
        return fold

    validation = CrossValidation(history.summary, prepare, settings, _MOST_TRIED_PER_FOLD)
    plain = [validation.refit(one) for one in with_progress(recipes, "models", settings.progress)]
    # Scores are compared after widening, or a recipe could win just by being vaguer.
    errors = [candidate.mean("error") if candidate.trials else 0.0 for candidate in plain]
    hopeful = [at for at, error in enumerate(errors) if error <= _HOPELESS * min(errors)]
    widened = {at: plain[at].widened(_WIDENINGS) for at in hopeful}
    honest = [at for at in hopeful if widened[at].holds] or hopeful
    place = honest[as_good_as_best([widened[at] for at in honest])[0]]
    chosen = widened[place]
    draft = recipes[place](history)(chosen.widening)
    describe_trials(draft, chosen.trials, chosen.widening, settings.level)
    warn_about_data(draft, history.summary, settings.level)
    draft.sort_tables()
    return draft
