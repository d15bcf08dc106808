"""A neuro-fuzzy network (ANFIS) as the transition of a filter of order 1 to 4:

    x[k+1] = network(x[k], x[k-1], ...) + noise

Fed its own output, a network can stall or run away. So it is never asked about a damage outside
`known_damage`, and its growth is held between `min_rate` and `max_rate`. A unit grows alpha times
as fast as the network says. `stepping` says what happens between steps, and how load counts.
"""

import math

import numpy as np

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.kernels.curves import interpolate
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import weighted_moments
from hums_pf.models.alpha import Alpha, AlphaRows
from hums_pf.models.anfis import kernels
from hums_pf.models.anfis.kernels import DAMAGE, GROWN, LAGS, LOG_ALPHA
from hums_pf.models.anfis.network import MOST_ORDER, Network
from hums_pf.models.interface import Course, Dynamics, Model, Scope
from hums_pf.models.noise import read_process
from hums_pf.models.stepping import MOST_STEPS, Draws, plan_steps
from hums_pf.support.curve import Curve

MOST_STEPS_IN_A_LIFE = 2000
# A course goes step by step for this many typical lives. Past them each stride is a quarter longer
# than the last and holds its growth, which bounds the work whatever the gap or the load.
_EXACT_LIVES = 4
_LONG_STRIDES = (*(float(int(portable.power(1.25, at))) for at in range(4, 51)), MOST_STEPS)
_LOG_ALPHA_RANGE = 7.0  # alpha stays within about a factor of 1,000 of its mean
_CURVE_KNOTS = 32


class Anfis(Model):
    has_alpha = True

    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        alpha = root.section("alpha", required=False)
        self.network = network = Network(table)
        self.alpha = Alpha(
            scale="log",
            mean=alpha.number("mean", 1.0, at_least=1e-3, at_most=1e3),
            sd=alpha.number("sd", 0.0, at_least=0, at_most=5),
            walk_sd=alpha.number("walk_sd", 0.0, at_least=0, at_most=1e6),
        )
        centre = portable.log(self.alpha.mean)
        self.log_alpha_limits = (centre - _LOG_ALPHA_RANGE, centre + _LOG_ALPHA_RANGE)
        self.process = read_process(root)
        damages, growths = _typical_life(table, network, scope)
        self.exact_steps = _EXACT_LIVES * math.ceil(len(damages) / min(self.alpha.mean, 1.0) + 8)
        self.exact_steps = min(self.exact_steps, _EXACT_LIVES * MOST_STEPS_IN_A_LIFE)
        every = math.ceil(len(damages) / _CURVE_KNOTS)
        # The growth with which a typical unit arrives at each damage.
        self.typical_growth = Curve(damages[::every], growths[::every], extend=False)
        margin = max(0.05 * network.width, growths[-1])
        self.known_range = (network.low - 0.05 * network.width, network.high + margin)

    def mean_rate(self, damage: float, load: float | None = None, age: float = 0.0) -> float:
        network = self.network
        growth = network.growth(damage, [self.typical_growth(damage)] * (network.order - 1))
        factor = self.load.factor(self.load.planned if load is None else load)
        return self.alpha.mean * factor * growth / network.step

    def pace_prior(self) -> Alpha:
        return self.alpha

    def dynamics(self, particles: int) -> Dynamics:
        return AnfisDynamics(self, particles)


def _typical_life(
    table: Section, network: Network, scope: Scope
) -> tuple[list[float], list[float]]:
    """The network on its own output, from prior to hazard: each damage, and the growth to it."""
    damages = [scope.start]
    growths = [table.number("rate", at_least=0) * network.step] * network.order
    while len(damages) < 2 or damages[-1] < scope.top:
        growths.append(network.growth(damages[-1], growths[: -network.order : -1]))
        damages.append(damages[-1] + growths[-1])
        if len(damages) - 1 > MOST_STEPS_IN_A_LIFE or damages[-1] == damages[-2]:
            table.fail(
                "rules",
                f"run on its own output, the network only reaches {damages[-1]:g} in "
                f"{MOST_STEPS_IN_A_LIFE:,} steps, short of the hazard at {scope.top:g}; fit it "
                "again with a longer step, or raise model.min_rate",
            )
    return damages, growths[network.order - 1 :]


