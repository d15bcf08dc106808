"""The reference problem in the `particles` library. JSON in, JSON out; needs no hums-pf."""

import json
import math
import statistics
import sys
import time
from importlib.metadata import version
from typing import Any

import particles
from particles import distributions, state_space_models

problem = json.load(sys.stdin)
keys = problem["keys"]
law = problem["keys"]["model"]
POWER = law["exponent"] / 2
GAIN = law["coefficient"] * (law["stress"] ** 2 * math.pi) ** POWER


class Crack(state_space_models.StateSpaceModel):  # type: ignore[misc]
    def PX0(self) -> Any:
        length = distributions.Normal(keys["prior"]["damage"], keys["prior"]["damage_sd"])
        return distributions.IndepProd(length, distributions.Normal(1.0, keys["alpha"]["sd"]))

    def PX(self, cycle: int, before: Any) -> Any:
        length = before[:, 0]
        alpha = before[:, 1]
        return distributions.IndepProd(
            distributions.Normal(length + GAIN * alpha * length**POWER, keys["process"]["sd"]),
            distributions.Normal(alpha, keys["alpha"]["walk_sd"]),
        )

    def PY(self, cycle: int, before: Any, now: Any) -> Any:
        return distributions.Normal(now[:, 0], keys["measurement"]["sd"])


bootstrap = state_space_models.Bootstrap(ssm=Crack(), data=problem["readings"])
smc = particles.SMC(fk=bootstrap, N=problem["particles"], resampling="systematic", ESSrmin=1.0)
steps = []
for _ in problem["readings"]:
    started = time.perf_counter()
    next(smc)
    steps.append(time.perf_counter() - started)
json.dump({"version": version("particles"), "step": statistics.median(steps)}, sys.stdout)
