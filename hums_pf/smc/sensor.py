"""What each particle expects the sensor to read: offset + gain * h(damage).

A model whose reading depends on more than the damage returns a subclass from `Dynamics.sensor`.
"""

import math

import numpy as np

from hums_pf import portable
from hums_pf.kernels import keys
from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.draws import add_normal, fill_lognormal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.memory import doubles
from hums_pf.kernels.moments import clamp, stretch
from hums_pf.kernels.weights import apply_line, update_offsets
from hums_pf.smc.cloud import Cloud, Expectation
from hums_pf.smc.measurement import Measurement, MeasurementMap
from hums_pf.smc.sensed_rise import SensedRise

_LEAST_GAIN = 0.05  # a gain that changed sign would read growth as healing
# A changed sensor has a level and a gain of its own, in two more rows of the state.
REBASED_ROWS = 2
_CHANGED_GAIN_SD = 0.3  # of its logarithm
_MOST_DOF = 1000.0  # as good as normal, and still within what float32 weights resolve


class Sensor:
    """A sensor's offset and gain differ between units, so each is a row of the state if unsure.

    The offset is linear and normal, so it is integrated out (Rao-Blackwellised): its row holds each
    particle's Kalman mean, and all share one variance. Drawing it instead would spend particles on
    telling offset from damage.
    """

    integrates_offset = True

    def __init__(self, measurement: Measurement, first_row: int, particles: int) -> None:
        self.map = measurement.map
        self._measurement = measurement
        self._offset_row = first_row if measurement.offset_sd else 0
        self._gain_row = first_row + bool(self._offset_row) if measurement.gain_sd else 0
        self.rows = bool(self._offset_row) + bool(self._gain_row)
        self.moves = bool(self.rows)  # whether `advance` has anything to do
        self._reads_damage = not self.rows  # whether an identity map is all there is to predict
        self._pivot = self.map.feature[0] if self.map.feature else 0.0
        self._variance = (
            measurement.sd * measurement.sd + measurement.resolution * measurement.resolution / 12
        )
        self._sd = math.sqrt(self._variance)
        self._predicted = doubles(particles)
        # Cycles between rows, the share of the offset that they keep, and the sd that they renew.
        self._last_fade = (0.0, 1.0, 0.0)
        self._level_row = first_row + self.rows
        self._changed_gain_row = self._level_row + 1
        self.fading_offset_sd = measurement.offset_sd if measurement.offset_cycles else 0.0
        self.offset_variance = 0.0
        self.rebased = False
        # The changed gain turns about this level, so that gain and level are nearly independent.
        self.pivot_level = 0.0
        self._own_rises = (
            [SensedRise(self._gain_row, self._fill_rise, particles)] if self._gain_row else []
        )
        self._changed_rise = SensedRise(self._changed_gain_row, self._fill_changed_rise, particles)

    def start(self, cloud: Cloud, key: int) -> None:
        self._cloud = cloud
        self.rebased = False
        cloud.sensed_rises = self._own_rises
        state = cloud.state
        self.offset_variance = 0.0
        if self._offset_row:
            self._renew_offset(self._measurement.offset_sd, key)
        if self._gain_row:
            state[self._gain_row] = 1.0
            add_normal(state[self._gain_row], self._measurement.gain_sd, key + keys.SENSOR_GAIN)

    def constant_rows(self) -> dict[int, float]:
        priors = {
            self._offset_row: 0.0 if self.integrates_offset else self._measurement.offset_sd,
            self._gain_row: self._measurement.gain_sd,
        }
        return {row: sd for row, sd in priors.items() if row}

    def confine(self, state: Doubles) -> None:
        if self._gain_row:
            clamp(state[self._gain_row], _LEAST_GAIN, 1 / _LEAST_GAIN)
        if self.rebased:
            clamp(state[self._changed_gain_row], _LEAST_GAIN, 1 / _LEAST_GAIN)

    def set_rebased(self, rebased: bool) -> None:
        self.rebased = rebased
        self._cloud.use_rows(self._level_row + REBASED_ROWS * rebased)
        self._cloud.sensed_rises = self._own_rises + [self._changed_rise] * rebased

    def rebase(self, reading: float, key: int, *, gain_unknown: bool, gain: float = 1.0) -> None:
        """Make every particle expect this reading whatever its damage, which is thereby kept.

        From then on only the rise of the readings counts. An unknown gain is drawn around `gain`.
        """
        cloud = self._cloud
        if self.offset_variance:
            # The level takes in this reading's offset, and so all that is unknown of it.
            sd = math.sqrt(self.offset_variance)
            add_normal(cloud.state[self._offset_row], sd, key + keys.REBASE_OFFSET)
            self.offset_variance = 0.0
        draws_gain = gain_unknown or not self.rebased
        self.rebased = False
        self.pivot_level = cloud.moments(self.predict(cloud.state))[0]
        self.set_rebased(True)
        level = cloud.state[self._level_row]
        if draws_gain:
            fill_lognormal(cloud.scratch, gain, _CHANGED_GAIN_SD, key + keys.SENSOR_GAIN)
            cloud.state[self._changed_gain_row] = cloud.scratch
        level.fill(0.0)
        np.subtract(reading, self.predict(cloud.state), out=level)
        add_normal(level, self.noise(reading), key)

    def advance(self, cycles: float, key: int) -> None:
        """Follow the model's move from one row to the next."""
        state = self._cloud.state
        if self._offset_row and self._measurement.offset_cycles:
            if cycles != self._last_fade[0]:
                kept = portable.exp(-cycles / self._measurement.offset_cycles)
                renewed = self._measurement.offset_sd * math.sqrt(max(1.0 - kept * kept, 0.0))
                self._last_fade = (cycles, kept, renewed)
            _, kept, renewed = self._last_fade
            stretch(state[self._offset_row], 0.0, kept)
            self.offset_variance *= kept * kept
            self._renew_offset(renewed, key)

    def _renew_offset(self, sd: float, key: int) -> None:
        if self.integrates_offset:
            self.offset_variance += sd * sd
        else:
            add_normal(self._cloud.state[self._offset_row], sd, key)

    def predict(self, state: Doubles) -> Doubles:
        """Each particle's noiseless reading. The array is only lent."""
        if self.map.is_identity and self._reads_damage and not self.rebased:
            return state[0]  # type: ignore[no-any-return]
        predicted = self._predicted
        self._fill_unchanged(state, predicted)
        if self.rebased:
            gain_row = self._changed_gain_row
            apply_line(predicted, state, self.pivot_level, gain_row, 0.0, self._level_row)
        return predicted

    def noise(self, level: float) -> float:
        """The sd of a reading whose true value is `level`."""
        if not self._measurement.relative_sd:
            return self._sd
        relative = self._measurement.relative_sd * level
        return math.sqrt(self._variance + relative * relative)

    def lasting_sd(self, level: float) -> float:
        """The sd between sensors of what they read for good where a typical one reads `level`."""
        offset = 0.0 if self.fading_offset_sd else self._measurement.offset_sd
        of_gain = self._measurement.gain_sd * (level - self._pivot)
        return math.sqrt(offset * offset + of_gain * of_gain)

    def gain(self) -> float:
        """How far the predicted reading moves, on average, when h moves by 1."""
        return self._cloud.moments(self._cloud.state[self._gain_row])[0] if self._gain_row else 1.0

    def changed_gain(self) -> float:
        """The mean of what a change of the sensor has multiplied its gain by."""
        cloud = self._cloud
        return cloud.moments(cloud.state[self._changed_gain_row])[0] if self.rebased else 1.0

    def fold_gain_into_map(self, start: float, end: float) -> None:
        """Move the mean gain into h, which is what gets saved. The identity gets these knots."""
        if self._gain_row:
            h = self.map
            gains = self._cloud.state[self._gain_row]
            mean = self._cloud.moments(gains)[0]
            knots = h.damage or (start, end)
            feature = [self._pivot + mean * (h.feature_of(at) - self._pivot) for at in knots]
            if len(set(feature)) == len(feature):  # rounding must not flatten h
                self.map = MeasurementMap(knots, feature, h.beyond if h.damage else "extend")
                stretch(gains, 0.0, 1 / mean)

    def offset(self) -> float:
        state = self._cloud.state
        return self._cloud.moments(state[self._offset_row])[0] if self._offset_row else 0.0

    def shift_offset(self, change: float) -> None:
        if self._offset_row:
            self._cloud.state[self._offset_row] += change

    def weigh(self, reading: float, expectation: Expectation, key: int) -> None:
        """Apply Bayes' rule to the cloud."""
        cloud = self._cloud
        dof = self._measurement.dof
        variance = self.offset_variance
        if not variance:
            cloud.weigh(self.predict, reading, expectation, dof, key)
            return
        # To the particles, what is unknown of the offset is noise of the reading.
        predicted, mean, spread, sd = expectation
        own_spread = math.sqrt(max(spread * spread - variance, 0.0))
        marginal = (predicted, mean, own_spread, math.sqrt(sd * sd + variance))
        if dof:
            # The offset is normal, so it thins the tails of the sum, as it does any kurtosis.
            thinning = 1.0 + variance / (sd * sd)
            dof = min(2.0 + (dof - 2.0) * thinning * thinning, _MOST_DOF)
        if cloud.weigh(self.predict, reading, marginal, dof, key):
            predicted = self.predict(cloud.state)
        update_offsets(cloud.state[self._offset_row], predicted, reading, variance, sd, dof)
        # Student's t has more Fisher information than a normal law with its sd.
        noise = sd * sd * ((dof + 3) * (dof - 2) / (dof * (dof + 1)) if dof else 1.0)
        self.offset_variance = variance * noise / (variance + noise)

    def with_offset(self, spread: float) -> float:
        """The sd of the noiseless reading, given that of the particles' predictions."""
        return math.sqrt(spread * spread + self.offset_variance) if self.offset_variance else spread

    def _fill_rise(self, state: Doubles, out: Doubles) -> None:
        interpolate(self.map.curve.segments, state[0], out)
        out -= self._pivot

    def _fill_changed_rise(self, state: Doubles, out: Doubles) -> None:
        self._fill_unchanged(state, out)
        out -= self.pivot_level

    def _fill_unchanged(self, state: Doubles, out: Doubles) -> None:
        """What the sensor would read had it not been changed."""
        self._fill_typical(state, out)
        if self.rows:
            apply_line(out, state, self._pivot, self._gain_row, self._pivot, self._offset_row)

    def _fill_typical(self, state: Doubles, out: Doubles) -> None:
        """What a sensor with no offset or gain of its own would read."""
        interpolate(self.map.curve.segments, state[0], out)
