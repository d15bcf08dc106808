"""The first cycles at which a log has missed the start of its part's life."""

from collections.abc import Sequence

import numpy as np

from hums_pf.ground.fitting.experience.cases import FollowedRun
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.support.display import figure

_SAME_START = 0.1  # of a typical life
_MOST_RUNS = 0.8
_OLDEST = 2.0  # times the longest life: a counter beyond that is not the part's own


def mid_life_cycles(followed: Sequence[FollowedRun]) -> tuple[float, float] | None:
    """None unless the runs show that the cycle counts the part's age."""
    starts = np.array([one.run.cycle[0] for one in followed])
    lives = np.array([np.interp(one.length, one.ages, one.run.cycle) for one in followed]) - starts
    life = float(np.median(lives[[one.failed for one in followed]]))
    start = float(np.median(starts))
    margin = _SAME_START * life
    if not 0 <= start <= life or np.mean(np.abs(starts - start) <= margin) < _MOST_RUNS:
        return None
    longest = max(*lives.tolist(), *(one.length for one in followed))  # as run, or at nominal load
    return rounded(start + margin), rounded(start + _OLDEST * longest)


def describe_start(mid_life: tuple[float, float] | None) -> str:
    rule = "Past lives count age from a log's first row"
    if mid_life is None:
        return (
            f"{rule}. These runs' cycles do not give a part's age, so a log that begins in "
            "mid-life cannot be recognised, and its RUL may be far too long."
        )
    earliest, latest = map(figure, mid_life)
    return f"{rule}, so a log that begins between {earliest} and {latest} is left to the law."
