"""Weighing particles whose reading depends on their regime.

Within a regime the particles are always weighed by the likelihood. The regimes are weighed against
each other by the likelihood too, or else by the reading's fuzzy membership of each. A membership
cannot choose a regime whose line is far from the reading, which would drag the damage with it.
"""

import math
from collections.abc import Callable

import numpy as np

from hums_pf import portable
from hums_pf.kernels import keys
from hums_pf.kernels.elementary import LOG2_E, exp2, log2
from hums_pf.kernels.intrinsics import (
    at_least,
    at_most,
    bits_of,
    select,
    single_of,
    sum_of_products,
)
from hums_pf.kernels.jit import HALF, ZERO, Doubles, Singles, f32, f64, kernel
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import weighted_moments
from hums_pf.kernels.weights import INFINITY_BITS, add_log_likelihood
from hums_pf.models.regimes.kernels import REGIME, STATE_ROWS, pick
from hums_pf.models.regimes.spec import RegimeSpec
from hums_pf.smc.cloud import Cloud, Expectation
from hums_pf.smc.measurement import Measurement
from hums_pf.smc.sensor import Sensor

_LEAST_SHARE = 1e-30
MOST_LASTING_ERROR = 1e6  # sds. Misses are capped at this too, so that it forgives them all
_MOST_BITS = f32(40)  # keeps some weight where no particle explains the reading
# Rows without a reading still make the weights uneven, through the switches tried on them.
_LEAST_EFFECTIVE = 1 / 3


@kernel
def fill_shares(regime: Doubles, weight: Singles, scratch: Singles, shares: Doubles) -> None:
    """Each regime's share of the weight."""
    total = 0.0
    for index in range(shares.size):
        for particle in range(regime.size):
            scratch[particle] = select(regime[particle] == f64(index), weight[particle], ZERO)
        shares[index] = sum_of_products((scratch,))
        total += shares[index]
    for index in range(shares.size):
        shares[index] /= total


@kernel
def _share_out(regime: Doubles, shares: Doubles, scratch: Singles, neg_log_weight: Singles) -> None:
    """Shift the log weights within each regime, until the regimes weigh as `shares` (at most 1)."""
    for index in range(shares.size):
        mark = f64(index)
        least_bits = INFINITY_BITS
        for particle in range(regime.size):
            bits = bits_of(abs(neg_log_weight[particle]))
            least_bits = at_most(least_bits, select(regime[particle] == mark, bits, INFINITY_BITS))
        if least_bits == INFINITY_BITS:
            continue
        least = single_of(least_bits)
        for particle in range(regime.size):
            weight = exp2(-at_most(abs(neg_log_weight[particle] - least), 60.0))
            scratch[particle] = select(regime[particle] == mark, weight, ZERO)
        shift = abs(log2(sum_of_products((scratch,))) - log2(max(shares[index], _LEAST_SHARE)))
        for particle in range(regime.size):
            shifted = (neg_log_weight[particle] - least) + shift
            neg_log_weight[particle] = select(
                regime[particle] == mark, shifted, neg_log_weight[particle]
            )


@kernel
def _discount_misses(miss: Doubles, lasting_error: float, weight: Singles, out: Singles) -> None:
    """The weights times a normal likelihood whose top is flat within the lasting error."""
    forgiven = f32(lasting_error * lasting_error)
    for particle in range(miss.size):
        sds = f32(at_most(abs(miss[particle]), MOST_LASTING_ERROR))
        excess = at_least(sds * sds - forgiven, ZERO)
        out[particle] = weight[particle] * exp2(-at_most(HALF * LOG2_E * excess, _MOST_BITS))


@kernel
def _apply_lines(regime: Doubles, lines: Doubles, predicted: Doubles) -> None:
    for index in range(lines.shape[0]):
        offset = lines[index, 0]
        gain = lines[index, 1]
        for particle in range(regime.size):
            own = offset + gain * predicted[particle]
            predicted[particle] = select(regime[particle] == f64(index), own, predicted[particle])


