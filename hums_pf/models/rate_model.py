"""Models of the form  d(damage) = alpha * load factor * rate(damage) dt + noise.

A subclass gives the rate twice: as a plain number, and for every particle at once. Alpha, the
noises and the choice of strides are the same for all, and are in `kernels.growth`.
"""

import math
from abc import abstractmethod

import numpy as np

from hums_pf import portable
from hums_pf.config.section import Section
from hums_pf.kernels import growth
from hums_pf.kernels.draws import NOISE_SHAPES
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import weighted_moments
from hums_pf.models.alpha import ALPHA_RANGE, Alpha, AlphaRows, read_alpha
from hums_pf.models.interface import Course, Dynamics, Model, Scope
from hums_pf.models.noise import read_process

# A stride may change the rate by this share. The error in a life is then under 0.4 %.
RATE_CHANGE = 0.25
# A course takes at most this many strides beyond those that its longest stride implies: the
# shortest stride allowed doubles every fourth stride, until it is the whole course.
_STRIDES = 256
_SHORTEST = tuple(portable.power(2.0, (index - _STRIDES + 1) / 4) for index in range(_STRIDES))
_STRIDES_PER_SCALE = 8  # so that a crossing is found within an eighth of a life's damage


class RateModel(Model):
    has_alpha = True
    # True for a law that depends on the cycles since the first row, in place of the damage.
    ageing = False

    def __init__(
        self,
        root: Section,
        scope: Scope,
        *,
        floor: float = -math.inf,
        ceiling: float = math.inf,
        load_exponent: float = 1.0,
    ) -> None:
        super().__init__(root, scope, floor=floor, ceiling=ceiling, load_exponent=load_exponent)
        self.step = root.section("model").number("step", 0.0, at_least=0)
        self.alpha = read_alpha(root)
        self.process = read_process(root)

    @abstractmethod
    def rate_at(self, damage: float) -> float:
        """Growth per cycle with alpha = 1 at the nominal load."""

    @abstractmethod
    def fill_rate(self, damage: Doubles, rate: Singles, scratch: Singles) -> None:
        """`rate_at` for every particle, in a kernel. Never negative or NaN."""

    @abstractmethod
    def fill_reach(self, damage: Doubles, reach: Singles) -> None:
        """How far the damage can grow before the rate has changed by RATE_CHANGE."""

    def mean_rate(self, damage: float, load: float | None = None, age: float = 0.0) -> float:
        factor = self.load.factor(self.load.planned if load is None else load)
        return self.alpha.mean * factor * self.rate_at(age if self.ageing else damage)

    def pace_prior(self) -> Alpha:
        return self.alpha

    def dynamics(self, particles: int) -> Dynamics:
        return RateDynamics(self, particles)


def _lasting_limits(alpha: Alpha) -> tuple[float, float]:
    highest = alpha.mean * ALPHA_RANGE
    if alpha.scale == "log":
        return portable.log(alpha.mean / ALPHA_RANGE), portable.log(highest)
    return -highest, highest


def _kernel_settings(model: RateModel) -> Doubles:
    alpha = model.alpha
    process = model.process
    lowest, highest = _lasting_limits(alpha)
    settings = np.zeros(growth.SETTINGS)
    for entry, value in {
        growth.STEP: model.step,
        growth.MIN_DAMAGE: model.min_damage,
        growth.MAX_DAMAGE: model.max_damage,
        growth.SCALE: model.scope.scale,
        growth.LOG_ALPHA: alpha.scale == "log",
        growth.MIN_LASTING: lowest,
        growth.MAX_LASTING: highest,
        growth.WALK_SD: alpha.walk_sd,
        growth.FADING_SD: alpha.fading_sd,
        growth.FADING_PER_CYCLE: 1 / alpha.fading_cycles if alpha.fading_cycles else 0.0,
        growth.FADING_PER_DAMAGE: 1 / alpha.fading_damage if alpha.fading_damage else 0.0,
        growth.SD: process.sd,
        growth.RELATIVE_SD: process.relative_sd,
        growth.GROWTH_SD: process.growth_sd,
        growth.AGEING: model.ageing,
        growth.DOF: process.dof,
    }.items():
        settings[entry] = value
    return settings


class RateDynamics(Dynamics):
    def __init__(self, model: RateModel, particles: int) -> None:
        super().__init__(model)
        self._model = model
        self._settings = _kernel_settings(model)
        self._single_step = 0.0 if model.ageing else model.step
        self._work = singles(growth.WORK_ROWS, particles)
        self._row = list(self._work)
        self._scratch = self._row[growth.DAMAGE_DRAW]  # free until the draws are made
        self._point = doubles(particles)
        self._midpoint = doubles(particles)
        self._alpha = AlphaRows(
            model.alpha, growth.LASTING, _lasting_limits(model.alpha), self._scratch
        )
        self.rows = 3 if model.alpha.fading_sd else 2
        self.walk_sd = model.alpha.walk_sd

    def start(self, state: Doubles, key: int) -> None:
        self._alpha.start(state, key)

    def most_strides(self, course: Course) -> int:
        return _STRIDES + math.ceil(course.length / course.longest)

    def advance(self, course: Course, load_factor: float, key: int) -> None:
        if course.length > self._single_step:
            super().advance(course, load_factor, key)
            return
        self._settings[growth.WALK_SD] = self.walk_sd
        state = course.state
        self.fill_rate(state, state[0], self._row[growth.RATE])
        shape = NOISE_SHAPES[course.noise]
        growth.take_step(
            state, self._settings, self._work, load_factor, course.length, course.span, shape, key
        )

    def stride(self, course: Course, index: int, key: int) -> int:
        model = self._model
        row = self._row
        point = course.state[0]
        if model.ageing:
            point = np.subtract(course.age + course.length, course.left, out=self._point)
        self._settings[growth.WALK_SD] = self.walk_sd
        self.fill_rate(course.state, point, row[growth.RATE])
        model.fill_reach(point, row[growth.REACH])
        spare = self.most_strides(course) - 1 - index
        share = _SHORTEST[-1 - spare] if spare < _STRIDES else _SHORTEST[0]
        shortest = course.length * share if spare else math.inf
        growth.plan_stride(
            course.state,
            self._settings,
            self._work,
            course.load,
            point,
            course.left,
            course.length,
            shortest,
            course.longest,
            model.scope.scale / _STRIDES_PER_SCALE,
            course.span,
            self._midpoint,
        )
        self.fill_rate(course.state, self._midpoint, row[growth.MID_RATE])
        return growth.take_stride(
            course.state,
            self._settings,
            self._work,
            course.load,
            course.span,
            course.left,
            course.spread,
            course.bend,
            NOISE_SHAPES[course.noise],
            key,
        )

    def fill_rate(self, state: Doubles, point: Doubles, rate: Singles) -> None:
        """The law at each particle's `point`. A subclass may let it depend on the state too."""
        self._model.fill_rate(point, rate, self._scratch)

    def confine(self, state: Doubles) -> None:
        super().confine(state)
        self._alpha.confine(state)

    def reopen_growth(self, state: Doubles, relative_sd: float, key: int) -> None:
        self._alpha.reopen(state, relative_sd, key)

    def constant_rows(self) -> dict[int, float]:
        return self._alpha.constant_rows()

    def alpha(self, state: Doubles, weight: Singles) -> float:
        growth.current_alpha(state, self._settings, self._scratch, self._midpoint)
        return weighted_moments(self._midpoint, weight, self._scratch)[0]

    def shift_alpha(self, state: Doubles, weight: Singles, change: float) -> None:
        self._alpha.shift(state, self.alpha(state, weight), change)