def _kernel_settings(model: Anfis) -> Doubles:
    network = model.network
    process = model.process
    lowest, highest = model.log_alpha_limits
    root_step = math.sqrt(network.step)
    settings = np.zeros(kernels.SETTINGS)
    for entry, value in {
        kernels.LOW: network.low,
        kernels.WIDTH: network.width,
        kernels.LEAST: network.least,
        kernels.MOST: network.most,
        kernels.MIN_DAMAGE: model.min_damage,
        kernels.MAX_DAMAGE: model.max_damage,
        kernels.SD: process.sd * root_step / network.width,
        kernels.RELATIVE_SD: process.relative_sd * root_step,
        kernels.GROWTH_VARIANCE: process.growth_sd * process.growth_sd / network.width,
        kernels.MIN_LOG_ALPHA: lowest,
        kernels.MAX_LOG_ALPHA: highest,
    }.items():
        settings[entry] = value
    return settings


class AnfisDynamics(Dynamics):
    unjittered_rows = 1  # the phase

    def __init__(self, model: Anfis, particles: int) -> None:
        super().__init__(model)
        network = model.network
        self._model = model
        self._settings = _kernel_settings(model)
        self._step = network.step
        self.rows = LAGS + network.order
        self.walk_sd = model.alpha.walk_sd
        self._phase = self.rows - 1
        self._premises = np.hstack([network.centres, network.slopes]).astype(np.float32)
        self._rules = np.zeros((len(network.rules), MOST_ORDER + 1), np.float32)
        self._rules[:, : network.order + 1] = network.rules
        self._work = singles(kernels.WORK_ROWS, particles)
        self._draws = Draws(2, particles, model.process.dof)
        self._steps = doubles(particles)
        self._scratch = self._draws.values[0]
        self._alpha = AlphaRows(model.alpha, LOG_ALPHA, model.log_alpha_limits, self._scratch)

    def start(self, state: Doubles, key: int) -> None:
        self._alpha.start(state, key)
        state[GROWN] = state[self._phase] = 0.0
        state[LAGS : self._phase] = self._model.typical_growth.y[0]

    def most_strides(self, course: Course) -> int:
        return self._model.exact_steps + len(_LONG_STRIDES)

    def stride(self, course: Course, index: int, key: int) -> int:
        beyond = index - self._model.exact_steps
        travelling = plan_steps(
            course.state[self._phase],
            course.load,
            self._step,
            1.0 if beyond < 0 else _LONG_STRIDES[beyond],
            False,
            beyond == len(_LONG_STRIDES) - 1,
            course.left,
            course.span,
            self._steps,
        )
        self._draws.fill(course.noise, self._steps, key)
        self._settings[kernels.WALK_SD] = self.walk_sd * math.sqrt(self._step)
        kernels.take_steps(
            course.state,
            self._settings,
            self._premises,
            self._rules,
            self._steps,
            self._draws.values,
            course.noise != "none",
            self._work,
            course.spread,
        )
        return travelling

    def confine(self, state: Doubles) -> None:
        super().confine(state)
        self._alpha.confine(state)

    def widen_damage(self, state: Doubles, sd: float, key: int) -> None:
        """A particle stays as far from the typical growth at its new damage as at its old."""
        self._add_typical_growth(state, -1.0)
        super().widen_damage(state, sd, key)
        self._add_typical_growth(state, 1.0)

    def _add_typical_growth(self, state: Doubles, sign: float) -> None:
        typical = self._steps
        interpolate(self._model.typical_growth.segments, state[DAMAGE], typical)
        typical *= sign
        for row in range(LAGS, self._phase):
            state[row] += typical
        typical *= state[self._phase]
        state[GROWN] += typical

    def reopen_growth(self, state: Doubles, relative_sd: float, key: int) -> None:
        self._alpha.reopen(state, relative_sd, key)

    def constant_rows(self) -> dict[int, float]:
        return self._alpha.constant_rows()

    def alpha(self, state: Doubles, weight: Singles) -> float:
        kernels.fill_alpha(state[LOG_ALPHA], self._steps)
        return weighted_moments(self._steps, weight, self._scratch)[0]

    def shift_alpha(self, state: Doubles, weight: Singles, change: float) -> None:
        self._alpha.shift(state, self.alpha(state, weight), change)
