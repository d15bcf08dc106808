"""Interacting multiple models: a part passes through regimes, each with its own growth and sensor.

After Cosme, D'Angelo, Caminhas and Palhares (2016). They run a filter for each regime and mix the
filters at every step. Here each particle carries its regime, which describes the same distribution
and lets the forecast run on through the regimes still to come.
"""

import math
from dataclasses import replace

from hums_pf.config.section import Section
from hums_pf.models.alpha import Alpha, read_alpha
from hums_pf.models.interface import Dynamics, Model, Scope
from hums_pf.models.regimes.dynamics import RegimeDynamics
from hums_pf.models.regimes.spec import RegimeSpec, can_recur, long_run_shares, typical_entries
from hums_pf.models.regimes.table import read_regimes
from hums_pf.models.regimes.weights import MOST_LASTING_ERROR
from hums_pf.smc.measurement import read_measurement


class Regimes(Model):
    has_alpha = True

    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        fuzzy = table.choice("probabilities", ("likelihood", "fuzzy"), "likelihood") == "fuzzy"
        self.is_bayesian = not fuzzy
        least_membership = table.number("least_membership", 0.01, at_least=1e-6, at_most=1)
        lasting_error = table.number("lasting_error", 1.5, at_least=0, at_most=MOST_LASTING_ERROR)
        self.lasting_error = lasting_error * fuzzy
        self.regimes = read_regimes(table, read_measurement(root, scope.scale), fuzzy)
        mixing = table.number("mixing", 0.0, at_least=0, at_most=1) * (len(self.regimes) > 1)
        self.alpha = read_alpha(root)
        if self.alpha.scale != "log":
            root.section("alpha").fail("scale", 'must be "log" for a model with regimes')
        if self.alpha.fading_sd:
            root.section("alpha").fail("fading_sd", "does not apply; use each regime's rate_sd")
        if "process" in root:
            root.fail("process", "does not apply to this model; use each regime's process_sd")
        self.recurs = can_recur(self.regimes)
        self.entries = (
            {} if self.recurs else typical_entries(self.regimes, scope.start, self.max_damage)
        )
        self._time_shares = long_run_shares(self.regimes, scope.horizon) if self.recurs else []
        # The rate of one visit to a regime counts as a part of alpha that fades.
        self._pace_prior = replace(self.alpha, fading_sd=max(one.rate_sd for one in self.regimes))
        pairs = zip(self._time_shares, self.regimes, strict=False)
        self._spec = RegimeSpec(
            regimes=self.regimes,
            fuzzy=fuzzy,
            least_membership=least_membership,
            lasting_error=self.lasting_error,
            mixing=mixing,
            alpha=self.alpha,
            recurs=self.recurs,
            entries=self.entries,
            switch_rate=math.fsum(share / regime.duration for share, regime in pairs),
        )

    def mean_rate(self, damage: float, load: float | None = None, age: float = 0.0) -> float:
        if self.recurs:
            pairs = zip(self._time_shares, self.regimes, strict=True)
            speed = math.fsum(share * regime.speed(damage) for share, regime in pairs)
        else:
            reached = (index for index, entry in self.entries.items() if entry <= damage)
            speed = self.regimes[max(reached, default=min(self.entries))].speed(damage)
        factor = self.load.factor(self.load.planned if load is None else load)
        return self.alpha.mean * factor * speed

    def pace_prior(self) -> Alpha:
        return self._pace_prior

    def dynamics(self, particles: int) -> Dynamics:
        return RegimeDynamics(self, self._spec, particles)
