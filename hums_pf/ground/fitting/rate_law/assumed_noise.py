"""The sensor's noises for a few short runs, which cannot tell them from the growth itself.

A slow wander that was left out would be read as a bend of the law or as wild spells of pace, and
either would be extrapolated over most of a life.
"""

import math

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Run
from hums_pf.ground.runs.fleet import median_length

_MOST_RUNS = 3  # more can tell the two apart, since they share the law and not the wander
_TREND_TERMS = 3
# A parabola leaves 0.4 of the sd of a wander that lasts half the run, and one run shows that rest
# only roughly.
_WANDER_PER_RESIDUAL = 1.5 / 0.4
# In sds of the noise. No short run rules out the first. Beyond the second, slow residuals are
# far likelier to be real spells of pace.
_LEAST_SIGMAS = 1.0
_MOST_SIGMAS = 6.0
_MOST_WANDER = 0.06  # of the way to failure
_MOST_RELATIVE_SD = 0.05


def assumed_noise(summary: FleetSummary) -> dict[str, float]:
    """The figures to take as given. The wander lasts half a run, and gives way to more units."""
    runs = summary.runs
    if len(runs) > _MOST_RUNS or summary.fleet.gauged:
        return {}
    noise = summary.noise
    shown = _WANDER_PER_RESIDUAL * float(np.median([_shared_residual(run) for run in runs]))
    wander = float(np.clip(shown, _LEAST_SIGMAS * noise, _MOST_SIGMAS * noise))
    return {
        "reading_sd": rounded(noise),
        "offset_sd": rounded(min(wander, _MOST_WANDER * summary.swing) / len(runs)),
        "offset_cycles": rounded(median_length(summary.fleet) / 2),
    }


def allow_for_rising_noise(draft: Draft, summary: FleetSummary) -> None:
    """Noise may grow with the reading, as that of vibration does, and short runs cannot show it."""
    if summary.origin is None and summary.furthest > abs(summary.start):
        relative = rounded(min(summary.noise / summary.furthest, _MOST_RELATIVE_SD))
        if relative > draft.document["measurement"].get("relative_sd", 0.0):
            note = "Assumed, not fitted: the noise may grow with the reading."
            draft.put("measurement.relative_sd", relative, note)


def _shared_residual(run: Run) -> float:
    """The sd of what neighbouring readings share of their distance from a parabola."""
    read = np.isfinite(run.feature)
    cycle = run.cycle[read]
    values = run.feature[read]
    if values.size <= _TREND_TERMS:
        return 0.0
    terms = np.vander((cycle - cycle[0]) / np.ptp(cycle), _TREND_TERMS)
    residuals = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
    # Each term of the trend lowers the correlation of what it leaves by about 1 / n.
    shared = residuals[1:] @ residuals[:-1] + _TREND_TERMS * np.mean(residuals**2)
    return math.sqrt(max(float(shared), 0.0) / (values.size - _TREND_TERMS))