@kernel
def _standardise(
    regime: Doubles,
    predicted: Doubles,
    reading: float,
    sds: Doubles,
    neg_log_weight: Singles,
    miss: Doubles,
    out: Singles,
) -> None:
    """Fill `miss` in units of each regime's sd, and `out` with the weights times 1 / sd."""
    narrowest = sds[0]
    for sd in sds:
        narrowest = min(narrowest, sd)
    pick(sds, regime, miss)
    for particle in range(regime.size):
        per_sd = 1.0 / miss[particle]
        out[particle] = neg_log_weight[particle] + abs(log2(f32(narrowest * per_sd + _LEAST_SHARE)))
        miss[particle] = (predicted[particle] - reading) * per_sd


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
        self._lines = np.array([(regime.offset, regime.gain) for regime in spec.regimes])
        self._own_lines = bool((self._lines != (0.0, 1.0)).any())
        self._reads_damage = self._reads_damage and not self._own_lines
        self.moves = self.moves or importance_correction is not None
        self._variances = [regime.reading_sd * regime.reading_sd for regime in spec.regimes]
        self._shares = np.zeros(len(spec.regimes))
        self._sds = np.zeros(len(spec.regimes))
        self._miss = doubles(particles)
        self._own_weight = singles(particles)
        self._proposed = singles(particles)  # -log2 weights, on their way to the cloud

    def start(self, cloud: Cloud, key: int) -> None:
        super().start(cloud, key)
        # Only a rescue may need this kernel, and no row should wait for it to be loaded.
        _share_out(cloud.state[REGIME], self._shares, cloud.scratch, self._proposed)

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
        return super().gain() * max(self._average(self._lines[:, 1].tolist()), 0.25)

    def weigh(self, reading: float, expectation: Expectation, key: int) -> None:
        cloud = self._cloud
        predicted, mean, spread, sd = expectation
        regime = cloud.state[REGIME]
        shares = self._shares
        if self._spec.mixing:
            self._mix(cloud.state, key + keys.REGIME_MIXING)
            predicted = self.predict(cloud.state)
        shared = self._shared_variance(mean)
        for index, variance in enumerate(self._variances):
            self._sds[index] = math.sqrt(variance + shared)
        _standardise(
            regime, predicted, reading, self._sds, cloud.neg_log_weight, self._miss, self._proposed
        )
        add_log_likelihood(
            self._miss, 0.0, 1.0, self._measurement.dof, self._proposed, self._proposed
        )
        if self._spec.fuzzy:
            _discount_misses(self._miss, self._spec.lasting_error, cloud.weight, self._own_weight)
            fill_shares(regime, self._own_weight, cloud.scratch, shares)
            self._apply_memberships(reading)
            _share_out(regime, shares, cloud.scratch, self._proposed)
        if cloud.too_precise(spread, sd) or not cloud.try_weights(self._proposed):
            self._rescue(reading, key)

    def _rescue(self, reading: float, key: int) -> None:
        """Take a reading that would leave too few particles: first the regimes, then the rest.

        The tempered update moves particles towards the reading, and no move changes a regime.
        """
        cloud = self._cloud
        self._fill_likely_shares()
        if self._spec.fuzzy:
            self._apply_memberships(reading)
        self._impose_shares()
        cloud.resample(key + keys.REGIME_RESAMPLE)

        def misses(state: Doubles) -> Doubles:
            predicted = self.predict(state)
            spare = self._own_weight
            _standardise(
                state[REGIME], predicted, reading, self._sds, spare, self._miss, cloud.scratch
            )
            return self._miss

        mean, spread = cloud.moments(misses(cloud.state))
        cloud.tempered_enkf_update(misses, 0.0, 1.0, -mean, spread, key)
        self._impose_shares()  # the update weighed the regimes a second time

    def _impose_shares(self) -> None:
        cloud = self._cloud
        self._proposed[:] = cloud.neg_log_weight
        _share_out(cloud.state[REGIME], self._shares, cloud.scratch, self._proposed)
        cloud.set_weights(self._proposed)

    def _apply_memberships(self, reading: float) -> None:
        """With the membership's floor no single reading rules a regime out, and one outside every
        membership favours none."""
        least = self._spec.least_membership
        for index, regime in enumerate(self._spec.regimes):
            self._shares[index] *= max(regime.degree(reading), least)

    def _fill_likely_shares(self) -> None:
        """The predicted probability times the likelihood, each regime's misses taken as normal.

        For fuzzy weights the likelihood is as in `_discount_misses`.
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
        fill_shares(cloud.state[REGIME], cloud.weight, cloud.scratch, self._shares)
        return self._shares

    def _average(self, values: list[float]) -> float:
        """Over the regimes, by their probabilities."""
        if min(values) == max(values):
            return values[0]
        pairs = zip(self._current_shares().tolist(), values, strict=True)
        return math.fsum(share * value for share, value in pairs)

    def _shared_variance(self, level: float) -> float:
        relative = self._measurement.relative_sd * level
        step = self._measurement.resolution
        return relative * relative + step * step / 12

    def _fill_typical(self, state: Doubles, out: Doubles) -> None:
        super()._fill_typical(state, out)
        if self._own_lines:
            _apply_lines(state[REGIME], self._lines, out)
