"""What a fit tells its user about the runs themselves."""

from itertools import pairwise

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.odd_units import odd_units
from hums_pf.ground.fitting.prepare.wear_shown import FEWEST_FOR_A_LAW, runs_near_failure
from hums_pf.ground.fitting.writing.common_tables import small_fleet_factor
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Fleet, Run
from hums_pf.ground.runs.fleet import median_life
from hums_pf.support.display import listed, percent

_FEW_UNITS = 8
_LEAST_TREND = 0.5  # rank correlation of the feature with time
_MOST_UNGAUGED = 0.5  # of a life, in one stretch


def warn_about_data(draft: Draft, summary: FleetSummary, level: float) -> None:
    fleet = summary.fleet
    count = len(fleet.runs)
    name = fleet.indicator_name
    _warn_of_odd_units(draft, summary)
    if count < _FEW_UNITS:
        draft.warnings.append(
            f"Only {count} unit{'s' * (count > 1)}: the spreads were made "
            f"{small_fleet_factor(count, level):.1f} times wider to allow for that, and the "
            "figures above are rough. If these units are more alike than the fleet will be, the "
            "intervals are still too narrow. Fit again as more units are run."
        )
    elif runs_near_failure(summary) == FEWEST_FOR_A_LAW:
        draft.warnings.append(
            f"Only {FEWEST_FOR_A_LAW} of the {count} units came near failure, so the last part of "
            "the law rests on them alone, and the figures above hardly test it. If other units "
            "speed up more, the intervals are late. Fit again as more units wear."
        )
    if abs(typical := _typical_trend(summary)) < _LEAST_TREND:
        draft.trend_warning = (
            f"{fleet.names.features[0]} has no usable trend over a typical unit's life (rank "
            f"correlation with time {typical:.2f}), so it gives little or no notice of failure."
        )
    if fleet.gauged:
        _warn_of_ungauged_stretch(draft, summary)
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
            f"of the way. The growth beyond that is extrapolated, and {allowance}. If failure "
            "comes from a fault or a sharp knee that begins later than these runs ended, the RUL "
            "and inspect_in can be far too long."
        )
    elif born := [
        run.name for run, end in zip(fleet.runs, ends, strict=True) if end == run.cycle[0]
    ]:
        draft.warnings.append(
            f"These units were past the threshold on their first row, but not for long, and their "
            f"lives were not scored: {listed(born)}."
        )
    _warn_of_unseen_long_lives(draft, fleet, ends)


def _warn_of_odd_units(draft: Draft, summary: FleetSummary) -> None:
    """First, since a wrong record may be the cause of every other warning."""
    if odd := odd_units(summary, draft.document.get("load", {}).get("exponent", 1.0)):
        how = listed([f"unit {name} {saying}" for name, saying in odd.items()], "; ")
        draft.warnings.insert(
            0,
            f"Unlike the others, {how}. If a record is wrong, correct it or leave it out with "
            "--exclude, since it can make every interval several times as wide. If it is right, "
            "keep it, or the intervals will not allow for such units.",
        )


def _warn_of_unseen_long_lives(draft: Draft, fleet: Fleet, ends: list[float | None]) -> None:
    """The held-out trials cannot show this: none of those lives has an end to be scored on."""
    ages = [np.ptp(run.cycle) for run, end in zip(fleet.runs, ends, strict=True) if end is None]
    if len(ages) == len(ends):
        return
    outlived = np.count_nonzero(np.array(ages) >= median_life(fleet))
    if outlived > len(ends) / 2:
        draft.warnings.append(
            f"{outlived} of the {len(ends)} units outlived the typical failure and did not fail, "
            "so the failures are the fleet's short lives. How longer lives end is extrapolated, "
            "and their intervals can be too narrow. Fit again as more units fail."
        )


def _warn_of_ungauged_stretch(draft: Draft, summary: FleetSummary) -> None:
    """The held-out trials cannot show this: they score the RUL, which a wrong h need not spoil."""
    fleet = summary.fleet
    shares = [0.0]  # of a life, at the start and at each gauge reading
    furthest = 0.0
    for run in fleet.runs:
        age = run.cycle - run.cycle[0]
        end = fleet.end_of_life(run)
        life = max(age[-1], summary.life) if end is None else end - run.cycle[0]
        if life > 0:
            lived = np.minimum(age / life, 1.0)
            shares += lived[np.isfinite(run.gauge)].tolist()
            furthest = max(furthest, lived[-1])
    stretches = pairwise(sorted([*shares, furthest]))
    first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    if last - first > _MOST_UNGAUGED:
        draft.warnings.append(
            f"No unit has a reading of {fleet.names.gauge} between {percent(first, '.0f')} and "
            f"{percent(last, '.0f')} of its life, so the measurement map is a guess there. The "
            "damage in that stretch may be far outside its interval, and a true gauge reading may "
            "be doubted. Gauge some units within it, and fit again."
        )


def _typical_trend(summary: FleetSummary) -> float:
    """A unit that stayed healthy is right to show none, so it counts only if they all did."""
    fleet = summary.fleet
    worn = [
        run
        for run, rise in zip(fleet.runs, summary.rises, strict=True)
        if fleet.end_of_life(run) is not None or summary.is_growth(rise)
    ]
    return float(np.median([_trend(run) for run in worn or fleet.runs]))


def _trend(run: Run) -> float:
    values = run.feature[np.isfinite(run.feature)]
    _, place, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[place]
    return float(np.corrcoef(ranks, np.arange(values.size))[0, 1]) if ties.size > 1 else 0.0
