"""Readings that move towards health in ordinary lives, as a new cell's capacity does.

Damage does not heal, so the Monitor would take such a retreat for a fault of the sensor, unless the
calibration allows for it.
"""

import math

import numpy as np
from scipy.ndimage import median_filter

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.support.arrays import Floats

_USUAL = 0.75  # a retreat is ordinary if over a quarter of the units show it
_EXPLAINED_SIGMAS = 4.0  # a noise gives retreats of this many sds by itself
_ALLOWED_DEPTHS = 2.0  # since some units go back further than is usual
_RETREAT_SIGMAS = 2.0  # in sds of the offset that is put in


def put_max_retreat(draft: Draft, summary: FleetSummary) -> None:
    """Keep ordinary retreats from being flagged, whatever the model."""
    depth, _ = _usual_retreat(summary)
    if depth <= _EXPLAINED_SIGMAS * summary.noise:
        return
    allowed = rounded(_ALLOWED_DEPTHS * depth, 2)
    note = "The readings may creep this far back towards health before the sensor is suspected."
    draft.put("filter.max_retreat", allowed, note)
    seen = (
        f"The readings went back towards health by {depth:.2g}. That was taken as ordinary, so "
        f"the Monitor suspects the sensor of a slow fall only beyond {allowed:g}."
    )
    if len(summary.runs) > 1:
        draft.findings.append(seen)
    else:
        draft.warnings.append(f"{seen} If it was a fault, remove those rows and fit again.")


def put_offset_for_retreats(draft: Draft, summary: FleetSummary) -> None:
    """Where the fitted noises cannot follow an ordinary retreat, let the sensor wander that far.

    This also hides small faults of the sensor, so it is done only where it is needed.
    """
    depth, cycles = _usual_retreat(summary)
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


def _usual_retreat(summary: FleetSummary) -> tuple[float, float]:
    direction = summary.sensor.direction
    retreats = sorted(_retreat(run.cycle, direction * run.feature) for run in summary.runs)
    return retreats[int(_USUAL * (len(retreats) - 1))]


def _retreat(cycle: Floats, level: Floats) -> tuple[float, float]:
    """How far the smoothed level fell below an earlier peak, and the cycles until it was back."""
    read = np.isfinite(level)
    cycle = cycle[read]
    smooth = median_filter(level[read], 5, mode="nearest")
    peaks = np.maximum.accumulate(smooth)
    deepest = int(np.argmax(peaks - smooth))
    below = cycle[peaks == peaks[deepest]]
    return float(peaks[deepest] - smooth[deepest]), float(np.ptp(below))
