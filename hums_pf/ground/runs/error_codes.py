"""Values that a logger writes in place of a reading, such as -9999 or a run of zeros."""

import numpy as np

from hums_pf.support.arrays import Booleans, Floats

# Customary codes, of either sign: nines, and the ends of a converter's or an integer's range.
_CUSTOMARY = np.array(
    [round(10.0**digits - gap, 3) for digits in range(2, 11) for gap in (1, 0.1, 0.01, 0.001)]
    + [2.0**bits - less for bits in (8, 10, 12, 15, 16, 23, 24, 31, 32) for less in (0, 1)]
    + [6999, 7999, 8888, 999.25]
)
_OVERLOAD = 1e30  # instruments report 9.9e37, and single-precision floats end at 3.4e38
_JUMP_IN_STEPS = 6  # a step this many times its neighbours' is no growth and no noise
_STEPS_COMPARED = 5  # on either side


def _is_customary(values: Floats) -> Booleans:
    return np.isin(np.abs(values), _CUSTOMARY) | (np.abs(values) >= _OVERLOAD)


def customary_codes(values: Floats) -> Floats:
    """The customary codes among a whole fleet's `values` that lie far from all the others."""
    values = values[np.isfinite(values)]
    customary = _is_customary(values)
    others = values[~customary]
    if not others.size:
        return np.unique(values[np.abs(values) >= _OVERLOAD])
    margin = max(np.ptp(others), np.abs(others).max())
    far = (values < others.min() - margin) | (values > others.max() + margin)
    return np.unique(values[customary & far])


def dropouts(values: Floats) -> Booleans:
    """Where one unit's series jumps to a constant outside its range, and later jumps back."""
    found = np.zeros(values.size, dtype=bool)
    known = np.flatnonzero(np.isfinite(values))
    series = values[known]
    if series.size < 2 * _STEPS_COMPARED:
        return found
    for extreme in (series.min(), series.max()):
        held = series == extreme
        others = np.flatnonzero(~held)
        is_known = extreme in (0, -1) or _is_customary(extreme)
        edges = np.flatnonzero(np.diff(held, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            if stop - start < 2 and not is_known:
                continue  # an ordinary outlier, which the fitters deal with
            above = np.searchsorted(others, start)
            before = series[others[max(above - _STEPS_COMPARED - 1, 0) : above]]
            after = series[others[above : above + _STEPS_COMPARED + 1]]
            steps = np.abs(np.concatenate([np.diff(before), np.diff(after)]))
            if before.size and after.size and steps.any():
                jump = min(abs(before[-1] - extreme), abs(after[0] - extreme))
                found[known[start:stop]] = jump > _JUMP_IN_STEPS * np.median(steps[steps > 0])
    return found
