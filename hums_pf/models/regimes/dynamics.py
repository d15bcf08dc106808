"""Moves particles through their regimes. The arithmetic is in `kernels`."""

import math

import numpy as np

from hums_pf import portable
from hums_pf.kernels import keys
from hums_pf.kernels.draws import NOISE_SHAPES
from hums_pf.kernels.jit import Doubles, Singles
from hums_pf.kernels.memory import doubles, singles
from hums_pf.kernels.moments import moments, weighted_moments
from hums_pf.models.alpha import ALPHA_RANGE, AlphaRows, widen_to
from hums_pf.models.interface import Course, Dynamics, Model
from hums_pf.models.regimes import kernels, strides
from hums_pf.models.regimes.sensor import RegimeSensor
from hums_pf.models.regimes.spec import RegimeSpec
from hums_pf.models.regimes.weights import fill_shares
from hums_pf.smc.measurement import Measurement
from hums_pf.smc.sensor import Sensor

_STRIDES = 128
# A course with more switches than this has all its regimes lengthened by one factor, which keeps
# the share of time in each and errs towards a wider spread.
_MOST_SWITCHES = 600
_LIVES_ALLOWED_FOR = 2
_STRIDES_PER_SCALE = 16
_LOG_ALPHA_RANGE = portable.log(ALPHA_RANGE)
_NEVER = 3e38  # the entry to a regime that a typical life does not visit


def _running_sums(shares: list[float]) -> list[float]:
    """Of all but the last, normalised."""
    return [math.fsum(shares[:end]) / math.fsum(shares) for end in range(1, len(shares))]


def _regime_table(spec: RegimeSpec) -> Singles:
    table = np.zeros((kernels.CHANCES + len(spec.regimes) - 1, len(spec.regimes)), np.float32)
    for index, regime in enumerate(spec.regimes):
        shape, scale = regime.weibull()
        ends = regime.duration < math.inf
        entry = spec.entries.get(index, _NEVER)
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


