"""The default fitter: a growth law, the spread between units, and every noise.

1. Each law is fitted by marginal likelihood (`likelihood`).
2. Those not hopeless are fitted again with each fold of units left out, and the Monitor predicts
   these units (`cross_validation`).
3. Of the laws that predict about as well as the best, the one with the best BIC is taken.
4. Its spreads are widened until the held-out intervals hold as often as they claim.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary, summarise_fleet
from hums_pf.ground.fitting.prepare.wear_shown import shows_a_law, shows_only_noise
from hums_pf.ground.fitting.rate_law.guessed_law import GuessedFit
from hums_pf.ground.fitting.rate_law.laws import LAWS, Law
from hums_pf.ground.fitting.rate_law.likelihood import Estimates, Likelihood
from hums_pf.ground.fitting.rate_law.open_law import OpenFit
from hums_pf.ground.fitting.rate_law.write import describe_model, write_draft
from hums_pf.ground.fitting.selection.cross_validation import (
    CrossValidation,
    Writer,
    as_good_as_best,
)
from hums_pf.ground.fitting.selection.verdict import describe_trials
from hums_pf.ground.fitting.writing.checking import checked
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.fitting.writing.findings import warn_about_data
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet

_MAX_TRIAL_UNITS = 60  # enough to choose a law; the final fit uses every unit
_WIDENINGS = (1.15, 1.35, 1.6, 2.0, 2.6, 3.4)


def fit(fleet: Fleet, settings: Settings) -> Draft:
    summary = summarise_fleet(fleet)
    if settings.model != "auto":
        return fit_laws(summary, settings, [LAWS[settings.model.replace("paris", "power")]])
    if shows_a_law(summary):
        return fit_laws(summary, settings, list(LAWS.values()))
    if not shows_only_noise(summary):
        return fit_laws(summary, settings, [OpenFit])
    guessed = fit_laws(summary, settings, [GuessedFit])
    if not summary.is_growth(summary.rises.max()):
        return guessed
    # A unit that did wear tells more than a guess does, unless the healthy ones drown it out.
    fitted = fit_laws(summary, settings, [OpenFit])
    return min(guessed, fitted, key=lambda draft: checked(draft.document, fleet).pace.life)


def fit_laws(summary: FleetSummary, settings: Settings, laws: Sequence[type[Law]]) -> Draft:
    """The best of `laws`, which come simplest first."""
    view_of = laws[-1].view_of

    def likelihood_of(runs: Fleet) -> Likelihood:
        return Likelihood(view_of(summarise_fleet(runs)))

    whole = Likelihood(view_of(summary))
    sample = _sample(whole, likelihood_of)
    # Choose the noises under the most flexible law, or they would absorb a law's misfit.
    explored = sample.explore(laws[-1](sample.summary))
    fits = _contenders([*(sample.adopt(law, explored) for law in laws[:-1]), explored])
    validation = CrossValidation(sample.summary, likelihood_of, settings)
    candidates = [
        validation.refit(partial(_refit, settings, fitted))
        for fitted in with_progress(fits, "growth laws", settings.progress)
    ]
    place = min(as_good_as_best(candidates), key=lambda at: _penalised(fits[at]))
    chosen = candidates[place].widened(_WIDENINGS)
    fitted = fits[place]
    if sample is not whole:
        fitted = whole.adopt(type(fitted.law), fitted, progress=settings.progress)
    draft = write_draft(whole, fitted, settings, chosen.widening)
    rivals = {fit.law.name: tried.trials for fit, tried in zip(fits, candidates, strict=True)}
    describe_model(draft, fitted, rivals)
    describe_trials(draft, chosen.trials, chosen.widening, settings.level)
    warn_about_data(draft, whole.summary, settings.level)
    return draft


def _refit(settings: Settings, fitted: Estimates, fold: Likelihood) -> Writer:
    return partial(write_draft, fold, fold.adopt(type(fitted.law), fitted, quickly=True), settings)


def _sample(whole: Likelihood, likelihood_of: Callable[[Fleet], Likelihood]) -> Likelihood:
    fleet = whole.summary.fleet
    if len(fleet.runs) <= _MAX_TRIAL_UNITS:
        return whole
    places = np.linspace(0, len(fleet.runs) - 1, _MAX_TRIAL_UNITS).round().astype(int)
    try:
        return likelihood_of(fleet.with_runs(fleet.runs[place] for place in places))
    except InputError:  # the sample missed the few units with a gauge or a failure
        return whole


def _penalised(fitted: Estimates) -> float:
    """Half the Bayesian information criterion."""
    rows = sum(run.cycle.size for run in fitted.law.summary.runs)
    return fitted.cost + fitted.law.size * math.log(rows) / 2


def _contenders(fits: Sequence[Estimates]) -> list[Estimates]:
    """The laws worth cross-validating: the best two, and any other that is not hopeless."""
    costs = sorted(map(_penalised, fits))
    hopeless = max([*costs[:2], costs[0] + 20 + 3 * len(fits[0].law.summary.runs)])
    return [fitted for fitted in fits if _penalised(fitted) <= hopeless]
