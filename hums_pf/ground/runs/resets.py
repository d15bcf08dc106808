"""Where a unit's damage, having grown step by step, fell at once and stayed down."""

from typing import NamedTuple

import numpy as np

from hums_pf.support.arrays import Floats

_LEAST_GROWTH = 0.2  # of a whole life's, so that a fall during running-in does not count
_GROWTH_WORTH_A_WORD = 0.5  # a fall that is no repair is common early in life
_LEAST_UNDONE = 0.5  # of the growth so far
# A repair returns to about the starting level. A cell's recovery after a rest falls short of it.
_UNDONE_BY_REPAIR = (0.8, 1.5)
_FALL_IN_STEPS = 3  # times the median step between readings
_FALL_IN_NOISE = 6  # times the median second difference: ten standard deviations of white noise
_PACE_RATIO = 4  # how much faster or slower than the first a second life may start
_LEAST_ROWS = 3


class Reset(NamedTuple):
    row: int  # the first after the fall
    is_repair: bool  # it fell to about its starting level, and grew again as it first had


def find_resets(damage: Floats, whole_life: float) -> list[Reset]:
    """The resets in a rising series, which grows by about `whole_life` before it fails."""
    known = np.flatnonzero(np.isfinite(damage))
    series = damage[known]
    if series.size < 2 * _LEAST_ROWS:
        return []
    steps = np.diff(series)
    least_fall = max(
        _FALL_IN_STEPS * np.median(np.abs(steps)),
        _FALL_IN_NOISE * np.median(np.abs(np.diff(steps))),
        _LEAST_UNDONE * _LEAST_GROWTH * whole_life,
    )
    resets = []
    start = 0
    for row in (np.flatnonzero(-steps > least_fall) + 1).tolist():
        life = series[start:row]
        after = series[row:]
        if life.size < _LEAST_ROWS or after.size < 2:
            continue
        grown = life[-1] - np.median(life[: max(1, min(life.size // 10, 9))])
        if grown <= _LEAST_GROWTH * whole_life:
            continue
        undone = (life[-1] - after[0]) / grown
        if undone >= _LEAST_UNDONE and not _is_passing(life, after):
            least, most = _UNDONE_BY_REPAIR
            is_repair = least <= undone <= most and _grows_again(life, after)
            if is_repair or grown > _GROWTH_WORTH_A_WORD * whole_life:
                resets.append(Reset(int(known[row]), bool(is_repair)))
            start = row if is_repair else start
    return resets


def _is_passing(life: Floats, after: Floats) -> bool:
    """Does the fall end a spike or burst, or start a dip? Those cross the gap in one step."""
    fall = life[-1] - after[0]
    halfway = after[0] + fall / 2
    last_below = max(np.flatnonzero(life <= halfway), default=0)
    regained = np.flatnonzero(after >= halfway)
    regrowth = after[: regained[0] + 1] if regained.size else after
    if max(np.diff(part).max(initial=0) for part in (life[last_below:], regrowth)) > fall / 2:
        return True
    first_climb = last_below - np.argmax(life >= after[0])
    return bool(regained.size and regained[0] < first_climb / _PACE_RATIO)


def _grows_again(life: Floats, after: Floats) -> bool:
    rows = min(life.size, after.size)
    if rows < _LEAST_ROWS:
        return False
    first, again = (np.quantile(part[:rows], 0.8) - part[0] for part in (life, after))
    return bool(again > max(first / _PACE_RATIO, 0))
