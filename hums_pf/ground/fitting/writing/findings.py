"""What a fit tells its user: the model, how well it predicted, and what to beware of."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import Survey
from hums_pf.ground.fitting.rate_law.likelihood import Estimates
from hums_pf.ground.fitting.selection.trials import Trial, per_unit
from hums_pf.ground.fitting.writing.common_tables import small_fleet_factor
from hums_pf.ground.fitting.writing.draft import Draft, rounded
from hums_pf.ground.runs import Run
from hums_pf.support.display import percent

_FEW_UNITS = 8
_LEAST_TREND = 0.5  # rank correlation of the feature with time


def least_coverage(units: int, level: float) -> float:
    """The share of trial intervals that must hold: the level, less one standard error.

    One unit's predictions tend to miss together, so each unit counts as two tries.
    """
    return level - min(math.sqrt(level * (1 - level) / (2 * units)), 0.05)


def holds(trials: Sequence[Trial], level: float) -> bool:
    """Whether the intervals held often enough, or could not be tried."""
    if not trials:
        return True
    return bool(per_unit(trials, "held").mean() >= least_coverage(len(trials), level))


def least_widening(
    try_at: Callable[[float], Sequence[Trial]],
    trials: Sequence[Trial],
    widenings: Iterable[float],
    level: float,
) -> tuple[float, Sequence[Trial]]:
    """The least widening whose intervals hold often enough or, failing that, most often."""
    widening = 1.0
    for wider in widenings:
        if holds(trials, level):
            break
        again = try_at(wider)
        if per_unit(again, "held").mean() > per_unit(trials, "held").mean():
            widening = wider
            trials = again
    return widening, trials


def describe_model(draft: Draft, fitted: Estimates, rivals: Mapping[str, Sequence[Trial]]) -> None:
    law = fitted.law.name
    figures = fitted.figures
    units = draft.document["units"]
    shape = ""
    if law == "power":
        exponent = draft.document["model"]["exponent"]
        shape = f", exponent {exponent:.3g}"
        if exponent > 0 and not draft.document["model"]["offset"]:
            shape += f" (for a crack, Paris' m = {2 * exponent:.3g})"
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
        draft.warnings.append(
            "The load never varied, so its effect could not be fitted: growth is assumed "
            "proportional to it. Set load.exponent before using other loads."
        )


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


def warn_about_data(draft: Draft, survey: Survey, level: float) -> None:
    fleet = survey.fleet
    count = len(fleet.runs)
    name = fleet.indicator_name
    if count < _FEW_UNITS:
        draft.warnings.append(
            f"Only {count} unit{'s' * (count > 1)}: the spreads were made "
            f"{small_fleet_factor(count, level):.1f} times wider to allow for that, and the "
            "figures above are rough. Fit again as more units are run."
        )
    trends = np.array([_trend(run) for run in fleet.runs])
    if abs(typical := float(np.median(trends))) < _LEAST_TREND:
        draft.warnings.append(
            f"{fleet.names.features[0]} has no usable trend over a typical unit's life (rank "
            f"correlation with time {typical:.2f}), so it gives little or no notice of failure."
        )
    ends = [fleet.end_of_life(run) for run in fleet.runs]
    if fleet.threshold is None:
        short = [
            run.name
            for run, path, end in zip(fleet.runs, survey.paths, ends, strict=True)
            if end is not None and path[-1] < survey.start + survey.span / 2
        ]
        draft.findings.append("With no threshold, a unit's last row was taken as its failure.")
        if short:
            draft.warnings.append(
                f"These units ended far short of the others: {', '.join(short[:8])}. If they did "
                "not fail, name them with --unfailed."
            )
    elif all(end is None for end in ends):
        reached = (survey.furthest - survey.start) / survey.span
        draft.warnings.append(
            f"No unit reached {name} = {fleet.threshold:g}; the furthest got {percent(reached)} "
            "of the way. The growth beyond that is extrapolated, and no interval allows for it."
        )
    elif born := sum(end == run.cycle[0] for run, end in zip(fleet.runs, ends, strict=True)):
        draft.warnings.append(f"{born} of the units were past the threshold on their first row.")


def _trend(run: Run) -> float:
    values = run.feature[np.isfinite(run.feature)]
    _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[place]
    return float(np.corrcoef(ranks, np.arange(values.size))[0, 1]) if ties.size > 1 else 0.0
