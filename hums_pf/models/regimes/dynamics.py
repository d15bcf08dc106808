"""Moves particles through their regimes. The arithmetic is in `regimes_kernels`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hums_pf import portable
from hums_pf.kernels.draws import add_normal, fill_epanechnikov, fill_normal_pair
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import clamp, moments, weighted_moments
from hums_pf.models.interface import KEYS_PER_STRIDE, Course
from hums_pf.models.regimes import kernels
from hums_pf.models.regimes.sensor import RegimeSensor, fill_shares
from hums_pf.smc.measurement import Measurement
from hums_pf.smc.sensor import SensedDynamics, Sensor

if TYPE_CHECKING:
    from hums_pf.models.regimes.model import Regimes

_STRIDES = 128
_MOST_SWITCHES = 600
_LIVES_ALLOWED_FOR = 2
# A course with more switches than that has all its regimes lengthened by one factor, which keeps
# the share of time in each and errs towards a wider spread. Should it still outlast its strides,
# it ends within this many more, over which the factor grows and the strides lengthen with it.
_DILATIONS = (*(portable.power(2.0, index * (index + 16) / 96) for index in range(63)), math.inf)
_STRIDES_PER_SCALE = 16
_WALK_PER_STRIDE = 0.15
_ALPHA_RANGE = portable.log(1e6)
_NEVER = 3e38  # the entry to a regime that a typical life does not visit


def _running_sums(shares: list[float]) -> list[float]:
    """Of all but the last, normalised."""
    return [math.fsum(shares[:end]) / math.fsum(shares) for end in range(1, len(shares))]


def _regime_table(model: "Regimes") -> Singles:
    table = np.zeros((kernels.CHANCES + len(model.regimes) - 1, len(model.regimes)), np.float32)
    for index, regime in enumerate(model.regimes):
        shape, scale = regime.weibull()
        ends = regime.duration < math.inf
        entry = model.entries.get(index, _NEVER)
        growth = regime.damage_after(entry, regime.duration) - entry if ends else 0.0
        for row, value in {
            kernels.RATE: regime.rate,
            kernels.RELATIVE_RATE: regime.relative_rate,
            kernels.RATE_SD: regime.rate_sd,
            kernels.PROCESS_SD: regime.process_sd,
            kernels.SHAPE: shape,
            kernels.PER_SCALE: 1 / scale,
            kernels.DURATION: regime.duration if ends else 0.0,
            kernels.ENTRY: entry,
            kernels.CLOCK_PER_DAMAGE: min(regime.duration / growth, 1e30) if growth else 0.0,
        }.items():
            table[row, index] = value
        table[kernels.CHANCES :, index] = _running_sums(list(regime.successors))
    return table


class RegimeDynamics(SensedDynamics):
    rows = kernels.STATE_ROWS
    discrete_rows = 2  # a clock means nothing apart from its regime, so neither is blended

    def __init__(self, model: "Regimes", particles: int) -> None:
        super().__init__(model)
        self._model = model
        self._table = _regime_table(model)
        self._work = singles(kernels.WORK_ROWS, particles)
        self._draws = self._work[kernels.DAMAGE_DRAW], self._work[kernels.WALK_DRAW]
        self._scratch = self._work[kernels.FIRST]
        self._alpha = doubles(particles)
        self._shares = np.zeros(len(model.regimes))
        self._columns = [f"p_regime_{regime.name}" for regime in model.regimes]
        self._centre = portable.log(model.alpha.mean)
        self.walk_sd = model.alpha.walk_sd
        self._lasting_limits = (self._centre - _ALPHA_RANGE, self._centre + _ALPHA_RANGE)
        self._settings = np.zeros(kernels.SETTINGS)
        self._settings[: kernels.WALK_SD] = (*self.limits, *self._lasting_limits)
        self._switches = any(regime.duration < math.inf for regime in model.regimes)
        scope = model.scope
        speed = (
            model.mean_rate(scope.start + scope.scale / 2, model.load.nominal) / model.alpha.mean
        )
        life = scope.scale / max(speed, scope.scale / scope.horizon)
        switches = _LIVES_ALLOWED_FOR * life * model.switch_rate
        self._most_switches = int(min(max(switches, _STRIDES), _MOST_SWITCHES))
        self._forecast_dilation = max(switches / _MOST_SWITCHES, 1.0)
        self._strides = _STRIDES + len(_DILATIONS) + model.recurs * self._most_switches
        self._diffusion = max(regime.process_sd for regime in model.regimes) / model.scope.scale
        self._eager = False

    def sensor(self, measurement: Measurement, particles: int) -> Sensor:
        # Only a sensor can collect the toll; and mixing keeps every regime in mind without it.
        self._eager = self._switches and not self._model.mixing
        toll = self._work[kernels.TOLL] if self._eager else None
        return RegimeSensor(measurement, self._model, particles, toll, self._mix)

    def start(self, state: Doubles, key: int) -> None:
        state[kernels.LASTING] = self._centre
        add_normal(state[kernels.LASTING], self._model.alpha.sd, key)
        chances = np.array(_running_sums([regime.start for regime in self._model.regimes]))
        kernels.begin(state, self._table, self._work, chances, key + 1)

    def most_strides(self, course: Course) -> int:
        return self._strides + math.ceil(course.length / course.longest)

    def stride(self, course: Course, index: int, key: int) -> int:
        most_growth = self._model.scope.scale / _STRIDES_PER_SCALE
        return self._stride(course, index, key, most_growth, self._forecast_dilation, False)

    def travel(self, course: Course, key: int, eager: bool = False) -> None:
        """With no crossing to look for, a stride may be as long as its regime."""
        course.left.fill(course.length)
        model = self._model
        slowed = 1.0
        if model.recurs:
            work = course.length * float(course.load.max()) * model.alpha.mean
            slowed = max(work * model.switch_rate / self._most_switches, 1.0)
        for index in range(self.most_strides(course)):
            first_key = key + KEYS_PER_STRIDE * index
            travelling = self._stride(
                course, index, first_key, math.inf, slowed, eager and not index
            )
            if not (travelling or course.exhaustive):
                break

    def advance(self, course: Course, load_factor: float, key: int) -> None:
        course.load.fill(load_factor)
        self.travel(course, key, self._eager)

    def _stride(
        self, course: Course, index: int, key: int, most_growth: float, slowed: float, eager: bool
    ) -> int:
        state = course.state
        table = self._table
        settings = self._settings
        work = self._work
        walk = max(self.walk_sd, self._diffusion) / _WALK_PER_STRIDE
        settings[kernels.WALK_SD] = self.walk_sd
        settings[kernels.WALK_SPAN] = 1.0 / max(walk * walk, 1e-30)
        dilation = _DILATIONS[max(index + len(_DILATIONS) - self.most_strides(course), 0)]
        kernels.plan_stride(
            state,
            table,
            settings,
            work,
            course.load,
            course.left,
            course.length,
            most_growth,
            dilation,
            course.longest if dilation < math.inf else math.inf,
            course.span,
        )
        ended = self._switches and kernels.end_regimes(
            state, table, work, slowed * dilation, eager, key, course.span
        )
        if course.noise == "model":
            fill_normal_pair(*self._draws, key + 1)
        elif course.noise == "epanechnikov":
            for offset, draws in enumerate(self._draws, start=1):
                fill_epanechnikov(draws, key + offset)
        else:
            self._draws[1].fill(0.0)
        noisy = course.noise != "none"
        travelling = kernels.grow(
            state, table, settings, work, course.span, course.left, course.spread, noisy
        )
        if ended or course.exhaustive:
            kernels.enter_next(state, table, work, key + 3)
        return travelling

    def _mix(self, state: Doubles, key: int) -> None:
        kernels.reseat(state, self._table, self._work, self._model.mixing, -1, key)

    def confine(self, state: Doubles) -> None:
        super().confine(state)
        clamp(state[kernels.LASTING], *self._lasting_limits)

    def widen_damage(self, state: Doubles, sd: float, key: int) -> None:
        """A part that is much more worn than was thought is probably in another regime too."""
        super().widen_damage(state, sd, key)
        doubt = min(2 * sd / self._model.scope.scale, 0.5 if self._model.recurs else 1.0)
        first = min(self._model.entries, default=-1)
        kernels.reseat(state, self._table, self._work, doubt, first, key + 2)

    def reopen_growth(self, state: Doubles, relative_sd: float, key: int) -> None:
        """Unless parts are known to differ for good, only the present regime's rate is doubted."""
        row = state[kernels.LASTING if self._model.alpha.sd or self.walk_sd else kernels.VISIT]
        sd = moments(row, self._scratch)[1]
        add_normal(row, math.sqrt(max(relative_sd * relative_sd - sd * sd, 0.0)), key)

    def constant_rows(self) -> dict[int, float]:
        return {kernels.LASTING: self._model.alpha.sd}

    def alpha(self, state: Doubles, weight: Singles) -> float:
        kernels.fill_alpha(state, self._alpha)
        return weighted_moments(self._alpha, weight, self._scratch)[0]

    def shift_alpha(self, state: Doubles, weight: Singles, change: float) -> None:
        state[kernels.LASTING] += portable.log(max(1.0 + change / self.alpha(state, weight), 0.5))
        self.confine(state)

    def details(self, state: Doubles, weight: Singles) -> dict[str, float]:
        fill_shares(state[kernels.REGIME], weight, self._scratch, self._shares)
        return dict(zip(self._columns, self._shares.tolist(), strict=True))
