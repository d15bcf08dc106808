"""Interacting multiple models: a part passes through regimes, each with its own growth and sensor.

After Cosme, D'Angelo, Caminhas and Palhares (2016). They run a filter for each regime and mix the
filters at every step. Here each particle carries its regime, which describes the same distribution
and lets the forecast run on through the regimes still to come.
"""

import math

from hums_pf.config.section import Section
from hums_pf.models.interface import Dynamics, Model, Scope
from hums_pf.models.noise import read_alpha
from hums_pf.models.regimes.dynamics import RegimeDynamics
from hums_pf.models.regimes.spec import read_regimes
from hums_pf.smc.measurement import read_measurement

_SWITCHES_AVERAGED = 64


class Regimes(Model):
    has_alpha = True

    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        self.fuzzy = table.choice("probabilities", ("likelihood", "fuzzy"), "likelihood") == "fuzzy"
        self.least_membership = table.number("least_membership", 0.01, at_least=1e-6, at_most=1)
        self.regimes = read_regimes(table, read_measurement(root, scope), self.fuzzy)
        self.mixing = table.number("mixing", 0.0, at_least=0, at_most=1) * (len(self.regimes) > 1)
        self.alpha = read_alpha(root)
        if self.alpha.scale != "log":
            root.section("alpha").fail("scale", 'must be "log" for a model with regimes')
        if self.alpha.fading_sd:
            root.section("alpha").fail("fading_sd", "does not apply; use each regime's rate_sd")
        if "process" in root:
            root.fail("process", "does not apply to this model; use each regime's process_sd")
        self.recurs = any(
            regime.duration < math.inf and any(regime.successors[: index + 1])
            for index, regime in enumerate(self.regimes)
        )
        # A typical life: the damage at which it enters each regime that it visits, in order.
        self.entries = {} if self.recurs else self._typical_entries()
        self._time_shares = self._long_run_shares() if self.recurs else []
        pairs = zip(self._time_shares, self.regimes, strict=False)
        # Per cycle at the nominal pace, in the long run; 0 unless regimes recur.
        self.switch_rate = math.fsum(share / regime.duration for share, regime in pairs)

    def mean_rate(self, damage: float, load: float | None = None, age: float = 0.0) -> float:
        if self.recurs:
            pairs = zip(self._time_shares, self.regimes, strict=True)
            speed = math.fsum(share * regime.speed(damage) for share, regime in pairs)
        else:
            reached = (index for index, entry in self.entries.items() if entry <= damage)
            speed = self.regimes[max(reached, default=min(self.entries))].speed(damage)
        factor = self.load.factor(self.load.planned if load is None else load)
        return self.alpha.mean * factor * speed

    def dynamics(self, particles: int) -> Dynamics:
        return RegimeDynamics(self, particles)

    def _typical_entries(self) -> dict[int, float]:
        starts = [regime.start for regime in self.regimes]
        index = starts.index(max(starts))
        damage = self.scope.start
        entries = {}
        while True:
            entries[index] = damage
            regime = self.regimes[index]
            if regime.duration == math.inf:
                return entries
            damage = min(regime.damage_after(damage, regime.duration), self.max_damage)
            index = regime.successors.index(max(regime.successors))

    def _long_run_shares(self) -> list[float]:
        """The share of time spent in each regime, over many switches or else the horizon."""
        chances = [regime.start for regime in self.regimes]
        times = [0.0] * len(self.regimes)
        for _ in range(_SWITCHES_AVERAGED):
            after = [0.0] * len(self.regimes)
            for index, regime in enumerate(self.regimes):
                times[index] += chances[index] * min(regime.duration, self.scope.horizon)
                for successor, chance in enumerate(regime.successors):
                    after[successor] += chances[index] * chance * (regime.duration < math.inf)
            chances = after
        return [time / math.fsum(times) for time in times]
