"""Fits interacting multiple models, finding the regimes and their fuzzy memberships.

1. Several features become their first principal component (`component`).
2. The sensor's noises and the effect of load are those of the most flexible rate law.
3. The units' growth is divided into regimes (`stages`) and measured (`growth`).
4. Each regime gets a membership and, where that predicts better, its own line (`readings`).
5. Held-out units may add regimes, choose memberships or likelihood, and widen the intervals.
"""

import argparse
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.component import reduce_features, stretched_scale_warnings
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary, summarise_fleet
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.rate_law.laws import LAWS
from hums_pf.ground.fitting.rate_law.likelihood import Estimates, Likelihood
from hums_pf.ground.fitting.rate_law.write import write_draft
from hums_pf.ground.fitting.regimes import readings
from hums_pf.ground.fitting.regimes.growth import Growth, measure_growth
from hums_pf.ground.fitting.regimes.stages import MOST_FOUND, Stages, find_stages
from hums_pf.ground.fitting.selection.cross_validation import (
    Candidate,
    CrossValidation,
    clearly_better,
)
from hums_pf.ground.fitting.selection.verdict import describe_trials
from hums_pf.ground.fitting.writing.common_tables import small_fleet_factor
from hums_pf.ground.fitting.writing.draft import Draft, Option, Settings
from hums_pf.ground.fitting.writing.findings import warn_about_data
from hums_pf.ground.fitting.writing.retreats import put_offset_for_retreats
from hums_pf.ground.runs import Fleet

_MOST_ASKED = 12
_MOST_TRIED_PER_FOLD = 12
_WIDENINGS = (1.15, 1.35, 1.6, 2.0, 2.6)
# Memberships are multiplied reading after reading, and must be forgotten if a regime is to be left.
_FUZZY_MEMORY = 1 / 30  # of a life
_RULES = ("likelihood", "fuzzy")


def _count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_ASKED):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 to {_MOST_ASKED}")
    return int(text)


def _rule(text: str) -> str:
    if text not in _RULES:
        raise argparse.ArgumentTypeError(f"expected {' or '.join(_RULES)}")
    return text


OPTIONS = {
    "regimes": Option(_count, None, "regimes: how many (default: as many as the runs show)"),
    "probabilities": Option(
        _rule, None, "regimes: likelihood or fuzzy (default: fuzzy only if it predicts better)"
    ),
}


@dataclass(frozen=True, eq=False)
class _Fitted:
    summary: FleetSummary
    likelihood: Likelihood  # of the readings less the regimes' own lines
    noises: Estimates
    stages: Stages
    growth: Growth
    lines: readings.RegimeLines | None


Base = tuple[Likelihood, Estimates]  # the most flexible rate law, fitted to some units


def fit(fleet: Fleet, settings: Settings) -> Draft:
    component = None
    held = 1.0
    stretched = []
    if len(fleet.names.features) > 1:
        stretched = stretched_scale_warnings(fleet)
        fleet, component, held = reduce_features(fleet)
    whole = summarise_fleet(fleet)
    likelihood = Likelihood(whole)
    base = likelihood, likelihood.explore(LAWS["table"](whole))
    validation = CrossValidation(
        whole, partial(_adopt, hint=base[1]), settings, _MOST_TRIED_PER_FOLD
    )
    fit_fold = cache(_fit)  # both rules are tried on the same fits

    def try_rule(count: int, rule: str) -> Candidate:
        return validation.refit(lambda fold: partial(_write, fit_fold(fold, count), settings, rule))

    fitted, by_likelihood = _count_regimes(base, partial(try_rule, rule="likelihood"), settings)
    rivals = {"likelihood": by_likelihood}
    rule = settings.options["probabilities"]
    if rule == "fuzzy" or (not rule and fitted.stages.count > 1):
        rivals["fuzzy"] = try_rule(fitted.stages.count, "fuzzy")
    if not rule:
        fuzzy = rivals.get("fuzzy")
        fuzzy_wins = fuzzy is not None and clearly_better(fuzzy.scores, by_likelihood.scores)
        rule = "fuzzy" if fuzzy_wins else "likelihood"
    chosen = rivals[rule].widened(_WIDENINGS)
    draft = _write(fitted, settings, rule, chosen.widening)
    if component:
        draft.put("component", component, "feature = sum of weights * (value - mean) / sd")
        draft.findings.append(
            f"The feature is the first principal component of {', '.join(component['columns'])}; "
            f"it holds {100 * held:.0f} % of their variance."
        )
    _describe(draft, rule, rivals)
    describe_trials(draft, chosen.trials, chosen.widening, settings.level)
    warn_about_data(draft, fitted.summary, settings.level)
    draft.warnings[:0] = stretched
    return draft


def _count_regimes(
    base: Base, try_count: Callable[[int], Candidate], settings: Settings
) -> tuple[_Fitted, Candidate]:
    """As many as stand out in the growth, then more while held-out units gain by it."""
    fitted = _fit(base, settings.options["regimes"])
    tried = try_count(fitted.stages.count)
    with suppress(InputError):  # the runs do not divide any further
        while not settings.options["regimes"] and fitted.stages.count < MOST_FOUND:
            more = _fit(base, fitted.stages.count + 1)
            more_tried = try_count(more.stages.count)
            if not clearly_better(more_tried.scores, tried.scores):
                break
            fitted = more
            tried = more_tried
    return fitted, tried


