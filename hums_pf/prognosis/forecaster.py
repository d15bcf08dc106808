"""Runs a copy of the cloud into the future. The filter itself is only read."""

import math
from collections.abc import Iterator

import numpy as np

from hums_pf import portable
from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import DamageBand
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys, passage
from hums_pf.kernels.draws import fill_epanechnikov, fill_lognormal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.resampling import gather
from hums_pf.models.interface import KEYS_PER_STRIDE, Course
from hums_pf.prognosis.distribution import RulDistribution, sorted_quantile
from hums_pf.prognosis.hazard_samples import critical_damages

_NOISE = {"sampled": "model", "expectation": "none", "epanechnikov": "epanechnikov"}
# A large cloud travels in blocks whose work arrays fit the processor's cache.
_MOST_PER_BLOCK = 4096

# The median of the load factor, and the sd of its logarithm.
FutureLoad = tuple[float, float]


class Forecaster:
    def __init__(self, calibration: Calibration, particle_filter: ParticleFilter) -> None:
        self._filter = particle_filter
        self._cloud = particle_filter.cloud
        self._settings = calibration.prognosis
        size = self._cloud.size
        blocks = math.ceil(size / _MOST_PER_BLOCK)
        block = min(16 * math.ceil(size / blocks / 16), size)  # whole vectors
        # The last block overlaps the one before, so that all have one size.
        starts = [min(index * block, size - block) for index in range(blocks)]
        self._blocks = [slice(start, start + block) for start in starts]
        self._dynamics = calibration.model.dynamics(block)
        self.course = Course(doubles(self._dynamics.rows, block))
        self.course.noise = _NOISE[self._settings.method]
        self._damage: Doubles = self.course.state[0]
        self._critical = [critical_damages(zone, size) for zone in calibration.hazards]
        self._results = doubles(size)
        self._record = singles(passage.RECORD_ROWS, block)
        # Silverman's optimal bandwidth for Epanechnikov's kernel in one dimension, as an sd.
        self._bandwidth = 2.345 / math.sqrt(5.0) * portable.power(size, -0.2)

    def rul_samples(
        self, zone: int, age: float, load: FutureLoad, key: int, horizon: float | None = None
    ) -> RulDistribution:
        """First passage through a hazard zone. The samples are lent until the next call."""
        horizon = horizon or self._settings.horizon
        for block, block_key in self._set_out(age, horizon, load, key):
            self._first_passage(self._critical[zone][block], block_key, self._results[block])
        self._results.sort()
        return RulDistribution(self._results, horizon)

    def damage_now(self, key: int) -> tuple[float, float, float]:
        """The mean, and the interval."""
        cloud = self._cloud
        gather(cloud.state, cloud.even_sample(key + keys.EVEN_OUT), self._results[np.newaxis])
        self._results.sort()
        return self._band(cloud.moments(cloud.state[0])[0])

    def damage_after(
        self, cycle: float, age: float, cycles: float, load: FutureLoad, key: int
    ) -> DamageBand:
        if not cycles:
            return DamageBand(cycle, *self.damage_now(key))
        for block, block_key in self._set_out(age, cycles, load, key):
            self._dynamics.travel(self.course, block_key + keys.FORECAST)
            self._results[block] = self._damage
        self._results.sort()
        # The median: in the far future a few runaway particles would decide the mean.
        return DamageBand(cycle, *self._band(sorted_quantile(self._results, 0.5)))

    def _band(self, centre: float) -> tuple[float, float, float]:
        tail = 0.5 * (1 - self._settings.level)
        low, high = sorted_quantile(self._results, tail), sorted_quantile(self._results, 1 - tail)
        return min(max(centre, low), high), low, high

    def _set_out(
        self, age: float, cycles: float, load: FutureLoad, key: int
    ) -> Iterator[tuple[slice, int]]:
        """Put each block of equally weighted particles on the course in turn."""
        course = self.course
        settings = self._settings
        factor, log_sd = load
        self._dynamics.restore(self._filter.dynamics.snapshot())
        course.age = age
        course.length = cycles
        # Past the horizon the strides lengthen, which keeps the work bounded.
        course.longest = settings.stride * max(cycles / settings.horizon, 1.0)
        ancestors = self._cloud.even_sample(key + keys.EVEN_OUT)
        smoothing = course.noise == "epanechnikov" and self._bandwidth * self._filter.damage()[1]
        for index, block in enumerate(self._blocks):
            block_key = key + keys.PER_BLOCK * index
            gather(self._cloud.state, ancestors[block], course.state)
            if log_sd:
                fill_lognormal(course.load, factor, log_sd, block_key + keys.FUTURE_LOAD)
            else:
                course.load.fill(factor)
            if course.noise == "epanechnikov":
                self._smooth(smoothing, block_key + keys.SMOOTH)
            yield block, block_key

    def _smooth(self, sd: float, key: int) -> None:
        """Draw the damage from the kernel density estimate of the cloud, not from its points."""
        nudge = self.course.spread
        fill_epanechnikov(nudge, key)
        nudge *= np.float32(sd)
        self._damage += nudge
        self._dynamics.confine(self.course.state)

    def _first_passage(self, critical: Doubles, key: int, life: Doubles) -> None:
        course = self.course
        damage = self._damage
        record = self._record
        horizon = course.length
        left = course.left
        travelling = passage.begin_passage(damage, critical, horizon, left, life, record)
        for index in range(self._dynamics.most_strides(course)):
            if not (travelling or course.exhaustive):
                break
            stride_key = key + keys.FORECAST + KEYS_PER_STRIDE * index
            self._dynamics.stride(course, index, stride_key)
            last_key = stride_key + KEYS_PER_STRIDE - 1
            travelling = passage.note_crossings(
                damage, critical, course.span, course.spread, horizon, last_key, left, life, record
            )
        passage.finish_passage(record, key + keys.CROSSING, life)
