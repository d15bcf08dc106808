"""How much of the way to failure a fleet's runs show, which decides how much can be fitted."""

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary

NEAR_FAILURE = 0.85  # of the way
FEWEST_FOR_A_LAW = 2  # runs near failure
_LITTLE_WEAR = 0.05  # of the way


def near_failure(summary: FleetSummary) -> float:
    """The damage from which little of the way is left unseen."""
    return summary.start + NEAR_FAILURE * summary.span


def runs_near_failure(summary: FleetSummary) -> int:
    """How many runs show the law over nearly the whole way."""
    return sum(
        bool(path[-1] >= near_failure(summary)) or summary.fleet.end_of_life(run) is not None
        for run, path in zip(summary.fleet.runs, summary.paths, strict=True)
    )


def shows_a_law(summary: FleetSummary) -> bool:
    """One life cannot tell the law from that unit's own ups and downs."""
    return runs_near_failure(summary) >= FEWEST_FOR_A_LAW


def _typical_rise(summary: FleetSummary) -> float:
    return float(np.median(summary.rises))


def shows_only_noise(summary: FleetSummary) -> bool:
    """Whether the typical run stayed healthy, as far as its readings can tell."""
    rise = _typical_rise(summary)
    return not summary.is_growth(rise) and rise < NEAR_FAILURE * summary.span


def shows_little_wear(summary: FleetSummary) -> bool:
    """Whether any life that is worked out from these runs is mostly a guess."""
    is_little = _typical_rise(summary) < _LITTLE_WEAR * summary.span
    return (is_little or shows_only_noise(summary)) and not shows_a_law(summary)
