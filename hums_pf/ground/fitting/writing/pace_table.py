"""The [pace] table: how often a unit's pace changed for good, beyond the fleet's usual scatter."""

import math

import numpy as np

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.load_history import LoadHistory
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.support.arrays import Floats
from hums_pf.support.display import counted

_BANDS = 8
_FEWEST_BANDS = 2  # on each side of a change
_FEWEST_UNITS = 5
_PRIOR_LIVES = 3.0  # the prior is worth one change in this many lives, the Monitor's default
# A change is at least this factor, and this many times the fleet's median step in pace. Steps
# that only scatter seldom pass both.
_LEAST_CHANGE = 1.4
_CHANGE_MEDIANS = 4.0
_MOST_SD = 1.5


def put_pace(draft: Draft, summary: FleetSummary) -> None:
    """The posterior mean of a Poisson rate. The default stays where the runs cannot tell: with
    few units, or under a varying load, which changes the pace by itself."""
    times = _band_times(summary)
    times = times[np.isfinite(times).sum(axis=1) >= 2 * _FEWEST_BANDS]
    if len(times) < _FEWEST_UNITS or LoadHistory.of(summary.runs).varies:
        return
    logs = np.log(times[:, np.isfinite(times).any(axis=0)])
    logs -= np.nanmean(logs, axis=1, keepdims=True)
    steps = np.array([_largest_step(unit) for unit in logs - np.nanmedian(logs, axis=0)])
    changes = steps[steps > max(math.log(_LEAST_CHANGE), _CHANGE_MEDIANS * np.median(steps))]
    lives = float(np.isfinite(times).sum()) / _BANDS
    cycles = rounded(summary.life * (_PRIOR_LIVES + lives) / (1 + changes.size), 2)
    note = (
        f"These runs show {counted(changes.size, 'lasting change')} of pace in {lives:.0f} lives."
    )
    if cycles >= draft.document["prognosis"]["horizon"] / 4:  # which the Monitor always allows
        draft.put("pace.change_cycles", cycles, note)
    if changes.size:
        sd = min(math.sqrt(np.mean(changes**2)), _MOST_SD)
        draft.put("pace.change_sd", rounded(sd, 2), "The size of the changes seen, in ln(pace).")


def _band_times(summary: FleetSummary) -> Floats:
    """The cycles that each unit took over each band of damage, or NaN."""
    edges = summary.start + summary.span * np.linspace(0.05, 1, _BANDS + 1)
    reached = [
        np.interp(edges, path, run.cycle, left=np.nan, right=np.nan)
        for run, path in zip(summary.runs, summary.paths, strict=True)
    ]
    times = np.diff(reached)
    return np.where(times > 0, times, np.nan)


def _largest_step(log_times: Floats) -> float:
    """Between the mean before a split and the mean after it."""
    known = log_times[np.isfinite(log_times)]
    splits = range(_FEWEST_BANDS, known.size - _FEWEST_BANDS + 1)
    return max(abs(float(known[:split].mean() - known[split:].mean())) for split in splits)
