"""The weighted particles, and Bayes' rule applied to them."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hums_pf.calibration.settings import Filter
from hums_pf.kernels import resampling
from hums_pf.kernels.jit import Doubles, Indices
from hums_pf.kernels.keys import PER_ROW
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import moments, stretch, weighted_moments
from hums_pf.kernels.rejuvenation import innovate, jitter, regress
from hums_pf.kernels.weights import normalise, penalise

# The predicted readings, their weighted mean and sd, and the sd of the reading's noise.
Expectation = tuple[Doubles, float, float, float]

# A reading this many times sharper than the cloud leaves too few particles to be worth weighing.
_TOO_PRECISE = 8.0
_USUAL_SIZE = 1000
# One Kalman stage may narrow the variance this much; the next then sees a straighter h.
_NARROWING = 100.0
_MOST_STAGES = 8
# Resampling at every row meets nearly even weights and makes few copies, so it needs jitter only
# now and then: 8 such rows do about the harm of 5 full updates.
_ROWS_PER_JITTER = 8
_UPDATES_PER_JITTER = 5


class Cloud:
    def __init__(
        self,
        rows: int,
        particles: int,
        settings: Filter,
        smooth_rows: Sequence[int],
        constant_rows: Mapping[int, float],
        confine: Callable[[Doubles], None],
    ) -> None:
        self.size = particles
        self.state = doubles(rows, particles)
        self._spare = doubles(rows, particles)
        self.penalty = singles(particles)  # -log2(weight)
        self.weight = singles(particles)  # the greatest is 1
        self.total = float(particles)
        self.weight.fill(1.0)
        self.trial = singles(particles)
        self.scratch = singles(particles)
        self._miss = doubles(particles)
        self._shares = self._miss.view(np.int64)
        self._ancestors = np.zeros(particles + 1, np.uint32)
        self._choose = getattr(resampling, settings.resampler)
        self._jitter = settings.jitter
        self._every_row = settings.resample_below == 1
        self._resample_below = math.inf if self._every_row else settings.resample_below * particles
        # A large cloud can spare a greater share of its particles, and so stays exact for longer.
        surplus = math.sqrt(max(particles / _USUAL_SIZE, 1.0))
        self._rescue_below = settings.rescue_below * particles / surplus
        self._too_precise = _TOO_PRECISE * surplus if settings.rescue_below else math.inf
        self._smooth_rows = smooth_rows
        self._constant_rows = constant_rows
        self._confine = confine

    def moments(self, values: Doubles) -> tuple[float, float]:
        """The weighted mean and sd of one value per particle."""
        return weighted_moments(values, self.weight, self.scratch)

    def weigh(
        self,
        predict: Callable[[Doubles], Doubles],
        reading: float,
        expectation: Expectation,
        dof: float,
        key: int,
    ) -> None:
        """Bayes' rule: by weights if the cloud can bear that, and otherwise by `squeeze`."""
        predicted, mean, spread, sd = expectation
        if not self.too_precise(spread, sd):
            penalise(predicted, reading, sd, dof, self.penalty, self.trial)
            if self.accept_trial(key):
                return
        self.squeeze(predict, reading, sd, reading - mean, spread, key)

    def too_precise(self, spread: float, sd: float) -> bool:
        return spread > self._too_precise * sd

    def accept_trial(self, key: int) -> bool:
        """Take `trial` as the new penalties, resampling if they are uneven.

        False, if so few particles would be left that `squeeze` must take the reading instead.
        """
        total, effective = normalise(self.trial, self.weight)
        if effective < self._rescue_below:
            return False
        self.penalty, self.trial, self.total = self.trial, self.penalty, total
        if effective < self._resample_below:
            self.resample(key)
        return True

    def squeeze(
        self,
        predict: Callable[[Doubles], Doubles],
        reading: float,
        sd: float,
        miss: float,
        spread: float,
        key: int,
    ) -> None:
        """Take in a reading that weights alone would collapse the cloud on.

        The likelihood is split. As much as the cloud can bear is taken by weighing, which respects
        its shape; the rest moves the particles by ensemble Kalman updates, which lose none.
        """
        bearable = max(spread, spread * abs(miss) / math.sqrt(spread * spread + sd * sd), 2 * sd)
        penalise(predict(self.state), reading, bearable, 0.0, self.penalty, self.penalty)
        self.total = normalise(self.penalty, self.weight)[0]
        self.resample(key)
        rest = 1.0 - (sd / bearable) * (sd / bearable)
        for stage in range(1, _MOST_STAGES + 1):
            predicted = predict(self.state)
            sharpness = moments(predicted, self.scratch)[1] / sd
            done = stage == _MOST_STAGES or rest * sharpness * sharpness <= _NARROWING
            part = rest if done else _NARROWING / (sharpness * sharpness)
            innovate(
                predicted, reading, sd / math.sqrt(part), key + 2 + stage, self.trial, self._miss
            )
            for row in self._smooth_rows:
                regress(self.state[row], self.trial, self._miss, self.scratch)
            for row in self._constant_rows:
                mean, row_sd = moments(self.state[row], self.scratch)
                stretch(self.state[row], mean, self._inflation(row, row_sd, 1))
            self._confine(self.state)
            rest -= part
            if done:
                break

    def resample(self, key: int) -> None:
        old = self.state
        new = self._spare
        self._choose(self.weight, key, self._ancestors, self._shares)
        resampling.gather(old, self._ancestors, new)
        if self._jitter and (not self._every_row or key // PER_ROW % _ROWS_PER_JITTER == 0):
            for row in self._smooth_rows:
                mean, sd = self.moments(old[row])
                sd *= self._inflation(row, sd, _UPDATES_PER_JITTER if self._every_row else 1)
                jitter(new[row], mean, sd, self._jitter, key + 1, self.scratch, self.trial)
            self._confine(new)
        self.state = new
        self._spare = old
        self.total = float(self.size)
        resampling.even_out(self.penalty, self.weight)

    def even_sample(self, key: int) -> Indices:
        """Particles that stand for the cloud with equal weights. The array is only lent."""
        resampling.systematic(self.weight, key, self._ancestors, self._shares)
        return self._ancestors

    def _inflation(self, row: int, sd: float, updates: int) -> float:
        """Each update adds sampling error of about 1/N to a row's variance, and takes as much
        from the variance that the cloud shows. Nothing else would repay a constant row."""
        return 1.0 + updates / self.size if sd < self._constant_rows.get(row, 0.0) else 1.0
