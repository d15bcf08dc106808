"""The [pace] table: how often, and by how much, the pace of growth may change for good."""

from dataclasses import dataclass, replace

from hums_pf.config.section import Section
from hums_pf.models.interface import Model

_LIVES_PER_CHANGE = 3.0
# By default a change is this many times the lasting spread between units, up to a factor of 2.
_SPREADS_PER_CHANGE = 2.0
_MOST_DEFAULT_SD = 0.7
_DAMAGE_STEPS = 64
_LEAST_LIFE = 1e-6  # of the horizon


@dataclass(frozen=True)
class Pace:
    life: float  # of a typical unit under the planned load; never 0, nor beyond the horizon
    change_cycles: float  # the mean time between changes
    change_sd: float  # of the logarithm of a change; 0 if forecasts allow for none


def _typical_life(model: Model, critical: float) -> float:
    """The law integrated roughly. The steps are short in time too, for a law that ages."""
    scope = model.scope
    load = model.load.planned or model.load.nominal
    step = max(critical - scope.start, scope.scale / 8) / _DAMAGE_STEPS
    least = _LEAST_LIFE * scope.horizon
    damage = scope.start
    age = 0.0
    steps_left = float(_DAMAGE_STEPS)
    while steps_left > 1e-9 and age < scope.horizon:
        growth = min(steps_left, 1.0) * step
        rate = max(model.mean_rate(damage + growth / 2, load, age), 0.0)
        cycles = max(age / 4, least)
        if rate * cycles > growth:
            cycles = growth / rate
        else:
            growth = rate * cycles
        damage += growth
        age += cycles
        steps_left -= growth / step
    return min(age, scope.horizon) or least


def read_pace(root: Section, model: Model, critical: float) -> Pace:
    table = root.section("pace", required=False)
    life = _typical_life(model, critical)
    prior = model.pace_prior()
    # An alpha that walks at random has already said how the pace changes.
    spread = replace(prior, fading_sd=0.0).spread(0.0) if prior and not prior.walk_sd else 0.0
    default_sd = min(_SPREADS_PER_CHANGE * spread, _MOST_DEFAULT_SD)
    return Pace(
        life=life,
        change_cycles=table.number("change_cycles", _LIVES_PER_CHANGE * life, at_least=life / 4),
        change_sd=table.number("change_sd", default_sd, at_least=0, at_most=2),
    )
