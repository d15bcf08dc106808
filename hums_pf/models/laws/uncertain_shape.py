"""A rate law whose shape is uncertain, so that the particles learn it along with the pace.

ln(rate) = ln(the law's rate) + the sum of z[k] * shapes[k](damage), where each particle has its own
z[k], drawn from a standard normal law and kept for life.
"""

import numpy as np

from hums_pf.kernels.curves import segment_at, segments_under, sweep_segments
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.elementary import exp
from hums_pf.kernels.intrinsics import at_least, at_most, fma
from hums_pf.kernels.jit import ZERO, Doubles, Singles, f32, inlined, kernel
from hums_pf.kernels.memory import singles
from hums_pf.kernels.moments import clamp
from hums_pf.models.rate_model import RateDynamics, RateModel
from hums_pf.support.curve import Curve

MAX_SHAPES = 6
_MOST_SIGMAS = 6.0
_MOST_LOG_FACTOR = 20.0  # keeps products with the rate within float32
_ALPHA_KEYS = 2  # the lasting and the fading part draw first
# Each curve has sweeps of its own, so a shared search pays sooner than it does for one curve.
_MOST_SWEEPS = 6


@inlined
def _sweep(
    curves: Doubles,
    z: Doubles,
    point: Doubles,
    first: int,
    last: int,
    rate: Singles,
    log_factor: Singles,
) -> None:
    shape = rate  # free until the end
    log_factor.fill(0.0)
    for row in range(z.shape[0]):
        sweep_segments(curves[1 + row], point, first, last, shape)
        for particle in range(point.size):
            log_factor[particle] = fma(shape[particle], f32(z[row, particle]), log_factor[particle])
    sweep_segments(curves[0], point, first, last, rate)


@inlined
def _search(
    curves: Doubles,
    z: Doubles,
    point: Doubles,
    first: int,
    last: int,
    rate: Singles,
    log_factor: Singles,
) -> None:
    """The same bits as `_sweep`, with one search a particle for all the curves."""
    starts = curves[0, 0]
    values = curves[:, 1]
    slopes = curves[:, 2]
    for particle in range(point.size):
        at = segment_at(starts, point[particle], first, last)
        past = point[particle] - starts[at]
        rate[particle] = fma(slopes[0, at], past, values[0, at])
        total = ZERO
        for row in range(z.shape[0]):
            shape = f32(fma(slopes[1 + row, at], past, values[1 + row, at]))
            total = fma(shape, f32(z[row, particle]), total)
        log_factor[particle] = total


@kernel
def _shaped_rate(
    curves: Doubles, z: Doubles, point: Doubles, rate: Singles, log_factor: Singles
) -> None:
    """`curves` has the segments of the law and then of each shape, all with the same knots."""
    first, last = segments_under(curves[0, 0], point)
    if last - first < _MOST_SWEEPS:
        _sweep(curves, z, point, first, last, rate, log_factor)
    else:
        _search(curves, z, point, first, last, rate, log_factor)
    for particle in range(rate.size):
        bounded = at_most(at_least(log_factor[particle], -_MOST_LOG_FACTOR), _MOST_LOG_FACTOR)
        rate[particle] = at_most(rate[particle] * exp(bounded), 1e30)


class UncertainShapeDynamics(RateDynamics):
    def __init__(self, model: RateModel, particles: int, law: Curve, shapes: list[Curve]) -> None:
        super().__init__(model, particles)
        self._curves = np.array([curve.segments for curve in (law, *shapes)])
        self._z_rows = range(self.rows, self.rows + len(shapes))
        self._log_factor = singles(particles)
        self.rows += len(shapes)

    def start(self, state: Doubles, key: int) -> None:
        super().start(state, key)
        for stream, row in enumerate(self._z_rows, start=_ALPHA_KEYS):
            state[row] = 0.0
            add_normal(state[row], 1.0, key + stream)

    def fill_rate(self, state: Doubles, point: Doubles, rate: Singles) -> None:
        z = state[self._z_rows.start : self._z_rows.stop]
        _shaped_rate(self._curves, z, point, rate, self._log_factor)

    def confine(self, state: Doubles) -> None:
        super().confine(state)
        for row in self._z_rows:
            clamp(state[row], -_MOST_SIGMAS, _MOST_SIGMAS)

    def constant_rows(self) -> dict[int, float]:
        return super().constant_rows() | dict.fromkeys(self._z_rows, 1.0)
