"""A rate law whose shape is uncertain, so that the particles learn it along with the pace.

ln(rate) = ln(the law's rate) + the sum of z[k] * shapes[k](damage), where each particle has its own
z[k], drawn from a standard normal law and kept for life.
"""

from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.draws import add_normal
from hums_pf.kernels.elementary import exp
from hums_pf.kernels.intrinsics import at_least, at_most, fma
from hums_pf.kernels.jit import Doubles, Singles, f32, kernel
from hums_pf.kernels.memory import singles
from hums_pf.kernels.moments import clamp
from hums_pf.models.rate_model import RateDynamics, RateModel
from hums_pf.support.curve import Curve

MAX_SHAPES = 6
_MOST_SIGMAS = 6.0
_MOST_LOG_FACTOR = 20.0  # keeps products with the rate within float32
_ALPHA_KEYS = 2  # the lasting and the fading part draw first


@kernel
def _add_shape(shape: Singles, coefficient: Doubles, total: Singles) -> None:
    for particle in range(total.size):
        total[particle] = fma(shape[particle], f32(coefficient[particle]), total[particle])


@kernel
def _scale_rate(log_factor: Singles, rate: Singles) -> None:
    for particle in range(rate.size):
        bounded = at_most(at_least(log_factor[particle], -_MOST_LOG_FACTOR), _MOST_LOG_FACTOR)
        rate[particle] = at_most(rate[particle] * exp(bounded), 1e30)


class UncertainShapeDynamics(RateDynamics):
    def __init__(self, model: RateModel, particles: int, shapes: list[Curve]) -> None:
        super().__init__(model, particles)
        self._shapes = dict(enumerate(shapes, start=self.rows))  # by row of the state
        self._shape, self._log_factor = singles(2, particles)
        self.rows += len(shapes)

    def start(self, state: Doubles, key: int) -> None:
        super().start(state, key)
        for stream, row in enumerate(self._shapes, start=_ALPHA_KEYS):
            state[row] = 0.0
            add_normal(state[row], 1.0, key + stream)

    def fill_rate(self, state: Doubles, point: Doubles, rate: Singles) -> None:
        super().fill_rate(state, point, rate)
        self._log_factor.fill(0.0)
        for row, shape in self._shapes.items():
            interpolate(shape.segments, point, self._shape)
            _add_shape(self._shape, state[row], self._log_factor)
        _scale_rate(self._log_factor, rate)

    def confine(self, state: Doubles) -> None:
        super().confine(state)
        for row in self._shapes:
            clamp(state[row], -_MOST_SIGMAS, _MOST_SIGMAS)

    def constant_rows(self) -> dict[int, float]:
        return super().constant_rows() | dict.fromkeys(self._shapes, 1.0)
