"""What a fit tells its user about the runs themselves."""

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.writing.common_tables import small_fleet_factor
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Run
from hums_pf.support.display import percent

_FEW_UNITS = 8
_LEAST_TREND = 0.5  # rank correlation of the feature with time


def warn_about_data(draft: Draft, summary: FleetSummary, level: float) -> None:
    fleet = summary.fleet
    count = len(fleet.runs)
    name = fleet.indicator_name
    if count < _FEW_UNITS:
        draft.warnings.append(
            f"Only {count} unit{'s' * (count > 1)}: the spreads were made "
            f"{small_fleet_factor(count, level):.1f} times wider to allow for that, and the "
            "figures above are rough. If these units are more alike than the fleet will be, the "
            "intervals are still too narrow. Fit again as more units are run."
        )
    if abs(typical := _typical_trend(summary)) < _LEAST_TREND:
        draft.trend_warning = (
            f"{fleet.names.features[0]} has no usable trend over a typical unit's life (rank "
            f"correlation with time {typical:.2f}), so it gives little or no notice of failure."
        )
    ends = [fleet.end_of_life(run) for run in fleet.runs]
    if fleet.threshold is None:
        short = [
            run.name
            for run, path, end in zip(fleet.runs, summary.paths, ends, strict=True)
            if end is not None and path[-1] < summary.start + summary.span / 2
        ]
        draft.findings.append("With no threshold, a unit's last row was taken as its failure.")
        if short:
            draft.warnings.append(
                f"These units ended far short of the others: {', '.join(short[:8])}. If they did "
                "not fail, name them with --unfailed."
            )
    elif all(end is None for end in ends):
        allowance = "no interval allows for it"
        if "shapes" in draft.document["model"]:
            allowance = "the intervals allow for that by a guess at how shapes vary"
        reached = (summary.furthest - summary.start) / summary.span
        draft.warnings.append(
            f"No unit reached {name} = {fleet.threshold:g}; the furthest got {percent(reached)} "
            f"of the way. The growth beyond that is extrapolated, and {allowance}."
        )
    elif born := sum(end == run.cycle[0] for run, end in zip(fleet.runs, ends, strict=True)):
        draft.warnings.append(f"{born} of the units were past the threshold on their first row.")


def _typical_trend(summary: FleetSummary) -> float:
    """A unit that stayed healthy is right to show none, so it counts only if they all did."""
    fleet = summary.fleet
    worn = [
        run
        for run, path in zip(fleet.runs, summary.paths, strict=True)
        if fleet.end_of_life(run) is not None or summary.is_growth(path[-1] - path[0])
    ]
    return float(np.median([_trend(run) for run in worn or fleet.runs]))


def _trend(run: Run) -> float:
    values = run.feature[np.isfinite(run.feature)]
    _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[place]
    return float(np.corrcoef(ranks, np.arange(values.size))[0, 1]) if ties.size > 1 else 0.0
