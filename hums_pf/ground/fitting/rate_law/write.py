"""Writes a fitted rate law and its noises as a calibration, widened for what is not known."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.prepare.wear_shown import runs_near_failure
from hums_pf.ground.fitting.rate_law.assumed_noise import allow_for_rising_noise
from hums_pf.ground.fitting.rate_law.guessed_law import GuessedFit, put_guessed_alpha
from hums_pf.ground.fitting.rate_law.likelihood import Estimates, Likelihood
from hums_pf.ground.fitting.rate_law.open_law import OpenFit
from hums_pf.ground.fitting.selection.trials import Trial, per_unit
from hums_pf.ground.fitting.writing import common_tables
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.fitting.writing.load_table import LOAD_NEVER_VARIED, put_load
from hums_pf.ground.fitting.writing.retreats import put_offset_for_retreats
from hums_pf.support.display import percent

_MAX_LOG_SD = 1.5
_USUAL_GATE = 6.0
_WIDEST_GATE = 15.0


def write_draft(
    likelihood: Likelihood, fitted: Estimates, settings: Settings, widening: float = 1.0
) -> Draft:
    """`widening` scales every spread, over and above the allowance for a small fleet."""
    summary = likelihood.summary
    figures = fitted.figures
    units = len(summary.runs)
    between = widening * common_tables.small_fleet_factor(units, settings.level)
    within = widening * math.sqrt(1 + 1 / units)
    relative_sd = figures.get("reading_relative_sd")
    rising_noise = (figures["reading_sd"], relative_sd) if relative_sd else None
    draft = common_tables.start_draft(summary, settings, rising_noise)
    model = fitted.law.model_table(fitted.values, fitted.covariance)
    draft.put("model", model, f"For a median unit, {fitted.law.formula}.")
    lowest = draft.document["model"].get("min_damage", -math.inf)
    draft.put("prior.damage", max(summary.exact(figures["prior_damage"]), lowest))
    draft.put("prior.damage_sd", rounded(between * figures["prior_sd"]))
    if isinstance(fitted.law, GuessedFit):
        put_guessed_alpha(draft, summary)
    else:
        _put_alpha(draft, likelihood, fitted, between, within)
    process = {"sd": "process_sd", "relative_sd": "process_relative_sd", "growth_sd": "growth_sd"}
    if kept := {
        k: rounded(within * figures[name]) for k, name in process.items() if name in figures
    }:
        draft.put("process", kept, "Scatter of the growth itself, from one cycle to the next.")
    _put_sensor(draft, likelihood, fitted, between if summary.fleet.gauged else within)
    put_offset_for_retreats(draft, summary)
    if fitted.law.assumed:
        allow_for_rising_noise(draft, summary)
    _put_hazard(draft, likelihood, fitted, widening, settings.level)
    if isinstance(fitted.law, OpenFit):
        _put_ceiling(draft, summary)
    exponent = figures.get("load_exponent", 1.0)
    put_load(draft, likelihood.usage, summary.runs, exponent, summary.life, between)
    stride = max(summary.life / 10, draft.document["prognosis"]["horizon"] / 1000)
    draft.put("prognosis.stride", rounded(stride, 2), "The longest step of a forecast.")
    draft.sort_tables()
    return draft


def _put_alpha(
    draft: Draft, likelihood: Likelihood, fitted: Estimates, between: float, within: float
) -> None:
    summary = likelihood.summary
    figures = fitted.figures
    by_damage = "fading_damage" in figures
    clock, whole = ("fading_damage", summary.span) if by_damage else ("fading_cycles", summary.life)
    turns = whole / 2 / figures[clock]
    averaged_out = 1 - 2 * (turns + math.expm1(-turns)) / turns**2
    # Spells that average out over half a life were seen many times in each unit, so are well known.
    # Widening them would also move the mean pace, which `drift` undoes.
    factor = between + averaged_out * (within - between)
    fading = min(factor * figures["fading_sd"], _MAX_LOG_SD)
    drift = averaged_out * (fading**2 - figures["fading_sd"] ** 2) / 2
    draft.put(
        "alpha",
        {"scale": "log", "mean": rounded(math.exp(drift if by_damage else -drift))},
        "A unit grows alpha = mean * exp(lasting + fading) times as fast as [model] says.",
    )
    lasting = min(between * figures["lasting_sd"], _MAX_LOG_SD)
    draft.put("alpha.sd", rounded(lasting), "The lasting part: differences that a unit keeps.")
    draft.put("alpha.fading_sd", rounded(fading), "The fading part, and how long it persists.")
    draft.put(f"alpha.{clock}", rounded(figures[clock]))


def _put_sensor(draft: Draft, likelihood: Likelihood, fitted: Estimates, factor: float) -> None:
    figures = fitted.figures
    draft.put("measurement.sd", rounded(figures["reading_sd"]))
    if figures.get("reading_relative_sd"):
        draft.put("measurement.relative_sd", rounded(figures["reading_relative_sd"]))
    squares = likelihood.surprises(fitted) ** 2
    excess = float(np.mean((squares / squares.mean()) ** 2)) - 3 if squares.any() else 0.0
    if excess > max(0.5, 3 * math.sqrt(24 / squares.size)):
        note = "Student t: large errors were more common than a normal law allows."
        draft.put("measurement.dof", round(4 + 6 / excess, 1), note)
    if (largest := math.sqrt(squares.max())) > _USUAL_GATE:
        note = f"Real steps of {largest:.0f} sigma occur in these runs, and must not be set aside."
        draft.put("filter.gate", round(min(1.2 * largest, _WIDEST_GATE), 1), note)
    if "gauge_sd" in figures:
        draft.put("measurement.gauge_sd", rounded(figures["gauge_sd"]))
    if "offset_sd" in figures:
        note = "An error that readings share for about offset_cycles, and that is not damage."
        if "offset_sd" in fitted.law.assumed:
            note = "Assumed, not fitted: a slow wander, which so few runs cannot rule out."
        draft.put("measurement.offset_sd", rounded(factor * figures["offset_sd"]), note)
        draft.put("measurement.offset_cycles", rounded(figures["offset_cycles"]))
    if "gain_sd" in figures:
        note = "How much the slope of h differs from unit to unit."
        draft.put("measurement.gain_sd", rounded(min(factor * figures["gain_sd"], 0.5)), note)


def _put_ceiling(draft: Draft, summary: FleetSummary) -> None:
    """Particles with a steep shape race far past failure, and would cost most of a row's time."""
    (hazard,) = draft.document["hazard"]
    top = max(hazard.get("upper", summary.end), draft.document["prior"]["damage"])
    note = "Particles stop here, which saves time. Raise it before moving a hazard beyond it."
    draft.put("model.max_damage", summary.exact(top + summary.span), note)


