"""Limits for a small but lasting change in one indicator.

A rule that needs most of many rows past a limit does not care how far past they are, so heavy
tails cost it nothing. Its limit is the highest of four:

1. The level that independent rows would confirm only with the chance allowed.
2. As far out as the rule's own statistic wanders on the healthy rows, which are seldom independent.
3. If the level drifts, where a random walk from its latest level could be after as long again.
4. Where drift that the healthy rows are too few to show, or to measure well, could take it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hums_pf.features.index.drift_and_tails import drift_ahead
from hums_pf.features.index.gaussian_limits import (
    chance_of_at_least,
    falls_to,
    gaussian_limit,
)
from hums_pf.features.index.hidden_drift import drift_reach
from hums_pf.health.onset import MAX_WINDOW, LastingRule
from hums_pf.support.arrays import Floats

# Each rule's confirm and window, as multiples of the rows that confirm the index itself.
_SPANS = ((2.0, 2.4), (6.0, 8.0))
_LEAST_CONFIRM = 5
_RARER = 1e-3  # a lasting alarm is to be this much rarer than a single row above 0.5
_QUANTILE_ERROR = 1.5  # the standard error of a quantile near 0.8, in sd / sqrt(rows)
_SDS = 3.0  # of an error that is made once, in learning, and not afresh on each row
_LEAST_LIMIT = 0.25
_DRIFT_CHANCE = 0.01  # that any healthy level has drifted past its limit after as long again


def lasting_rules(
    units: Sequence[Floats],
    directions: Sequence[float],
    false_alarm: float,
    confirm: int,
    regimes: int,
) -> tuple[LastingRule, ...]:
    """`units` holds each unit's standardised healthy rows. A direction of 0 watches both sides."""
    sides = sum(1 if direction else 2 for direction in directions)
    chance = _RARER * false_alarm / sides
    rows_a_mean = sum(map(len, units)) / regimes
    reaches = drift_reach(units, _DRIFT_CHANCE / sides)
    rules = []
    for needed, window in _SPANS:
        base = min(max(confirm, _LEAST_CONFIRM), int(MAX_WINDOW / window))
        span = (round(needed * base), round(window * base))
        rise, fall = (
            tuple(
                max(
                    _limit([side * unit[:, at] for unit in units], *span, chance, rows_a_mean),
                    reaches[at][side < 0],
                )
                if direction * side >= 0
                else 0.0
                for at, direction in enumerate(directions)
            )
            for side in (1.0, -1.0)
        )
        rules.append(LastingRule(*span, rise, fall))
    return tuple(rules)


def _limit(units: Sequence[Floats], confirm: int, window: int, chance: float, rows: float) -> float:
    values = np.concatenate(units)
    share = 1.0 - _hit_rate(confirm, window, chance)
    middle = float(np.median(values))
    spread = float(np.quantile(np.abs(values - middle), 0.683))
    learning_error = _SDS * _QUANTILE_ERROR * spread / math.sqrt(rows * _independent_share(units))
    independent = float(np.quantile(values, share)) + learning_error

    # The rule confirms when this quantile of its window passes the limit.
    rank = (window - confirm) / (window - 1)
    reached = np.concatenate([_running_quantile(unit, window, rank) for unit in units])
    wandering = float(reached.mean() + gaussian_limit("max", 1, chance) * reached.std())
    wandering = max(wandering, float(reached.max()) + learning_error)

    limit = max(independent, wandering, _LEAST_LIMIT)
    if drift := drift_ahead(units):
        latest, sd = drift
        limit = max(limit, latest + math.hypot(_SDS * sd, independent - middle))
    return limit


def _independent_share(units: Sequence[Floats]) -> float:
    """The share of rows that count as independent, by the correlation of each with the next."""
    centred = [np.sign(unit - np.median(unit)) for unit in units]
    agreement = sum(float(signs[1:] @ signs[:-1]) for signs in centred) / sum(map(len, centred))
    correlation = math.sin(
        math.pi / 2 * max(agreement, 0.0)
    )  # of normals, from that of their signs
    return max((1 - correlation) / (1 + correlation), 1 / max(map(len, units)))


@lru_cache(maxsize=64)
def _hit_rate(confirm: int, window: int, chance: float) -> float:
    """The rate of independent hits at which `confirm` of `window` come with that `chance`."""
    return 1.0 - falls_to(lambda x: chance_of_at_least(confirm, window, 1.0 - x), chance)


def _running_quantile(values: Floats, window: int, rank: float) -> Floats:
    windows = sliding_window_view(values, min(window, len(values)))[:: max(1, window // 8)]
    quantiles: Floats = np.quantile(windows, rank, axis=1)
    return quantiles
