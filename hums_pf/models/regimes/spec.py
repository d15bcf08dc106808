"""All that is fixed about a model with regimes, and what follows from it for a typical life."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hums_pf.models.alpha import Alpha
from hums_pf.models.regimes.table import Regime

_SWITCHES_AVERAGED = 64


@dataclass(frozen=True)
class RegimeSpec:
    regimes: tuple[Regime, ...]
    fuzzy: bool
    least_membership: float
    lasting_error: float  # the miss, in sds, that fuzzy weights do not hold against a regime
    mixing: float
    alpha: Alpha
    recurs: bool
    # Unless regimes recur: the damage at which a typical life enters each regime that it visits.
    entries: Mapping[int, float]
    # If they do: the switches per cycle at the nominal pace, in the long run.
    switch_rate: float


def can_recur(regimes: Sequence[Regime]) -> bool:
    """Whether any regime can be followed by itself or by an earlier one."""
    return any(
        regime.duration < math.inf and any(regime.successors[: index + 1])
        for index, regime in enumerate(regimes)
    )


def typical_entries(
    regimes: Sequence[Regime], damage: float, max_damage: float
) -> dict[int, float]:
    """The damage at which a life that starts at `damage` enters each of its likeliest regimes."""
    starts = [regime.start for regime in regimes]
    index = starts.index(max(starts))
    entries = {}
    while True:
        entries[index] = damage
        regime = regimes[index]
        if regime.duration == math.inf:
            return entries
        damage = min(regime.damage_after(damage, regime.duration), max_damage)
        index = regime.successors.index(max(regime.successors))


def long_run_shares(regimes: Sequence[Regime], horizon: float) -> list[float]:
    """The share of time spent in each regime, over many switches or else the horizon."""
    chances = [regime.start for regime in regimes]
    times = [0.0] * len(regimes)
    for _ in range(_SWITCHES_AVERAGED):
        after = [0.0] * len(regimes)
        for index, regime in enumerate(regimes):
            times[index] += chances[index] * min(regime.duration, horizon)
            for successor, chance in enumerate(regime.successors):
                after[successor] += chances[index] * chance * (regime.duration < math.inf)
        chances = after
    return [time / math.fsum(times) for time in times]
