"""The weighted particles, and Bayes' rule applied to them. Only this class writes the weights."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hums_pf.kernels import keys, resampling
from hums_pf.kernels.jit import Doubles, Indices, Singles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import moments, stretch, weighted_moments
from hums_pf.kernels.rejuvenation import innovate, jitter, regress
from hums_pf.kernels.weights import normalise_copy, reweigh
from hums_pf.smc.sensed_rise import SensedRise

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


@dataclass(frozen=True)
class ResamplingSettings:
    """The keys of a calibration's [filter] table that the cloud follows."""

    resample_below: float
    resampler: str
    jitter: float
    rescue_below: float


class Cloud:
    """`smooth_rows` may be jittered and regressed. `constant_rows` gives the prior sd of each
    static parameter. `confine` brings a state back within its bounds. `spare_rows` cost
    nothing until `use_rows` adds them, as smooth ones."""

    def __init__(
        self,
        rows: int,
        particles: int,
        settings: ResamplingSettings,
        smooth_rows: Sequence[int],
        constant_rows: Mapping[int, float],
        confine: Callable[[Doubles], None],
        spare_rows: int = 0,
    ) -> None:
        self.size = particles
        self._buffers = (
            doubles(rows + spare_rows, particles),
            doubles(rows + spare_rows, particles),
        )
        self.state, self._spare = (buffer[:rows] for buffer in self._buffers)
        self.neg_log_weight = singles(particles)  # -log2(weight)
        self.weight = singles(particles)  # the greatest is 1
        self.total_weight = float(particles)
        self.effective = float(particles)  # the effective sample size that the last update left
        self.degenerate = False  # the last update left few enough effective particles to resample
        self.scratch = singles(particles)
        self._trial = singles(particles)
        self._innovation = doubles(particles)
        self._shares = self._innovation.view(np.int64)
        self._ancestors = np.zeros(particles + 1, np.uint32)
        self._choose_ancestors = getattr(resampling, settings.resampler)
        self._jitter = settings.jitter
        self._every_row = settings.resample_below == 1
        self._resample_below = math.inf if self._every_row else settings.resample_below * particles
        # A large cloud can spare a greater share of its particles, and so stays exact for longer.
        surplus = math.sqrt(max(particles / _USUAL_SIZE, 1.0))
        self._rescue_below = settings.rescue_below * particles / surplus
        self._too_precise = _TOO_PRECISE * surplus if settings.rescue_below else math.inf
        self._smooth_rows = list(smooth_rows)
        self._first_spare = rows
        self._constant_rows = constant_rows
        self._confine = confine
        self.sensed_rises: Sequence[SensedRise] = ()  # one for each gain in the state

    def clear(self) -> None:
        """Zero the state, and make the weights equal."""
        self.state.fill(0.0)
        self.neg_log_weight.fill(0.0)
        self.weight.fill(1.0)
        self.total_weight = self.effective = float(self.size)

    def use_rows(self, rows: int) -> None:
        """Add spare rows to the state, or take them away."""
        in_use = 0 if np.may_share_memory(self.state, self._buffers[0]) else 1
        self.state = self._buffers[in_use][:rows]
        self._spare = self._buffers[1 - in_use][:rows]
        own = [row for row in self._smooth_rows if row < self._first_spare]
        self._smooth_rows = [*own, *range(self._first_spare, rows)]

    def arrays(self) -> list[NDArray[Any]]:
        """With `total_weight`, all that the cloud remembers."""
        return [self.state, self.neg_log_weight, self.weight]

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
    ) -> bool:
        """Bayes' rule: by importance weights, or by a tempered update if those would collapse.

        Returns whether the particles were moved.
        """
        predicted, mean, spread, sd = expectation
        if not self.too_precise(spread, sd):
            total, effective = reweigh(
                predicted, reading, sd, dof, self.neg_log_weight, self._trial, self.weight
            )
            if self._accept_trial(total, effective):
                return False
        self.tempered_enkf_update(predict, reading, sd, reading - mean, spread, key)
        return True

    def too_precise(self, spread: float, sd: float) -> bool:
        return spread > self._too_precise * sd

    def try_weights(self, neg_log_weight: Singles) -> bool:
        """Take these weights, unless they would leave too few effective particles."""
        total, effective = normalise_copy(neg_log_weight, self._trial, self.weight)
        if self._accept_trial(total, effective):
            return True
        normalise_copy(self.neg_log_weight, self._trial, self.weight)  # as it was before the trial
        return False

    def set_weights(self, neg_log_weight: Singles) -> float:
        """Take these weights whatever they are. Returns the effective sample size."""
        self.total_weight, self.effective = normalise_copy(
            neg_log_weight, self.neg_log_weight, self.weight
        )
        return self.effective

    def _accept_trial(self, total: float, effective: float) -> bool:
        if effective < self._rescue_below:
            return False
        self.neg_log_weight, self._trial = self._trial, self.neg_log_weight
        self.total_weight = total
        self.effective = effective
        self.degenerate = effective < self._resample_below
        return True

    def tempered_enkf_update(
        self,
        predict: Callable[[Doubles], Doubles],
        reading: float,
        sd: float,
        innovation: float,
        spread: float,
        key: int,
    ) -> None:
        """Take in a reading that importance weights alone would collapse the cloud on.

        The likelihood is tempered into two factors. The first, as sharp as the cloud can bear, is
        taken by weighing, which respects the cloud's shape. The rest moves the particles by
        ensemble Kalman (EnKF) updates, which lose none.
        """
        surprise = abs(innovation) * spread / math.sqrt(spread * spread + sd * sd)
        tempered_sd = max(spread, surprise, 2 * sd)
        self.total_weight, self.effective = reweigh(
            predict(self.state),
            reading,
            tempered_sd,
            0.0,
            self.neg_log_weight,
            self._trial,
            self.weight,
        )
        self.resample(key)  # which needs no logs of the weights, so those can stay in the trial
        rest = 1.0 - (sd / tempered_sd) * (sd / tempered_sd)  # the power of the likelihood left
        for stage in range(_MOST_STAGES):
            predicted = predict(self.state)
            sharpness = moments(predicted, self.scratch)[1] / sd
            is_last = stage == _MOST_STAGES - 1 or rest * sharpness * sharpness <= _NARROWING
            power = rest if is_last else _NARROWING / (sharpness * sharpness)
            stage_key = key + keys.ENKF_STAGES + stage
            self._enkf_update(predicted, reading, sd / math.sqrt(power), stage_key)
            rest -= power
            if is_last:
                break

    def _enkf_update(self, predicted: Doubles, reading: float, sd: float, key: int) -> None:
        innovate(predicted, reading, sd, key, self._trial, self._innovation)
        for values in self._movable():
            regress(values, self._trial, self._innovation, self.scratch)
        for row in self._constant_rows:
            mean, row_sd = moments(self.state[row], self.scratch)
            stretch(self.state[row], mean, self._inflation(row, row_sd, 1))
        self._finish_move()

    def resample(self, key: int) -> None:
        """Copy particles in proportion to their weights, and jitter the copies apart."""
        old = self.state
        new = self._spare
        self._choose_ancestors(self.weight, key, self._ancestors, self._shares)
        due = self._jitter and (not self._every_row or key // keys.PER_ROW % _ROWS_PER_JITTER == 0)
        weighted = self._smooth_moments() if due else None
        resampling.copy_evenly(old, self._ancestors, new, self.neg_log_weight, self.weight)
        self.state = new
        self._spare = old
        self.total_weight = float(self.size)
        self.degenerate = False
        if weighted is not None:
            self._jitter_copies(weighted, key + keys.JITTER)

    def _smooth_moments(self) -> list[tuple[float, float]]:
        """With the sd that each is to be left with."""
        weighted = [self.moments(values) for values in self._movable()]
        updates = _UPDATES_PER_JITTER if self._every_row else 1
        for place, row in enumerate(self._smooth_rows):
            mean, sd = weighted[place]
            weighted[place] = (mean, sd * self._inflation(row, sd, updates))
        return weighted

    def _jitter_copies(self, weighted: list[tuple[float, float]], key: int) -> None:
        """Each smooth row is left with the mean and sd that it had before resampling."""
        for values, (mean, sd) in zip(self._movable(), weighted, strict=True):
            jitter(values, mean, sd, self._jitter, key, self.scratch, self._trial)
        self._finish_move()

    def _movable(self) -> list[Doubles]:
        """The smooth rows, then the sensed rises. Move them all alike, and call `_finish_move`."""
        rows = [self.state[row] for row in self._smooth_rows]
        for sensed in self.sensed_rises:
            rows += sensed.rows(self.state)
        return rows

    def _finish_move(self) -> None:
        for sensed in self.sensed_rises:
            sensed.impose(self.state, self.scratch, self._trial)
        self._confine(self.state)

    def even_sample(self, key: int) -> Indices:
        """Particles that stand for the cloud with equal weights. The array is only lent."""
        resampling.systematic(self.weight, key, self._ancestors, self._shares)
        return self._ancestors

    def _inflation(self, row: int, sd: float, updates: int) -> float:
        """Resampling shrinks a static parameter's variance by about 1/N each time, and adds as
        much sampling error. Restore both, but never beyond the prior's sd."""
        return 1.0 + updates / self.size if sd < self._constant_rows.get(row, 0.0) else 1.0
