"""Runs a copy of the cloud into the future. The filter itself is only read."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hums_pf import portable
from hums_pf.calibration.loading import Calibration
from hums_pf.estimate import DamageBand
from hums_pf.filtering.particle_filter import ParticleFilter, draw_prior
from hums_pf.kernels import keys, passage
from hums_pf.kernels.draws import add_normal, fill_epanechnikov, fill_lognormal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import clamp
from hums_pf.kernels.resampling import gather
from hums_pf.models.interface import KEYS_PER_STRIDE, Course
from hums_pf.prognosis.distribution import RulDistribution, sorted_quantile
from hums_pf.prognosis.future_load import FutureLoad
from hums_pf.prognosis.hazard_samples import critical_damages
from hums_pf.prognosis.pace_change import MOST_SPEED_UP, PaceChanges

_NOISE = {"sampled": "model", "expectation": "none", "epanechnikov": "epanechnikov"}
# A large cloud travels in blocks whose work arrays fit the processor's cache.
_MOST_PER_BLOCK = 4096

# One course is at most this many times as long as all before it, or as a typical life. In a longer
# one the first strides would be lost to rounding.
_MOST_LIVES_PER_COURSE = 1e6


class _Spell(NamedTuple):
    start: float
    cycles: float
    factor: float
    log_sd: float
    pace_sd: float


class Forecaster:
    def __init__(
        self,
        calibration: Calibration,
        particle_filter: ParticleFilter,
        key: int,
        lasting_error: Callable[[], tuple[float, float]],
    ) -> None:
        """`lasting_error` gives the sds of the errors that the cloud leaves out: in the damage,
        and in the logarithm of its pace."""
        self._filter = particle_filter
        self._lasting_error = lasting_error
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
        self._prior = calibration.prior
        self._life = calibration.pace.life
        self._first_walk = self._dynamics.snapshot()
        pace = calibration.pace
        self._changes = PaceChanges(pace, size, key) if pace.change_sd else None
        zones = len(calibration.hazards)
        self.critical = np.array([critical_damages(zone, size) for zone in calibration.hazards])
        self._block_critical, self._block_lives, self._spell_lives = doubles(3, zones, block)
        self._critical_by_block = [self.critical[:, block].copy() for block in self._blocks]
        self._record = singles(zones, passage.RECORD_ROWS, block)
        self._scratch = singles(block)
        self._results = doubles(size)
        self._results_as_state = self._results[np.newaxis]
        # One pass gives every zone, and serves both the alert and a forecast of the same row.
        self._lives_by_block = list(doubles(blocks, zones, block))
        self._lives_are_for: tuple[float, FutureLoad, int, float] | None = None
        # Silverman's optimal bandwidth for Epanechnikov's kernel in one dimension, as an sd.
        self._bandwidth = 2.345 / math.sqrt(5.0) * portable.power(size, -0.2)

    def rul_samples(
        self, zone: int, age: float, load: FutureLoad, key: int, horizon: float | None = None
    ) -> RulDistribution:
        """First passage through a hazard zone. The samples are lent until the next call."""
        horizon = horizon or self._settings.horizon
        if self._lives_are_for != (age, load, key, horizon):
            self._find_lives(age, load, key, horizon)
            self._lives_are_for = (age, load, key, horizon)
        for block, lives in zip(self._blocks, self._lives_by_block, strict=True):
            self._results[block] = lives[zone]
        self.allow_for_changes(self._results, horizon)
        self._results.sort()
        return RulDistribution(self._results, horizon)

    def forget(self) -> None:
        """Call when the cloud has changed other than by a new row."""
        self._lives_are_for = None

    def _find_lives(self, age: float, load: FutureLoad, key: int, horizon: float) -> None:
        # A life beyond the horizon may come within it, by a change of pace.
        longest = horizon * (MOST_SPEED_UP if self._changes else 1.0)
        damage_sd, pace_sd = self._lasting_error()
        spells = self._spells(load, longest, pace_sd)
        for index, block_key in self._blocks_of_cloud(damage_sd, key):
            critical = self._critical_by_block[index]
            self._live_through(spells, age, critical, block_key, self._lives_by_block[index])

    def lives_of_new_units(
        self, critical: Doubles, load: FutureLoad, key: int, longest: float, lives: Doubles
    ) -> None:
        """First passage of units drawn from the prior. The same key gives the same units.

        `critical` and `lives` have a row for each zone.
        """
        spells = self._spells(load, longest)
        self._dynamics.restore(self._first_walk)
        for index, block in enumerate(self._blocks):
            block_key = key + keys.PER_BLOCK * index
            draw_prior(self._prior, self._dynamics, self.course.state, block_key)
            self._dynamics.confine(self.course.state)
            self._block_critical[:] = critical[:, block]
            self._live_through(spells, 0.0, self._block_critical, block_key, self._block_lives)
            lives[:, block] = self._block_lives

    def allow_for_changes(self, lives: Doubles, horizon: float = math.inf) -> None:
        if self._changes:
            self._changes.shorten(lives, horizon)

    def damage_now(self, key: int) -> tuple[float, float, float]:
        """The mean, and the interval."""
        cloud = self._cloud
        gather(cloud.state, cloud.even_sample(key + keys.EVEN_OUT), self._results_as_state)
        if sd := self._lasting_error()[0]:
            add_normal(self._results, sd, key + keys.LASTING_ERROR)
            clamp(self._results, *self._dynamics.limits)
        self._results.sort()
        return self._band(cloud.moments(cloud.state[0])[0])

    def damage_after(
        self, cycle: float, age: float, cycles: float, load: FutureLoad, key: int
    ) -> DamageBand:
        if not cycles:
            return DamageBand(cycle, *self.damage_now(key))
        damage_sd, pace_sd = self._lasting_error()
        spells = self._spells(load, cycles, pace_sd)
        for index, block_key in self._blocks_of_cloud(damage_sd, key):
            block = self._blocks[index]
            for spell, spell_key in self._set_out(spells, age, block_key):
                if self._changes:
                    self._changes.hasten(self.course.load, block, spell.start, spell.cycles)
                self._dynamics.travel(self.course, spell_key + keys.FORECAST)
            self._results[block] = self._damage
        self._results.sort()
        # The median: in the far future a few runaway particles would decide the mean.
        return DamageBand(cycle, *self._band(sorted_quantile(self._results, 0.5)))

    def _band(self, centre: float) -> tuple[float, float, float]:
        tail = 0.5 * (1 - self._settings.level)
        low, high = sorted_quantile(self._results, tail), sorted_quantile(self._results, 1 - tail)
        return min(max(centre, low), high), low, high

    def _spells(self, load: FutureLoad, cycles: float, pace_sd: float = 0.0) -> list[_Spell]:
        """The next `cycles`, cut where the load changes."""
        spells = []
        start = 0.0
        scheduled = 0.0
        for length, factor in (*load.before, (math.inf, load.factor)):
            scheduled = min(scheduled + length, cycles)
            while start < scheduled:
                end = min(scheduled, _MOST_LIVES_PER_COURSE * max(start, self._life))
                spells.append(_Spell(start, end - start, factor, load.log_sd, pace_sd))
                start = end
        return spells

    def _blocks_of_cloud(self, lasting_sd: float, key: int) -> Iterator[tuple[int, int]]:
        """Put each block of equally weighted particles on the course in turn, and give its
        index and key."""
        course = self.course
        self._dynamics.restore(self._filter.dynamics.snapshot())
        ancestors = self._cloud.even_sample(key + keys.EVEN_OUT)
        smoothing = course.noise == "epanechnikov" and self._bandwidth * self._filter.damage()[1]
        for index, block in enumerate(self._blocks):
            block_key = key + keys.PER_BLOCK * index
            gather(self._cloud.state, ancestors[block], course.state)
            if lasting_sd:
                add_normal(self._damage, lasting_sd, block_key + keys.LASTING_ERROR)
                self._dynamics.confine(course.state)
            if course.noise == "epanechnikov":
                self._smooth(smoothing, block_key + keys.SMOOTH)
            yield index, block_key

    def _set_out(self, spells: list[_Spell], age: float, key: int) -> Iterator[tuple[_Spell, int]]:
        """Set the course for each spell in turn."""
        course = self.course
        settings = self._settings
        for index, spell in enumerate(spells):
            course.age = age + spell.start
            course.length = spell.cycles
            # Past the horizon the strides lengthen, which keeps the work bounded.
            horizons = spell.cycles / settings.horizon
            course.longest = settings.stride * max(horizons, 1.0)
            if spell.log_sd:  # one key, so that a particle's error of load lasts
                fill_lognormal(course.load, spell.factor, spell.log_sd, key + keys.FUTURE_LOAD)
            else:
                course.load.fill(spell.factor)
            if spell.pace_sd:  # the damage's draw: a particle that has grown more is faster too
                fill_lognormal(self._scratch, 1.0, spell.pace_sd, key + keys.LASTING_ERROR)
                course.load *= self._scratch
            yield spell, key + keys.PER_SPELL * index

    def _live_through(
        self, spells: list[_Spell], age: float, critical: Doubles, key: int, lives: Doubles
    ) -> None:
        """Fill in the lives of the block that is on the course."""
        later = self._spell_lives
        for spell, spell_key in self._set_out(spells, age, key):
            if not spell.start:
                self._first_passage(critical, spell_key, lives)
            elif lives.max() == math.inf:
                self._first_passage(critical, spell_key, later)
                later += spell.start
                np.minimum(lives, later, out=lives)

    def _smooth(self, sd: float, key: int) -> None:
        """Draw the damage from the kernel density estimate of the cloud, not from its points."""
        nudge = self.course.spread
        fill_epanechnikov(nudge, key)
        nudge *= np.float32(sd)
        self._damage += nudge
        self._dynamics.confine(self.course.state)

    def _first_passage(self, critical: Doubles, key: int, lives: Doubles) -> None:
        course = self.course
        damage = self._damage
        horizon = course.length
        record = self._record
        scratch = self._scratch
        travelling = passage.begin_passage(
            damage, critical, horizon, course.left, lives, record, scratch
        )
        for index in range(self._dynamics.most_strides(course)):
            if not (travelling or course.exhaustive):
                break
            stride_key = key + keys.FORECAST + KEYS_PER_STRIDE * index
            self._dynamics.stride(course, index, stride_key)
            last_key = stride_key + KEYS_PER_STRIDE - 1
            travelling = passage.note_crossings(
                damage,
                critical,
                course.span,
                course.spread,
                course.bend,
                horizon,
                last_key,
                course.left,
                lives,
                record,
                scratch,
            )
        passage.finish_passage(record, key + keys.CROSSING, lives)