def _adopt(fleet: Fleet, hint: Estimates) -> Base:
    likelihood = Likelihood(summarise_fleet(fleet))
    return likelihood, likelihood.adopt(LAWS["table"], hint, quickly=True)


def _fit(base: Base, count: int | None) -> _Fitted:
    likelihood, noises = base
    summary = likelihood.summary
    exponent = noises.figures.get("load_exponent", 1.0)
    doses = []
    for run in summary.runs:
        # An idle row gets a tiny dose, because interpolation needs strictly rising usage.
        factor = np.maximum(likelihood.usage.relative(run)[1:] ** exponent, 1e-9)
        doses.append(np.append(0.0, np.cumsum(np.diff(run.cycle) * factor)))
    stages = find_stages(summary, doses, count)
    growth = measure_growth(summary, stages)
    if lines := readings.find_lines(summary, stages):
        neutral, rest = _adopt(readings.without_lines(summary, stages, lines), noises)
        # Keep the lines only if they raise the likelihood: they may imply steps that never occur.
        if rest.cost < noises.cost:
            return _Fitted(summary, neutral, neutral.improve(rest), stages, growth, lines)
    return _Fitted(summary, likelihood, noises, stages, growth, None)


def _write(fitted: _Fitted, settings: Settings, rule: str, widening: float) -> Draft:
    """The rate law's draft, with regimes in place of its growth."""
    draft = write_draft(fitted.likelihood, fitted.noises, settings, widening)
    draft.document.pop("process", None)
    put_offset_for_retreats(draft, fitted.summary)  # which that noise no longer explains
    draft.comments = {
        key: note for key, note in draft.comments.items() if not key.startswith(("model", "alpha"))
    }
    units = len(fitted.summary.runs)
    between = widening * small_fleet_factor(units, settings.level)
    tables = fitted.growth.tables(between, widening * math.sqrt(1 + 1 / units))
    regimes = [
        {"name": str(number), **table, **sensed}
        for number, (table, sensed) in enumerate(
            zip(tables, _sensed(fitted, draft), strict=True), 1
        )
    ]
    draft.put("model", {"kind": "regimes", "probabilities": rule, "regime": regimes})
    if rule == "fuzzy" and len(regimes) > 1:
        mixing = min(fitted.summary.interval / (_FUZZY_MEMORY * fitted.summary.life), 0.2)
        note = "The chance at each reading that the filter reconsiders a particle's regime."
        draft.put("model.mixing", rounded(mixing, 2), note)
    draft.comments["model.probabilities"] = '"likelihood", or "fuzzy" to use the memberships.'
    draft.comments["model.regime"] = (
        "In the order that a unit meets them. Growth per cycle = rate + relative_rate * damage, "
        "times a factor for this unit in this regime, whose logarithm has the sd rate_sd."
    )
    draft.put(
        "alpha",
        {"sd": fitted.growth.widened_alpha_sd(between)},
        "The sd of the log of a unit's pace through all its regimes.",
    )
    return draft


def _sensed(fitted: _Fitted, draft: Draft) -> list[dict[str, Any]]:
    """Each regime's keys that concern the reading."""
    measurement = draft.document["measurement"]
    lines = fitted.lines
    stages = fitted.stages
    digits = 6 - math.floor(math.log10(fitted.summary.swing))
    # Noise that follows the level is already allowed for.
    ratios = readings.noise_ratios(fitted.summary, stages) ** ("relative_sd" not in measurement)
    tables: list[dict[str, Any]] = []
    for at, corners in enumerate(readings.memberships(fitted.summary, stages)):
        table: dict[str, Any] = {}
        if lines:  # a calibration states them against the first segment of its map
            x0, x1 = measurement["damage"][:2]
            y0, y1 = measurement["feature"][:2]
            slope = rounded(lines.gain[at] * (y1 - y0) / (x1 - x0), 6)
            intercept = lines.offset[at] + lines.gain[at] * y0 - slope * x0
            table = {"intercept": round(float(intercept), digits), "slope": slope}
        if ratios[at] != 1:
            table["reading_sd"] = rounded(ratios[at] * measurement["sd"])
        tables.append(table | {"membership": [round(corner, digits) for corner in corners]})
    return tables


def _describe(draft: Draft, rule: str, rivals: dict[str, Candidate]) -> None:
    regimes = draft.document["model"]["regime"]
    units = draft.document["units"]
    for regime in regimes:
        terms = []
        if regime["rate"] or "relative_rate" not in regime:
            terms.append(f"{regime['rate']:.3g} ({units['damage']})")
        if "relative_rate" in regime:
            terms.append(f"{100 * regime['relative_rate']:.3g} %")
        growth = " plus ".join(terms)
        lasts = f"for about {regime['duration']:.3g}" if "duration" in regime else "to the end"
        draft.findings.append(
            f"Regime {regime['name']}: growth of {growth} per cycle ({units['cycle']}), {lasts}."
        )
    line = f"Regime probabilities come from the {'memberships' if rule == 'fuzzy' else rule}."
    if len(rivals) > 1 and rivals[rule].trials:
        scores = (f"{name} {tried.mean('score'):.3f}" for name, tried in rivals.items())
        line += f" Cross-validated scores (lower is better): {', '.join(scores)}."
    if len(regimes) > 1:
        draft.findings.append(line)