class RegimeDynamics(Dynamics):
    rows = kernels.STATE_ROWS
    unjittered_rows = 2  # a clock means nothing apart from its regime, so neither is blended

    def __init__(self, model: Model, spec: RegimeSpec, particles: int) -> None:
        super().__init__(model)
        self._spec = spec
        self._scale = model.scope.scale
        self._table = _regime_table(spec)
        self._work = singles(kernels.WORK_ROWS, particles)
        self._numbers = np.arange(particles, dtype=np.uint32)
        self._stragglers = strides.room_for_stragglers(particles)
        self._scratch = self._work[kernels.FIRST]
        self._alphas = doubles(particles)
        self._shares = np.zeros(len(spec.regimes))
        self._columns = [f"p_regime_{regime.name}" for regime in spec.regimes]
        self.walk_sd = spec.alpha.walk_sd
        centre = portable.log(spec.alpha.mean)
        limits = (centre - _LOG_ALPHA_RANGE, centre + _LOG_ALPHA_RANGE)
        self._alpha = AlphaRows(spec.alpha, kernels.LASTING, limits, self._scratch)
        self._switches = any(regime.duration < math.inf for regime in spec.regimes)
        diffusion = max(regime.process_sd for regime in spec.regimes) / model.scope.scale
        self._settings = np.zeros(kernels.SETTINGS)
        self._settings[: kernels.WALK_SD] = (*self.limits, *limits, diffusion, self._switches)
        scope = model.scope
        speed = model.mean_rate(scope.start + scope.scale / 2, model.load.nominal) / spec.alpha.mean
        life = scope.scale / max(speed, scope.scale / scope.horizon)
        switches = _LIVES_ALLOWED_FOR * life * spec.switch_rate
        self._most_switches = int(min(max(switches, _STRIDES), _MOST_SWITCHES))
        self._forecast_dilation = max(switches / _MOST_SWITCHES, 1.0)
        self._strides = _STRIDES + len(strides.DILATIONS) + spec.recurs * self._most_switches
        self._oversample_switches = False

    def sensor(self, measurement: Measurement, particles: int) -> Sensor:
        # Only the filter's cloud has weights to correct, and mixing keeps every regime alive.
        self._oversample_switches = self._switches and not self._spec.mixing
        importance_correction = (
            self._work[kernels.IMPORTANCE_CORRECTION] if self._oversample_switches else None
        )
        return RegimeSensor(measurement, self._spec, particles, importance_correction, self._mix)

    def start(self, state: Doubles, key: int) -> None:
        self._alpha.start(state, key)
        chances = np.array(_running_sums([regime.start for regime in self._spec.regimes]))
        kernels.begin(state, self._table, self._work, self._numbers, chances, key + 1)

    def most_strides(self, course: Course) -> int:
        return self._strides + math.ceil(course.length / course.longest)

    def stride(self, course: Course, index: int, key: int) -> int:
        most_growth = self._scale / _STRIDES_PER_SCALE
        return self._take_strides(course, index, most_growth, self._forecast_dilation, False, key)

    def travel(self, course: Course, key: int, oversample: bool = False) -> None:
        """With no crossing to look for, a stride may be as long as its regime."""
        spec = self._spec
        dilated = 1.0
        if spec.recurs:
            work = course.length * float(course.load.max()) * spec.alpha.mean
            dilated = max(work * spec.switch_rate / self._most_switches, 1.0)
        self._take_strides(course, strides.WHOLE_COURSE, math.inf, dilated, oversample, key)

    def advance(self, course: Course, load_factor: float, key: int) -> None:
        course.load.fill(load_factor)
        self.travel(course, key, self._oversample_switches)

    def _take_strides(
        self,
        course: Course,
        only: int,
        most_growth: float,
        dilated: float,
        oversample: bool,
        key: int,
    ) -> int:
        self._settings[kernels.WALK_SD] = self.walk_sd
        travellers = (
            course.state,
            course.load,
            course.left,
            course.span,
            course.spread,
            self._work,
            self._numbers,
        )
        route = (
            course.length,
            course.longest,
            most_growth,
            dilated,
            self.most_strides(course),
            NOISE_SHAPES[course.noise],
            course.exhaustive,
        )
        return strides.take_strides(
            travellers, self._stragglers, self._table, self._settings, route, only, oversample, key
        )

    def _mix(self, state: Doubles, key: int) -> None:
        kernels.reseat(state, self._table, self._work, self._numbers, self._spec.mixing, -1, key)

    def confine(self, state: Doubles) -> None:
        super().confine(state)
        self._alpha.confine(state)

    def widen_damage(self, state: Doubles, sd: float, key: int) -> None:
        """A part that is much more worn than was thought is probably in another regime too."""
        super().widen_damage(state, sd, key)
        share_moved = min(2 * sd / self._scale, 0.5 if self._spec.recurs else 1.0)
        first = min(self._spec.entries, default=-1)
        kernels.reseat(
            state,
            self._table,
            self._work,
            self._numbers,
            share_moved,
            first,
            key + keys.WIDEN_REGIME,
        )

    def reopen_growth(self, state: Doubles, relative_sd: float, key: int) -> None:
        """Unless parts are known to differ for good, only the present regime's rate reopens."""
        if self._spec.alpha.sd or self.walk_sd:
            self._alpha.reopen(state, relative_sd, key)
        else:
            visit = state[kernels.VISIT]
            widen_to(visit, relative_sd, moments(visit, self._scratch)[1], key)

    def constant_rows(self) -> dict[int, float]:
        return self._alpha.constant_rows()

    def alpha(self, state: Doubles, weight: Singles) -> float:
        kernels.fill_alpha(state, self._alphas)
        return weighted_moments(self._alphas, weight, self._scratch)[0]

    def shift_alpha(self, state: Doubles, weight: Singles, change: float) -> None:
        self._alpha.shift(state, self.alpha(state, weight), change)

    def details(self, state: Doubles, weight: Singles) -> dict[str, float]:
        fill_shares(state[kernels.REGIME], weight, self._scratch, self._shares)
        return dict(zip(self._columns, self._shares.tolist(), strict=True))
