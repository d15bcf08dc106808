"""Adds [experience] to a fitted law, if units left out of it are predicted better.

1. The law follows each run, and is asked for the RUL at a dozen moments (`cases`).
2. Its error is predicted from similar lives, and by a regression (`regression`).
3. The three forecasts are weighted, and the interval is sized to the errors left (`blend`).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from hums_pf import Calibration
from hums_pf.calibration.experience import FurtherColumn, PastLife, Regression
from hums_pf.ground.fitting.experience.blend import Blend, fit_blend
from hums_pf.ground.fitting.experience.cases import Cases, follow_runs, gather_cases, past_lives
from hums_pf.ground.fitting.experience.column_choice import best_versions, helpful_columns
from hums_pf.ground.fitting.experience.column_report import describe_columns, warn_of_far_values
from hums_pf.ground.fitting.experience.columns import column_versions
from hums_pf.ground.fitting.experience.mid_life import describe_start, mid_life_cycles
from hums_pf.ground.fitting.experience.regression import fit_regression
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.runs import Fleet
from hums_pf.ground.spikes import without_spikes
from hums_pf.prognosis.experience.cues import LATEST_START, TIME_FLOOR
from hums_pf.prognosis.experience.warp import MEDIAN, corrected_quantiles
from hums_pf.support.display import counted, percent

_FEWEST_FAILURES = 3
_FEWEST_READINGS = 3
_MOST_UNITS = 100
_LEAST_GAIN = 0.03  # of the law's error
_USUAL_MISFIT = 0.98  # the share of the fleet's own cases that are no stranger than this
_LAST_MOMENTS = 0.1  # of a typical life: an error as a share of so little is left out of the report


def add_experience(draft: Draft, law: Calibration, fleet: Fleet, settings: Settings) -> None:
    """`law` is the draft as it stands. `fleet` may have further columns after the feature."""
    offered = fleet.names.features[1:]
    fleet, columns, versions = _usable(fleet)
    followed = []
    if sum(fleet.end_of_life(run) is not None for run in fleet.runs) >= _FEWEST_FAILURES:
        followed = follow_runs(law, fleet, settings.seed, settings.progress)
    if unseen := sum(not one.saw_start for one in followed):
        draft.findings.append(
            f"Past lives leave out {counted(unseen, 'run')} whose feature was first read after "
            f"{percent(LATEST_START)} of the life."
        )
        followed = [one for one in followed if one.saw_start]
    lengths = [one.length for one in followed if one.failed]
    if len(lengths) < _FEWEST_FAILURES:
        draft.findings.append(f"With fewer than {_FEWEST_FAILURES} failures, the law stands alone.")
        if offered:
            draft.findings.append(
                f"Columns left out, since they cannot be tested: {', '.join(offered)}."
            )
        return
    life = rounded(float(np.median(lengths)))
    failure = law.hazards[0].median
    start, end = (
        rounded(law.measurement.map.feature_of(at), 12) for at in (law.prior.damage, failure)
    )
    lives = past_lives(followed, (start, end))
    cases = gather_cases(followed, lives, life, (start, end), columns)
    kept = helpful_columns(cases, best_versions(cases, versions))
    for own in versions:
        taken = next((version for version in own if version in kept), own[0])
        warn_of_far_values(draft, fleet.runs, 1 + taken, columns[own[0]], columns[taken])
    regression = fit_regression(cases, kept)
    blend = fit_blend(cases, regression.held_out, settings.level)
    law_error = cases.unit_errors(np.zeros(cases.unit.size)).sum()
    blend_error = cases.unit_errors(blend.held_out).sum()
    if blend_error >= (1 - _LEAST_GAIN) * law_error:
        draft.findings.append("Past lives predicted no better than the law, which stands alone.")
        describe_columns(draft, offered, [])
        return
    misfit = np.quantile(cases.misfit[np.isfinite(cases.misfit)], _USUAL_MISFIT)
    table: dict[str, Any] = {
        "failure_damage": rounded(failure, 14),
        "life": life,
        "feature": [start, end],
        "similar_weight": blend.similar_weight,
        "usual_misfit": rounded(float(misfit), 3),
        "spread": blend.spread,
    }
    if mid_life := mid_life_cycles(followed):
        table["mid_life"] = list(mid_life)
    if offered:
        table["feature_column"] = fleet.names.features[0]
    if kept:
        alone = fit_blend(cases, fit_regression(cases, []).held_out, settings.level)
        table["spread_alone"] = max(alone.spread, blend.spread)
    used = [columns[at] for at in kept]
    _put_table(draft, table, used, lives, regression.as_written(blend.regression_weight))
    _describe(draft, cases, blend, settings.level, 1 - blend_error / law_error)
    draft.findings.append(describe_start(mid_life))
    describe_columns(draft, offered, used)


def _usable(fleet: Fleet) -> tuple[Fleet, list[FurtherColumn], list[range]]:
    """A sample of the runs, less the feature's spikes, with each version of each further column.

    Then the versions, and for each column that ever changes, which of them are its own.
    """
    runs = [run for run in fleet.runs if np.isfinite(run.feature).sum() >= _FEWEST_READINGS]
    places = np.linspace(0, len(runs) - 1, min(len(runs), _MOST_UNITS)).round().astype(int)
    runs = [runs[place] for place in places]
    columns: list[FurtherColumn] = []
    sources = []
    versions = []
    for at, name in enumerate(fleet.names.features[1:], start=1):
        if own := column_versions(name, [run.features[:, at] for run in runs]):
            versions.append(range(len(columns), len(columns) + len(own)))
            columns += own
            sources += [at] * len(own)
    cleaned = (
        np.column_stack([without_spikes(run.feature), run.features[:, sources]]) for run in runs
    )
    runs = [replace(run, features=table) for run, table in zip(runs, cleaned, strict=True)]
    return fleet.with_runs(runs), columns, versions


def _put_table(
    draft: Draft,
    table: dict[str, Any],
    columns: Sequence[FurtherColumn],
    lives: Sequence[PastLife],
    regression: Regression,
) -> None:
    if columns:
        table["column"] = [
            {"name": column.name, "low": column.low, "high": column.high}
            | ({} if column.absolute_zero is None else {"absolute_zero": column.absolute_zero})
            | ({"stuck_after": column.stuck_after} if column.stuck_after else {})
            for column in columns
        ]
    table["past_life"] = [{"cycles": life.cycles, "shape": life.shape} for life in lives]
    table["regression"] = {
        "centre": regression.centre,
        "scale": regression.scale,
        "constant": regression.constant,
        "slopes": regression.slopes,
        **({"stand_ins": regression.stand_ins} if columns else {}),
        "weights": regression.weights,
        "cases": regression.cases,
    }
    note = (
        "Past lives, which correct the forecast of the law above. They hold for that law and "
        "hazard only. To use the law alone, delete everything from here on."
    )
    draft.put("experience", table, note)


def _describe(draft: Draft, cases: Cases, blend: Blend, level: float, gain: float) -> None:
    """`gain` is the share by which the error of ln RUL fell."""
    corrected = np.array(
        [
            corrected_quantiles(law, shift, blend.spread)
            for law, shift in zip(cases.law.tolist(), blend.held_out.tolist(), strict=True)
        ]
    )
    scored = cases.weight * cases.failed * np.where(cases.left > _LAST_MOMENTS, 1.0, 1e-9)
    left = np.maximum(cases.left, 1e-3)
    before, after = (
        float(np.average(np.abs(quantiles[:, MEDIAN] / left - 1), weights=scored))
        for quantiles in (cases.law, corrected)
    )
    miss = np.abs(np.log((left + TIME_FLOOR) / (corrected[:, MEDIAN] + TIME_FLOOR)))
    reach = ndtri((1 + level) / 2) * blend.spread * np.sqrt(cases.law_sd)
    held = float(np.average(miss <= reach, weights=scored))
    law_weight = max(1 - blend.similar_weight - blend.regression_weight, 0.0)
    draft.held_out_error = after
    draft.findings.append(
        f"Past lives correct the law's forecast, with weights of {law_weight:.2f} for the law, "
        f"{blend.similar_weight:.2f} for similar lives and {blend.regression_weight:.2f} for a "
        "regression on age, level and slopes. They are kept because, with each unit left out of "
        f"them in turn, the error of ln RUL fell by {percent(gain)}. As a share of the life left, "
        f"the error went from {percent(before)} to {percent(after)}, and the intervals held "
        f"{percent(held)}. These figures are partly in-sample, since the law had seen every unit."
    )
