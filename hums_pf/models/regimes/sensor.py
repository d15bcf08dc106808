"""Weighing particles whose reading depends on their regime.

Within a regime the particles are always weighed by the likelihood. The regimes are weighed against
each other by the likelihood too, or else by the reading's fuzzy membership of each. A membership
cannot choose a regime whose line is far from the reading, which would drag the damage with it.
"""

import math
import operator
from collections.abc import Callable

import numpy as np

from hums_pf import portable
from hums_pf.kernels import keys
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import weighted_moments
from hums_pf.models.regimes import weights
from hums_pf.models.regimes.kernels import REGIME, STATE_ROWS
from hums_pf.models.regimes.spec import RegimeSpec
from hums_pf.smc.cloud import Expectation
from hums_pf.smc.measurement import Measurement
from hums_pf.smc.sensor import Sensor

# Rows without a reading still make the weights uneven, through the switches tried on them.
_LEAST_EFFECTIVE = 1 / 3


def _sensor_table(spec: RegimeSpec) -> Doubles:
    table = np.zeros((weights.TABLE_ROWS, len(spec.regimes)))
    for index, regime in enumerate(spec.regimes):
        table[weights.OFFSET, index] = regime.offset
        table[weights.GAIN, index] = regime.gain
        table[weights.VARIANCE, index] = regime.reading_sd * regime.reading_sd
    return table


class RegimeSensor(Sensor):
    integrates_offset = False  # regimes differ in their noise, so no one variance would serve

    def __init__(
        self,
        measurement: Measurement,
        spec: RegimeSpec,
        particles: int,
        importance_correction: Singles | None,
        mix: Callable[[Doubles, int], None],
    ) -> None:
        """`importance_correction` is where the dynamics leave the -log2 importance weight of
        each particle's last move. `mix` moves a share of the particles to other regimes."""
        super().__init__(measurement, STATE_ROWS, particles)
        self._spec = spec
        self._importance_correction = importance_correction
        self._mix = mix
        self._own_lines = any((regime.offset, regime.gain) != (0.0, 1.0) for regime in spec.regimes)
        self._reads_damage = self._reads_damage and not self._own_lines
        self.moves = self.moves or importance_correction is not None
        self._table = table = _sensor_table(spec)
        self._variances = table[weights.VARIANCE].tolist()
        self._gains = table[weights.GAIN].tolist()
        self._shares: Doubles = table[weights.SHARE]
        self._memberships = table[weights.MEMBERSHIP]
        self._sds = table[weights.SD]
        self._miss = doubles(particles)
        self._work = singles(weights.WORK_ROWS, particles)
        self._own_weight = self._work[weights.OWN_WEIGHT]
        self._proposed = self._work[weights.PROPOSED]

    def advance(self, cycles: float, key: int) -> None:
        super().advance(cycles, key)
        if self._importance_correction is not None:
            cloud = self._cloud
            np.add(cloud.neg_log_weight, self._importance_correction, out=self._proposed)
            if cloud.set_weights(self._proposed) < _LEAST_EFFECTIVE * cloud.size:
                cloud.resample(key + keys.SENSOR_RESAMPLE)

    def noise(self, level: float) -> float:
        return math.sqrt(self._average(self._variances) + self._shared_variance(level))

    def gain(self) -> float:
        # A regime whose reading is nearly blind to the damage must not make h move without bound.
        return super().gain() * max(self._average(self._gains), 0.25)

    def weigh(self, reading: float, expectation: Expectation, key: int) -> None:
        cloud = self._cloud
        predicted, mean, spread, sd = expectation
        regime = cloud.state[REGIME]
        spec = self._spec
        if spec.mixing:
            self._mix(cloud.state, key + keys.REGIME_MIXING)
            predicted = self.predict(cloud.state)
        weights.weigh_within(
            regime,
            predicted,
            reading,
            self._shared_variance(mean),
            self._measurement.dof,
            cloud.neg_log_weight,
            self._table,
            self._miss,
            self._work,
        )
        if spec.fuzzy:
            for index, one in enumerate(spec.regimes):
                self._memberships[index] = one.degree(reading)
            weights.weigh_by_membership(
                regime,
                self._miss,
                spec.lasting_error,
                spec.least_membership,
                cloud.weight,
                self._table,
                self._work,
            )
        if cloud.too_precise(spread, sd) or not cloud.try_weights(self._proposed):
            self._rescue(reading, key)

    def _rescue(self, reading: float, key: int) -> None:
        """Take a reading that would leave too few particles: first the regimes, then the rest.

        The tempered update moves particles towards the reading, and no move changes a regime.
        """
        cloud = self._cloud
        self._fill_likely_shares()
        if self._spec.fuzzy:
            weights.apply_memberships(self._table, self._spec.least_membership)
        self._impose_shares()
        cloud.resample(key + keys.REGIME_RESAMPLE)

        def misses(state: Doubles) -> Doubles:
            weights.standardise(
                state[REGIME], self.predict(state), reading, self._table, self._miss
            )
            return self._miss

        mean, spread = cloud.moments(misses(cloud.state))
        cloud.tempered_enkf_update(misses, 0.0, 1.0, -mean, spread, key)
        self._impose_shares()  # the update weighed the regimes a second time

    def _impose_shares(self) -> None:
        cloud = self._cloud
        self._proposed[:] = cloud.neg_log_weight
        weights.share_out(cloud.state[REGIME], self._table, self._work)
        cloud.set_weights(self._proposed)

    def _fill_likely_shares(self) -> None:
        """The predicted probability times the likelihood, each regime's misses taken as normal.

        For fuzzy weights the likelihood is flat within the lasting error.
        """
        cloud = self._cloud
        shares = self._current_shares()
        fits = {}
        for index in np.flatnonzero(shares).tolist():
            np.equal(cloud.state[REGIME], index, out=self._own_weight)
            self._own_weight *= cloud.weight
            fits[index] = weighted_moments(self._miss, self._own_weight, cloud.scratch)
        # A regime with a particle or two shows no spread, so it borrows from the likeliest.
        likeliest = int(shares.argmax())
        borrowed = 0.5 * fits[likeliest][1] * self._sds.item(likeliest)
        logs = {}
        for index, (mean, spread) in fits.items():
            spread = max(spread, borrowed / self._sds.item(index))
            variance = 1.0 + spread * spread
            square = mean * mean / variance
            density = shares.item(index)
            if self._spec.fuzzy:
                square = max(square - self._spec.lasting_error * self._spec.lasting_error, 0.0)
            else:
                density /= self._sds.item(index) * math.sqrt(variance)
            logs[index] = portable.log(density) - 0.5 * square
        for index, value in logs.items():
            shares[index] = portable.exp(value - max(logs.values()))

    def _current_shares(self) -> Doubles:
        cloud = self._cloud
        weights.fill_shares(cloud.state[REGIME], cloud.weight, cloud.scratch, self._shares)
        return self._shares

    def _average(self, values: list[float]) -> float:
        """Over the regimes, by their probabilities."""
        if values.count(values[0]) == len(values):
            return values[0]
        return math.fsum(map(operator.mul, self._current_shares().tolist(), values))

    def _shared_variance(self, level: float) -> float:
        relative = self._measurement.relative_sd * level
        step = self._measurement.resolution
        return relative * relative + step * step / 12

    def _fill_typical(self, state: Doubles, out: Doubles) -> None:
        if self._own_lines:
            weights.read_lines(self.map.curve.segments, state, self._table, out)
        else:
            super()._fill_typical(state, out)
