"""Readings that move towards health in ordinary lives, as a new cell's capacity does.

Damage does not heal, so the Monitor would take such a retreat for a fault of the sensor, unless the
calibration says that the sensor wanders that far.
"""

import math

import numpy as np
from scipy.ndimage import median_filter

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.map_fit import damages_of
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.support.arrays import Floats

_USUAL = 0.75  # a retreat is ordinary if a quarter of the units show it
_FEWEST_UNITS = 4
_EXPLAINED_SIGMAS = 4.0  # the sensor's noises give retreats of this many sds by themselves
_RETREAT_SIGMAS = 2.0  # in sds of the offset that is put in


def allow_for_retreats(draft: Draft, summary: FleetSummary) -> None:
    if len(summary.runs) < _FEWEST_UNITS:
        return
    retreats = [
        _retreat(run.cycle, damages_of(summary.sensor, run.feature)) for run in summary.runs
    ]
    depth, cycles = sorted(retreats)[int(_USUAL * (len(retreats) - 1))]
    depth *= summary.swing / summary.span
    measurement = draft.document["measurement"]
    process = draft.document.get("process", {}).get("sd", 0.0) * math.sqrt(cycles)
    noise = math.hypot(
        measurement["sd"], measurement.get("offset_sd", 0.0), process * summary.swing / summary.span
    )
    if depth > _EXPLAINED_SIGMAS * noise:
        note = (
            f"Ordinary units' readings went back by {depth:.2g}, which is no fault of the sensor."
        )
        draft.put("measurement.offset_sd", rounded(depth / _RETREAT_SIGMAS), note)
        cycles = max(measurement.get("offset_cycles", 0.0), cycles)
        draft.put("measurement.offset_cycles", rounded(cycles))


def _retreat(cycle: Floats, damage: Floats) -> tuple[float, float]:
    """How far the smoothed damage fell below an earlier peak, and the cycles until it was back."""
    read = np.isfinite(damage)
    cycle = cycle[read]
    smooth = median_filter(damage[read], 5, mode="nearest")
    peaks = np.maximum.accumulate(smooth)
    deepest = int(np.argmax(peaks - smooth))
    below = cycle[peaks == peaks[deepest]]
    return float(peaks[deepest] - smooth[deepest]), float(np.ptp(below))
