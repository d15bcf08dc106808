"""Allowances for the two ways in which healthy indicators are not Gaussian: drift and heavy tails.

Each allowance is made only where a test finds it needed, so Gaussian indicators keep exactly the
false-alarm probability that was asked for.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hums_pf.features.index.gaussian_limits import chance_of_at_least, gaussian_limit
from hums_pf.support.arrays import Floats

_DRIFT_SIGNIFICANCE = 0.001
_SLIGHT_DRIFT_SIGNIFICANCE = 0.05  # a low limit is passed by drift that is too slight to be sure of
_GLITCH_SHARE = 0.05
_GLITCH_GAP = 50.0
_BLOCKS = 8
_MIN_BLOCK_ROWS = 4
# A random walk that has variance v about its mean over one stretch lies, after as long again, at
# a variance of 8 v from that mean. The healthy rows' own covariance holds one v already.
_DRIFT_AHEAD = 7.0
_WALK_PER_VARIANCE = 6.0  # from its latest level, that walk moves with a variance of 6 v
_BLOCK_MEAN_GAIN = 1.5  # steps between block means have 2/3 of the variance of the walk's own
_TAIL_SIGNIFICANCE = 0.005
_TAIL_SHARE = 0.1
_MIN_TAIL_ROWS = 5
_SURE_TAIL_ROWS = 25  # so many rows beyond a quantile fix its probability to a fifth
_HEAVIEST_SHAPE = 0.5  # the Pareto shape at which the variance stops being finite


def glitch_limit(values: Floats) -> float:
    """The distance from the median beyond which a value is no reading at all, such as a 9999.

    One of those would inflate the spread until the indicator could never alarm. They are told from
    a heavy tail by being very few, and by a wide gap between them and all the rest.
    """
    distance = np.sort(np.abs(values - np.median(values)))
    top = distance[-1 - max(1, int(_GLITCH_SHARE * len(values))) :]
    gaps = np.flatnonzero((top[1:] > _GLITCH_GAP * top[:-1]) & (top[:-1] > 0))
    return float(top[gaps[0]]) if len(gaps) else math.inf


def drift_variance(units: Sequence[Floats]) -> float:
    """The variance to add to one indicator, so that its level may wander for as long again.

    `units` holds each unit's healthy values in time order.
    """
    return _DRIFT_AHEAD * _mean_over(_drifting_levels(units, _DRIFT_SIGNIFICANCE), np.var)


def drift_ahead(units: Sequence[Floats]) -> tuple[float, float] | None:
    """If the level drifts: its latest value, and the sd of its upward reach in as long again.

    A steady fall, such as bedding in, says nothing of how far the level may rise, so it is taken
    out. Both the steps and the spread of the levels measure a random walk, but each overstates
    another kind of wander, so the smaller counts.
    """
    levels = _drifting_levels(units, _SLIGHT_DRIFT_SIGNIFICANCE)
    if not levels:
        return None

    def reach(medians: Floats) -> float:
        steps = np.diff(medians)
        by_steps = _BLOCK_MEAN_GAIN * len(medians) * np.mean((steps - min(steps.mean(), 0.0)) ** 2)
        return float(min(by_steps, _WALK_PER_VARIANCE * np.var(medians)))

    return max(float(medians[-1]) for _, medians in levels), math.sqrt(_mean_over(levels, reach))


def _drifting_levels(units: Sequence[Floats], significance: float) -> list[tuple[int, Floats]]:
    """Each unit's row count and its medians block by block; nothing unless they differ clearly.

    Ranks and medians keep a burst of spikes from passing for a change of level.
    """
    rank_statistic = 0.0
    dof = 0
    levels = []
    for values in units:
        count = min(_BLOCKS, len(values) // _MIN_BLOCK_ROWS)
        if count < 2 or np.ptp(values) == 0:
            continue
        ranks = _centred_ranks(values)
        between = sum(block.sum() ** 2 / len(block) for block in np.array_split(ranks, count))
        rank_statistic += between / ranks.var(ddof=1)  # Kruskal and Wallis: chi-squared if steady
        dof += count - 1
        levels.append(
            (len(values), np.array([np.median(b) for b in np.array_split(values, count)]))
        )
    if not dof or math.sqrt(rank_statistic) <= gaussian_limit("energy", dof, significance):
        return []
    return levels


def _mean_over(levels: Sequence[tuple[int, Floats]], measure: Callable[[Floats], Any]) -> float:
    total = sum(rows * float(measure(medians)) for rows, medians in levels)
    return total / sum(rows for rows, _ in levels) if levels else 0.0


def tail_widening(samples: Floats, kind: str, count: int, probability: float) -> float:
    """The factor, 1 or more, by which the Gaussian limit must grow to hold for `samples`.

    `samples` are the statistic of that `kind` over `count` whitened indicators, on healthy rows.
    """
    rows = len(samples)
    # A probability too small to be seen in these rows is tested where a few hits are expected.
    levels = {probability, *(hits / rows for hits in (0.001, 0.1, 3.0) if hits < 0.1 * rows)}
    too_many = any(
        chance_of_at_least(int(np.sum(samples > gaussian_limit(kind, count, level))), rows, level)
        < _TAIL_SIGNIFICANCE
        for level in levels
    )
    if not too_many and not (kind != "energy" and _is_lopsided_or_peaked(samples)):
        return 1.0
    limit = gaussian_limit(kind, count, probability)
    return max(1.0, _upper_quantile(samples, probability) / limit)


def _is_lopsided_or_peaked(samples: Floats) -> bool:
    """Skewness and kurtosis detect a heavy tail in fewer rows than a count of extremes does."""
    standard = (samples - samples.mean()) / samples.std()
    skewness = float(np.mean(standard**3))
    excess = float(np.mean(standard**4)) - 3.0
    in_standard_errors = max(skewness / math.sqrt(6.0), excess / math.sqrt(24.0))
    return in_standard_errors * math.sqrt(len(samples)) > 3.0


def _upper_quantile(samples: Floats, probability: float) -> float:
    """From the samples where they reach that far, else from a Pareto tail fitted to the largest."""
    rows = len(samples)
    # A new row exceeds the k-th largest of n with probability k / (n + 1), which is Weibull's rule.
    seen = float(np.quantile(samples, 1.0 - probability, method="weibull"))
    if probability * rows >= _SURE_TAIL_ROWS:
        return seen
    count = min(rows - 1, max(_MIN_TAIL_ROWS, int(min(_TAIL_SHARE * rows, 3 * math.sqrt(rows)))))
    top = np.sort(samples)[-count - 1 :]
    excess = top[1:] - top[0]
    mean = float(excess.mean())
    if mean == 0.0:
        return seen
    # Probability-weighted moments (Hosking and Wallis), which need no optimiser.
    weighted = float(np.mean(excess * (1.0 - (np.arange(count) + 0.65) / count)))
    shape = min(max(2.0 - mean / (mean - 2.0 * weighted), 1e-6), _HEAVIEST_SHAPE)
    growth = math.expm1(shape * math.log(count / rows / probability)) / shape
    return max(seen, float(top[0]) + mean * (1.0 - shape) * growth)


def _centred_ranks(values: Floats) -> Floats:
    """Ranks about zero, with ties sharing theirs."""
    _, position, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(ties) - (ties + len(values)) / 2)[position]
    return ranks
