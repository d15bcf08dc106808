"""Readings that move towards health in ordinary lives, as a new cell's capacity does.

Damage does not heal, so the Monitor would take such a retreat for a fault of the sensor, unless the
calibration allows for it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.writing.draft import Draft
from hums_pf.ground.runs import Run

_USUAL = 0.75  # a retreat is ordinary if over a quarter of the units show it
_EXPLAINED_SIGMAS = 4.0  # a noise gives retreats of this many sds by itself
_ALLOWED_DEPTHS = 2.0  # since some units go back further than is usual
_RETREAT_SIGMAS = 2.0  # in sds of the offset that is put in


class _Retreat(NamedTuple):
    depth: float  # how far the smoothed readings went back from an earlier peak
    cycles: float  # until they were back at it
    start: float  # the reading at that peak


def put_max_retreat(draft: Draft, summary: FleetSummary, sd: float, relative_sd: float) -> None:
    """Keep ordinary retreats from being flagged, whatever the model, given a reading's noise."""
    depth = _usual_retreat(summary, relative_sd).depth
    if depth <= _EXPLAINED_SIGMAS * sd:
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
    measurement = draft.document["measurement"]
    retreat = _usual_retreat(summary, measurement.get("relative_sd", 0.0))
    process = _process_sd(draft, summary, retreat) * summary.swing / summary.span
    noise = math.hypot(measurement["sd"], measurement.get("offset_sd", 0.0), process)
    depth = retreat.depth
    if depth > _EXPLAINED_SIGMAS * noise:
        note = (
            f"Ordinary units' readings went back by {depth:.2g}, which is no fault of the sensor."
        )
        draft.put("measurement.offset_sd", rounded(depth / _RETREAT_SIGMAS), note)
        cycles = max(measurement.get("offset_cycles", 0.0), retreat.cycles)
        draft.put("measurement.offset_cycles", rounded(cycles))


def _process_sd(draft: Draft, summary: FleetSummary, retreat: _Retreat) -> float:
    """How far the damage itself may stray in a retreat, in which there is no growth to scatter."""
    process = draft.document.get("process", {})
    relative = process.get("relative_sd", 0.0) * summary.sensor.damage_of(retreat.start)
    return math.hypot(process.get("sd", 0.0), relative) * math.sqrt(retreat.cycles)


def _usual_retreat(summary: FleetSummary, relative_sd: float) -> _Retreat:
    direction = summary.sensor.direction
    retreats = sorted(_deepest_retreat(run, direction, relative_sd) for run in summary.runs)
    return retreats[int(_USUAL * (len(retreats) - 1))]


def _deepest_retreat(run: Run, direction: float, relative_sd: float) -> _Retreat:
    read = np.isfinite(run.feature)
    smooth = median_filter(direction * run.feature[read], 5, mode="nearest")
    peaks = np.maximum.accumulate(smooth)
    falls = peaks - smooth
    # The noise of large readings is no retreat, and must not outrank a real one of small readings.
    falls[falls <= _EXPLAINED_SIGMAS * relative_sd * np.abs(peaks)] = 0.0
    deepest = int(np.argmax(falls))
    below = run.cycle[read][peaks == peaks[deepest]]
    return _Retreat(float(falls[deepest]), float(np.ptp(below)), float(direction * peaks[deepest]))