def _put_hazard(
    draft: Draft, likelihood: Likelihood, fitted: Estimates, widening: float, level: float
) -> None:
    summary = likelihood.summary
    figures = fitted.figures
    fleet = likelihood.summary.fleet
    if fleet.threshold is None:
        failed = sum(run.name not in fleet.unfailed for run in fleet.runs)
        common_tables.put_hazard(
            draft, summary, widening * common_tables.small_fleet_factor(failed, level)
        )
    elif not fleet.gauged:
        white = (
            figures["reading_sd"] ** 2 + (figures.get("reading_relative_sd", 0) * summary.end) ** 2
        )
        shared = figures.get("offset_sd", 0.0) ** 2
        noise = math.sqrt(white + shared)
        spacing = max(
            summary.interval, figures.get("offset_cycles", 0) * shared / (white + shared) / 2
        )
        rate = math.exp(fitted.law.log_rate(fitted.values, np.array([summary.end]))[0])
        if noise / rate > 0.01 * summary.life or noise > 0.03 * summary.span:
            common_tables.allow_for_noisy_crossing(draft, summary, noise, rate * spacing)


def describe_model(draft: Draft, fitted: Estimates, rivals: Mapping[str, Sequence[Trial]]) -> None:
    if isinstance(fitted.law, GuessedFit):
        draft.findings.append(
            "Growth law: guessed, since the typical run shows no growth above its noise. The pace "
            "is about the fastest that the noise could hide, and may vary widely; the Monitor "
            "learns it from each unit."
        )
        return
    law = fitted.law.name
    figures = fitted.figures
    units = draft.document["units"]
    shape = ""
    if law == "power":
        exponent = draft.document["model"]["exponent"]
        shape = f", exponent {exponent:.3g}"
        if exponent > 0 and not draft.document["model"]["offset"]:
            shape += f" (for a crack, Paris' m = {2 * exponent:.3g})"
    elif law == "open":
        runs = "only one run" if runs_near_failure(fitted.law.summary) else "no run"
        shape = f", since {runs} came near failure; the Monitor learns its shape from each unit"
    line = f"Growth law: {law}{shape}."
    if len(rivals) > 1 and rivals[law]:
        scores = (f"{name} {per_unit(tried, 'score').mean():.3f}" for name, tried in rivals.items())
        line += f" Cross-validated scores (lower is better): {', '.join(scores)}."
    if "fading_damage" in figures:
        persistence = f"{rounded(figures['fading_damage'], 2):,.12g} of damage ({units['damage']})"
    else:
        persistence = f"{rounded(figures['fading_cycles'], 2):,.12g} of time ({units['cycle']})"
    draft.findings += [
        line,
        f"Growth rates differ between units by {percent(figures['lasting_sd'])} for good, and by "
        f"{percent(figures['fading_sd'])} in spells that fade over {persistence}.",
    ]
    if "load_exponent" in figures:
        exponent = figures["load_exponent"]
        error = fitted.errors["load_exponent"]
        draft.findings.append(f"Growth scales with load^{exponent:.2f} (+/- {error:.2f}).")
    elif "load" in draft.document:
        draft.warnings.append(LOAD_NEVER_VARIED)
