"""The default fitter: a growth law, the spread between units, and every noise.

1. Each law is fitted by marginal likelihood (`likelihood`).
2. Those not hopeless are fitted again with each fold of units left out, and the Monitor predicts
   these units (`trials`).
3. Of the laws that predict about as well as the best, the one with the best BIC is taken.
4. Its spreads are widened until the held-out intervals hold as often as they claim.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.fleet_summary import Survey, survey
from hums_pf.ground.fitting.rate_law.laws import LAWS, Law, Table
from hums_pf.ground.fitting.rate_law.likelihood import Estimates, Likelihood
from hums_pf.ground.fitting.rate_law.write import write_draft
from hums_pf.ground.fitting.selection.trials import Trial, per_unit, try_out
from hums_pf.ground.fitting.writing import findings as verdict
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet

_FOLDS = 5
_MAX_TRIAL_UNITS = 60  # enough to choose a law; the final fit uses every unit
_MOST_UNSEEN = 0.15  # of the way to failure
_WIDENINGS = (1.15, 1.35, 1.6, 2.0, 2.6, 3.4)


@dataclass(frozen=True, eq=False)
class _Fold:
    likelihood: Likelihood
    held_out: frozenset[str]


@dataclass(frozen=True, eq=False)
class _Candidate:
    fitted: Estimates
    refits: Sequence[tuple[_Fold, Estimates]]
    trials: Sequence[Trial]


def fit(fleet: Fleet, settings: Settings) -> Draft:
    if settings.model == "auto":
        return fit_laws(fleet, settings, list(LAWS.values()))
    return fit_laws(fleet, settings, [LAWS[settings.model.replace("paris", "power")]])


def fit_laws(fleet: Fleet, settings: Settings, laws: Sequence[type[Law]]) -> Draft:
    """The best of `laws`, which come simplest first."""
    if len(fleet.names.features) > 1:
        raise InputError(
            f"--model {settings.model} takes one feature column; combine several with "
            "`hums-pf index fit`"
        )
    whole = Likelihood(survey(fleet))
    sample = _sample(whole)
    if whole.survey.end - whole.survey.furthest > _MOST_UNSEEN * whole.survey.span:
        # A table is flat past its last knot, which would be late for growth that speeds up.
        laws = [law for law in laws if law is not Table] or laws
    # The noises are sorted out under the most flexible law, lest they absorb a wrong shape.
    explored = sample.explore(laws[-1](sample.survey))
    folds = _folds(sample.survey)
    fits = [*(sample.adopt(law, explored) for law in laws[:-1]), explored]
    candidates = []
    for fitted in with_progress(_contenders(fits), "growth laws", settings.progress):
        law = type(fitted.law)
        refits = [(fold, fold.likelihood.adopt(law, fitted, quickly=True)) for fold in folds]
        candidates.append(_Candidate(fitted, refits, _try(refits, sample.survey, settings, 1.0)))
    chosen = _choose(candidates)
    widening, trials = verdict.least_widening(
        partial(_try, chosen.refits, sample.survey, settings),
        chosen.trials,
        with_progress(_WIDENINGS, "intervals", settings.progress),
        settings.level,
    )
    fitted = chosen.fitted
    if sample is not whole:
        fitted = whole.adopt(type(fitted.law), fitted, progress=settings.progress)
    draft = write_draft(whole, fitted, settings, widening)
    verdict.describe_model(draft, fitted, {c.fitted.law.name: c.trials for c in candidates})
    verdict.describe_trials(draft, trials, widening, settings.level)
    verdict.warn_about_data(draft, whole.survey, settings.level)
    return draft


def _sample(whole: Likelihood) -> Likelihood:
    fleet = whole.survey.fleet
    if len(fleet.runs) <= _MAX_TRIAL_UNITS:
        return whole
    places = np.linspace(0, len(fleet.runs) - 1, _MAX_TRIAL_UNITS).round().astype(int)
    try:
        return Likelihood(survey(fleet.with_runs(fleet.runs[place] for place in places)))
    except InputError:  # the sample missed the few units with a gauge or a failure
        return whole


def _penalised(fitted: Estimates) -> float:
    """Half the Bayesian information criterion."""
    rows = sum(run.cycle.size for run in fitted.law.survey.runs)
    return fitted.cost + fitted.law.size * math.log(rows) / 2


def _contenders(fits: Sequence[Estimates]) -> list[Estimates]:
    """The laws worth cross-validating: the best two, and any other that is not hopeless."""
    costs = sorted(map(_penalised, fits))
    hopeless = max([*costs[:2], costs[0] + 20 + 3 * len(fits[0].law.survey.runs)])
    return [fitted for fitted in fits if _penalised(fitted) <= hopeless]


def _folds(whole: Survey) -> list[_Fold]:
    folds = []
    for training, held_out in whole.fleet.folds(_FOLDS):
        try:
            folds.append(_Fold(Likelihood(survey(training)), frozenset(r.name for r in held_out)))
        except InputError:  # the rest alone cannot be fitted, so these units go untried
            continue
    return folds


def _try(
    refits: Sequence[tuple[_Fold, Estimates]], whole: Survey, settings: Settings, widening: float
) -> list[Trial]:
    trials = []
    for fold, fitted in refits:
        draft = write_draft(fold.likelihood, fitted, settings, widening)
        trials += try_out(draft, fold.likelihood.survey.origin, whole, fold.held_out, settings.seed)
    return trials


def _choose(candidates: Sequence[_Candidate]) -> _Candidate:
    if len(candidates[0].trials) > 1:
        scores = np.array([per_unit(candidate.trials, "score") for candidate in candidates])
        behind = scores - scores[scores.mean(axis=1).argmin()]
        doubt = behind.std(axis=1, ddof=1) / math.sqrt(behind.shape[1])
        close = behind.mean(axis=1) <= np.maximum(doubt, 0.02 * scores.mean(axis=1).min())
        candidates = [candidate for candidate, kept in zip(candidates, close, strict=True) if kept]
    return min(candidates, key=lambda candidate: _penalised(candidate.fitted))
