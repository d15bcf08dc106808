"""Remaining life by usage alone, from the last gauge reading. No feature enters it.

Units drawn from the prior are run to each hazard zone, and on the same draws to the gauged damage.
The difference is the usage that each has left at the gauge reading, whatever the model.
"""

import math
from typing import NamedTuple

import numpy as np

from hums_pf.calibration.loading import Calibration
from hums_pf.kernels import keys
from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.memory import doubles
from hums_pf.prognosis.distribution import RulDistribution, sorted_quantile
from hums_pf.prognosis.forecaster import Forecaster
from hums_pf.prognosis.future_load import FutureLoad
from hums_pf.support.curve import Curve

# Lives are followed for this many horizons, and a longer one is taken to end there.
_HORIZONS = 4.0
_LEAST_FACTOR = 1e-100  # under no load at all, time passes as under this


class Origin(NamedTuple):
    """The damage from which usage is counted, and its sd."""

    damage: float
    sd: float


class SecondOpinion:
    def __init__(
        self, calibration: Calibration, forecaster: Forecaster, particles: int, key: int
    ) -> None:
        self._calibration = calibration
        self._forecaster = forecaster
        self._key = key
        load = calibration.load
        self._load = FutureLoad(load.planned_factor or 1.0, load.log_sd)
        self._horizon = calibration.prognosis.horizon
        zones = len(calibration.hazards)
        # Worked out when first needed, since they follow from the calibration and the origin.
        self._whole_lives = doubles(zones, particles)
        self._usage_left = doubles(zones, particles)
        self._origin: Origin | None = None
        self._starts = doubles(particles)
        self._scratch = doubles(2, particles)

    def inspect_in(self, origin: Origin, used: float, load: FutureLoad) -> float | None:
        """Cycles until the risk of failure since the damage was `origin` reaches its limit."""
        left = sorted_quantile(self._from(origin)[0], self._calibration.inspection_risk)
        cycles = load.cycles_for(left - used)
        return cycles if cycles <= self._horizon else None

    def widen(
        self, rul: RulDistribution, zone: int, origin: Origin, used: float, load: FutureLoad
    ) -> None:
        """Make the lower and the upper quarter of `rul` cover this opinion's too."""
        left, lives = self._scratch
        np.subtract(self._from(origin)[zone], used, out=left)
        np.maximum(left, 0.0, out=left)
        interpolate(_cycles_by_usage(load).segments, left, lives)
        lives[lives.searchsorted(rul.horizon, side="right") :] = math.inf
        samples = rul.samples
        lower = slice(samples.size // 4)
        upper = slice(samples.size - samples.size // 4, None)
        np.minimum(samples[lower], lives[lower], out=samples[lower])
        np.maximum(samples[upper], lives[upper], out=samples[upper])

    def _from(self, origin: Origin) -> Doubles:
        """For each zone, the sorted usage that units have left when their damage is `origin`."""
        if self._origin is None:
            self._run(self._forecaster.critical, self._whole_lives)
        if origin != self._origin:
            spent = self._usage_left
            spent.fill(0.0)
            if origin.sd or origin.damage > self._calibration.prior.damage:
                self._starts.fill(origin.damage)
                add_normal(self._starts, origin.sd, self._key + keys.GAUGE)
                self._run(np.broadcast_to(self._starts, spent.shape), spent)
            np.subtract(self._whole_lives, spent, out=self._usage_left)
            for left in self._usage_left:
                self._forecaster.allow_for_changes(left)
                left *= self._load.factor
                left.sort()
            self._origin = origin
        return self._usage_left

    def _run(self, critical: Doubles, lives: Doubles) -> None:
        longest = _HORIZONS * self._horizon
        self._forecaster.lives_of_new_units(critical, self._load, self._key, longest, lives)
        np.minimum(lives, longest, out=lives)


def _cycles_by_usage(load: FutureLoad) -> Curve:
    """`FutureLoad.cycles_for`, in the form that a kernel can apply to every particle."""
    usage = [0.0]
    cycles = [0.0]
    for length, factor in (
        *load.before,
        (1.0 + math.fsum(spell[0] for spell in load.before), load.factor),
    ):
        more = usage[-1] + length * max(factor, _LEAST_FACTOR)
        usage.append(max(more, math.nextafter(usage[-1], math.inf)))
        cycles.append(cycles[-1] + length)
    return Curve(usage, cycles, extend=True)
