"""The arithmetic of weighing particles whose reading depends on their regime."""

import math

from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.elementary import LOG2_E, exp2, log2
from hums_pf.kernels.intrinsics import (
    at_least,
    at_most,
    bits_of,
    select,
    single_of,
    sum_of_products,
)
from hums_pf.kernels.jit import HALF, ZERO, Doubles, Singles, f32, f64, inlined, kernel
from hums_pf.kernels.weights import INFINITY_BITS, add_log_likelihood
from hums_pf.models.regimes.kernels import DAMAGE, REGIME, pick

MOST_LASTING_ERROR = 1e6  # sds. Misses are capped at this too, so that it forgives them all
_LEAST_SHARE = 1e-30
_MOST_BITS = f32(40)  # keeps some weight where no particle explains the reading

# Rows of the table, which has a column for each regime. From MEMBERSHIP on, they change by the row.
OFFSET, GAIN, VARIANCE, MEMBERSHIP, SD, SHARE, _OWN = range(7)
TABLE_ROWS = 7
# Rows of the work array. The first holds -log2 weights on their way to the cloud.
PROPOSED, OWN_WEIGHT, _SCRATCH = range(3)
WORK_ROWS = 3


@inlined
def _regime_total(regime: Doubles, index: int, weight: Singles, scratch: Singles) -> float:
    for particle in range(regime.size):
        scratch[particle] = select(regime[particle] == f64(index), weight[particle], ZERO)
    return sum_of_products((scratch,))  # type: ignore[no-any-return]


@kernel
def fill_shares(regime: Doubles, weight: Singles, scratch: Singles, shares: Doubles) -> None:
    """Each regime's share of the weight."""
    total = 0.0
    for index in range(shares.size):
        shares[index] = _regime_total(regime, index, weight, scratch)
        total += shares[index]
    for index in range(shares.size):
        shares[index] /= total


@kernel
def share_out(regime: Doubles, table: Doubles, work: Singles) -> None:
    """Shift the PROPOSED weights within each regime, until the regimes weigh as their SHARE."""
    neg_log_weight = work[PROPOSED]
    weight = work[OWN_WEIGHT]
    scratch = work[_SCRATCH]
    own = table[_OWN]
    for index in range(own.size):
        mark = f64(index)
        least_bits = INFINITY_BITS
        for particle in range(regime.size):
            bits = bits_of(abs(neg_log_weight[particle]))
            least_bits = at_most(least_bits, select(regime[particle] == mark, bits, INFINITY_BITS))
        own[index] = single_of(least_bits)
    pick(own, regime, scratch)
    for particle in range(regime.size):
        above_least = neg_log_weight[particle] - scratch[particle]
        neg_log_weight[particle] = above_least
        weight[particle] = exp2(-at_most(abs(above_least), 60.0))
    for index in range(own.size):
        total = _regime_total(regime, index, weight, scratch)
        own[index] = abs(log2(total) - log2(max(table[SHARE, index], _LEAST_SHARE)))
    pick(own, regime, scratch)
    for particle in range(regime.size):
        neg_log_weight[particle] += scratch[particle]


@inlined
def _discount_misses(miss: Doubles, lasting_error: float, weight: Singles, out: Singles) -> None:
    """The weights times a normal likelihood whose top is flat within the lasting error."""
    forgiven = f32(lasting_error * lasting_error)
    for particle in range(miss.size):
        sds = f32(at_most(abs(miss[particle]), MOST_LASTING_ERROR))
        excess = at_least(sds * sds - forgiven, ZERO)
        out[particle] = weight[particle] * exp2(-at_most(HALF * LOG2_E * excess, _MOST_BITS))


@kernel
def read_lines(segments: Doubles, state: Doubles, table: Doubles, predicted: Doubles) -> None:
    """The map h, given by its `segments`, and then each regime's own line."""
    regime = state[REGIME]
    interpolate(segments, state[DAMAGE], predicted)
    for index in range(table.shape[1]):
        offset = table[OFFSET, index]
        gain = table[GAIN, index]
        for particle in range(regime.size):
            own = offset + gain * predicted[particle]
            predicted[particle] = select(regime[particle] == f64(index), own, predicted[particle])


@kernel
def standardise(
    regime: Doubles, predicted: Doubles, reading: float, table: Doubles, miss: Doubles
) -> None:
    """Fill `miss` in units of each regime's SD."""
    for index in range(table.shape[1]):
        table[_OWN, index] = 1.0 / table[SD, index]
    pick(table[_OWN], regime, miss)
    for particle in range(regime.size):
        miss[particle] *= predicted[particle] - reading


@kernel
def weigh_within(
    regime: Doubles,
    predicted: Doubles,
    reading: float,
    shared_variance: float,
    dof: float,
    neg_log_weight: Singles,
    table: Doubles,
    miss: Doubles,
    work: Singles,
) -> None:
    """Bayes' rule into PROPOSED, under each regime's own noise. Fills in SD and `miss` too."""
    narrowest = math.inf
    for index in range(table.shape[1]):
        table[SD, index] = math.sqrt(table[VARIANCE, index] + shared_variance)
        narrowest = min(narrowest, table[SD, index])
    standardise(regime, predicted, reading, table, miss)
    own = table[_OWN]
    for index in range(own.size):  # a density has the factor 1 / sd
        own[index] = abs(log2(f32(narrowest * (1.0 / table[SD, index]) + _LEAST_SHARE)))
    scaled = work[_SCRATCH]
    pick(own, regime, scaled)
    for particle in range(regime.size):
        scaled[particle] += neg_log_weight[particle]
    add_log_likelihood(miss, 0.0, 1.0, dof, scaled, work[PROPOSED])


@kernel
def apply_memberships(table: Doubles, least: float) -> None:
    """Multiply each SHARE by its MEMBERSHIP. With the floor `least` no single reading
    rules a regime out, and one outside every membership favours none."""
    for index in range(table.shape[1]):
        table[SHARE, index] *= max(table[MEMBERSHIP, index], least)


@kernel
def weigh_by_membership(
    regime: Doubles,
    miss: Doubles,
    lasting_error: float,
    least_membership: float,
    weight: Singles,
    table: Doubles,
    work: Singles,
) -> None:
    """After `weigh_within`, weigh the regimes against each other by the reading's memberships."""
    _discount_misses(miss, lasting_error, weight, work[OWN_WEIGHT])
    fill_shares(regime, work[OWN_WEIGHT], work[_SCRATCH], table[SHARE])
    apply_memberships(table, least_membership)
    share_out(regime, table, work)
