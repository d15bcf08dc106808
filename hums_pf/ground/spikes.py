"""Isolated spikes in a recorded run, which are the sensor's doing and not the damage's."""

import numpy as np
from scipy.ndimage import median_filter

from hums_pf.support.arrays import Floats

_SPIKE_SIGMAS = 8.0


def without_spikes(values: Floats) -> Floats:
    """NaN for one or two readings far from a neighbourhood that agrees with itself."""
    rows = np.flatnonzero(np.isfinite(values))
    if rows.size < 8:
        return values
    known = values[rows]
    # A running median reproduces a monotone series exactly, so steep growth is never a spike.
    trend = median_filter(known, 5, mode="nearest")
    steps = np.abs(np.diff(known, prepend=known[1]))
    scale = np.maximum(median_filter(steps, 21, mode="mirror"), np.median(steps))
    scale = np.maximum(scale, 0.005 * np.ptp(trend[2:-2]))
    spikes = np.abs(known - trend) > _SPIKE_SIGMAS * scale
    # The first row has no past to agree with, and the last may be the failure itself.
    spikes[0] = abs(known[0] - trend[2]) > max(np.ptp(trend[2:]), _SPIKE_SIGMAS * scale[0])
    cleaned = values.copy()
    cleaned[rows[spikes]] = np.nan
    return cleaned
