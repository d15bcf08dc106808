"""What identical readings in recorded runs say of a sensor: how often a working one repeats
itself, and where one froze."""

from collections.abc import Iterable, Sequence

import numpy as np

from hums_pf.health.stuck_columns import MOST_STUCK_AFTER, USUAL_STUCK_AFTER
from hums_pf.support.arrays import Booleans, Floats, Integers
from hums_pf.support.quantiles import ordinary

# A sensor is stuck after this many times the longest repeat of a working one.
STUCK_FACTOR = 3
# Recorded readings are set aside only on stronger evidence.
_FROZEN_FACTOR = 5
_CHANGES_PER_FREEZE = 10  # a column that pauses more often than this moves in steps by nature


def _repeats(readings: Floats) -> Integers:
    """The length of each stretch of identical readings, in order. Missing ones do not count."""
    values = readings[np.isfinite(readings)]
    changes = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0)
    return np.diff(changes)


def longest_repeat(runs: Iterable[Floats]) -> int:
    """The most identical readings in a row, in any one run."""
    return max((int(_repeats(readings).max(initial=0)) for readings in runs), default=0)


def _setting_above(runs: Sequence[Floats]) -> float:
    """A column that rightly repeats more often than this keeps one value for much of a run."""
    return float(np.median([np.isfinite(run).sum() for run in runs])) / STUCK_FACTOR


def learn_stuck_after(runs: Sequence[Floats]) -> int:
    """0 for a column that may rightly keep one value for much of a run, as a setting does."""
    repeat = longest_repeat(runs)
    if repeat > _setting_above(runs):
        return 0
    return min(max(STUCK_FACTOR * repeat, USUAL_STUCK_AFTER), MOST_STUCK_AFTER)


def frozen_readings(runs: Sequence[Floats]) -> list[Booleans]:
    """For one column of each run: the repeats far longer than its others, and than other runs'."""
    frozen = [np.zeros(run.size, dtype=bool) for run in runs]
    read = [at for at, run in enumerate(runs) if np.isfinite(run).any()]
    if not read:
        return frozen
    repeats = [_repeats(runs[at]) for at in read]
    longest = np.array([own.max() for own in repeats])
    setting_above = _setting_above([runs[at] for at in read])
    for unit in np.flatnonzero(longest >= _FROZEN_FACTOR).tolist():
        if len(read) == 1:
            stretches = _frozen_alone(repeats[unit])
        elif (usual := int(ordinary(np.delete(longest, unit)))) <= setting_above:
            stretches = _frozen_among_others(repeats[unit], usual)
        else:
            continue
        at = read[unit]
        frozen[at][np.isfinite(runs[at])] = np.repeat(stretches, repeats[unit])
    return frozen


def _frozen_among_others(repeats: Integers, usual: int) -> Booleans:
    """`usual` is the longest repeat of a sound run."""
    own = np.sort(repeats)[: -max(repeats.size // _CHANGES_PER_FREEZE, 1)].max(initial=0)
    frozen = repeats >= _FROZEN_FACTOR * max(own, usual)
    frozen[0] &= usual == 1  # a new part may rightly read the same until it wears
    return np.asarray(frozen)


def _frozen_alone(repeats: Integers) -> Booleans:
    """Rounding gives repeats of every length, so only those above a wide gap in length count."""
    lengths = np.sort(repeats)[::-1][: repeats.size // _CHANGES_PER_FREEZE + 1]
    gaps = np.flatnonzero(lengths[:-1] >= _FROZEN_FACTOR * lengths[1:])
    frozen = repeats >= (lengths[gaps[-1]] if gaps.size else np.inf)
    frozen[0] = False
    return np.asarray(frozen)
