"""ARIMA(p, d, q) growth: the d-th difference w of the damage follows

    w[k] = constant + ar[1] w[k-1] + ... + shock[k] + ma[1] shock[k-1] + ...

The model is linear, so any number of steps is taken exactly in a few moves (`system`).
`stepping` says what happens between steps, and how load counts.
"""

import math

from hums_pf import portable
from hums_pf.config.section import Section, read_dof
from hums_pf.kernels.draws import add_normal, fill_lognormal
from hums_pf.kernels.jit import Doubles
from hums_pf.kernels.memory import doubles
from hums_pf.kernels.moments import clamp, moments
from hums_pf.models.alpha import Alpha
from hums_pf.models.arima.kernels import add_about_one, fill_correlated, partial_step, whole_steps
from hums_pf.models.arima.system import DRIFT, GROWTH, LEVELS, build_system, is_stationary
from hums_pf.models.interface import KEYS_PER_STRIDE, MOST_STRIDES, Course, Dynamics, Model, Scope
from hums_pf.models.stepping import MOST_STEPS, WHOLE, Draws, plan_steps

MOST_TERMS = 5
# How many strides of 1, 2, 4, ... steps a forecast takes. A stride is then about an eighth of the
# time gone, for any life under 400,000 steps. Every load meets the same strides, and so the same
# draws, which keeps a comparison between loads free of sampling noise.
_REPEATS = (6,) * 16 + (3,) * 8 + (1,) * (LEVELS - 24)
_MOST_SCHEDULED = sum(_REPEATS) + LEVELS + 4
_PARTIAL_STEP = -1  # in a schedule: a stride within one step


class Arima(Model):
    def __init__(self, root: Section, scope: Scope) -> None:
        super().__init__(root, scope)
        table = root.section("model")
        process = root.section("process")
        self.step = table.number("step", 1.0, at_least=1e-20)
        self.differences = table.integer("differences", 1, at_least=1, at_most=2)
        self.ar = _read_terms(table, "ar")
        self.ma = _read_terms(table, "ma")
        if not is_stationary(self.ar):
            table.fail(
                "ar",
                "must be stationary. The terms apply to the differenced damage: for "
                "x[k] = 1.4 x[k-1] - 0.4 x[k-2], write ar = [0.4] and differences = 1",
            )
        kept = 1.0 - math.fsum(self.ar)
        self.drift = table.number("constant") / kept
        self.drift_sd = table.number("constant_sd", 0.0, at_least=0) / kept
        self.first_growth = self.drift
        self.first_growth_sd = self.drift_sd
        if self.differences == 2:
            self.first_growth = table.number("rate") * self.step
            self.first_growth_sd = table.number("rate_sd", 0.0, at_least=0) * self.step
        self.shock_sd = process.number("sd", at_least=0) * math.sqrt(self.step)
        self.dof = read_dof(process)
        self.system = build_system(self.ar, self.differences, self.ma)

    def mean_rate(self, damage: float, load: float | None = None, age: float = 0.0) -> float:
        growth = max(self.first_growth, 0.0)
        if self.differences == 2:
            gained = 2 * self.drift * (damage - self.scope.start)
            growth = math.sqrt(max(growth * growth + gained, 0.0))
        return self.load.factor(self.load.planned if load is None else load) * growth / self.step

    def pace_prior(self) -> Alpha | None:
        if self.first_growth <= 0:
            return None
        return Alpha("log", 1.0, self.first_growth_sd / self.first_growth, 0.0)

    def dynamics(self, particles: int) -> Dynamics:
        return ArimaDynamics(self, particles)


def _read_terms(table: Section, key: str) -> tuple[float, ...]:
    terms = table.numbers(key, ())
    if len(terms) > MOST_TERMS:
        table.fail(key, f"may have at most {MOST_TERMS} terms, not {len(terms)}")
    if any(abs(term) > 100 for term in terms):
        table.fail(key, "every term must be from -100 to 100")
    return terms


def _schedule(steps: float, longest: float) -> list[int]:
    """log2 of each stride, for courses of up to `steps`: rising, then falling to fit any rest."""
    left = int(steps)
    highest = max(int(longest).bit_length() - 1, 0)
    levels = [_PARTIAL_STEP]
    level = 0
    while level < highest and left >= (_REPEATS[level] + 2) << level:
        levels += [level] * _REPEATS[level]
        left -= _REPEATS[level] << level
        level += 1
    return [*levels, *[level] * (left >> level), *range(level - 1, -1, -1), _PARTIAL_STEP]


class ArimaDynamics(Dynamics):
    unjittered_rows = 1  # the phase

    def __init__(self, model: Arima, particles: int) -> None:
        super().__init__(model)
        self._model = model
        self._system = model.system
        size = model.system.gain.size
        self.rows = size + 2
        self._phase = size + 1
        self._pace = DRIFT if model.differences == 1 else GROWTH
        self._draws = Draws(size, particles, model.dof)
        self._scratch = self._draws.values[0]
        self._work = doubles(size, particles)
        self._steps = doubles(particles)
        self._levels: list[int] = []

    def start(self, state: Doubles, key: int) -> None:
        model = self._model
        pace = state[self._pace]
        state[1 : self.rows] = 0.0
        state[DRIFT] = model.drift
        pace[:] = model.first_growth
        if model.differences == 2:
            add_normal(state[DRIFT], model.drift_sd, key)
        if model.first_growth > 0:  # lognormal, so that no unit starts out healing
            share = min(model.first_growth_sd / model.first_growth, 100.0)
            variance = portable.log(1 + share * share)
            fill_lognormal(self._scratch, portable.exp(-variance / 2), math.sqrt(variance), key + 1)
            add_about_one(pace, model.first_growth, self._scratch)
        else:
            add_normal(pace, model.first_growth_sd, key + 1)
        if self._system.resting.size:
            self._steps.fill(0.0)
            self._draws.fill("model", self._steps, key + 2, every_row=True)
            memory = state[1 + model.differences : self._phase - 1]
            fill_correlated(memory, self._system.resting, model.shock_sd, self._draws.values)

    def most_strides(self, course: Course) -> int:
        return _MOST_SCHEDULED + 2 * _fewest_strides(course)

    def stride(self, course: Course, index: int, key: int) -> int:
        step = self._model.step
        if index == 0:
            steps = min(course.length * float(course.load.max()) / step, MOST_STEPS)
            self._levels = _schedule(steps, steps / max(_fewest_strides(course), 1))
        level = self._levels[index] if index < len(self._levels) else 0
        travelling = plan_steps(
            course.state[self._phase],
            course.load,
            step,
            float(1 << max(level, 0)),
            level != _PARTIAL_STEP,
            index == len(self._levels) - 1,
            course.left,
            course.span,
            self._steps,
        )
        self._move(course, level, key)
        return travelling

    def advance(self, course: Course, load_factor: float, key: int) -> None:
        """All particles share one clock here, and no path is wanted: take the fewest moves."""
        if course.exhaustive:
            super().advance(course, load_factor, key)
            return
        steps = min(course.length * load_factor / self._model.step, MOST_STEPS)
        first = min(steps, 1.0 - course.state.item(self._phase, 0))
        whole = int(steps - first + (1.0 - WHOLE))
        moves = [(_PARTIAL_STEP, first)]
        moves += [(at, 1 << at) for at in range(whole.bit_length()) if whole >> at & 1]
        if steps - first - whole > 1.0 - WHOLE:
            moves.append((_PARTIAL_STEP, steps - first - whole))
        for index, (level, length) in enumerate(moves):
            self._steps.fill(length)
            self._move(course, level, key + KEYS_PER_STRIDE * index)
        if whole:
            self.confine(course.state)

    def _move(self, course: Course, level: int, key: int) -> None:
        system = self._system
        state = course.state
        sd = 0.0 if course.noise == "none" else self._model.shock_sd
        self._draws.fill(course.noise, self._steps, key, every_row=level != _PARTIAL_STEP)
        arrays = (self._steps, self._draws.values, self._work, course.spread)
        if level == _PARTIAL_STEP:
            partial_step(state, system.transitions, system.gain, sd, self.limits, *arrays)
        else:
            move = system.transitions[level]
            root = system.roots[level]
            whole_steps(state, move, root, sd, system.bridge_sds[level], self.limits, *arrays)

    def confine(self, state: Doubles) -> None:
        super().confine(state)
        low, high = self.limits
        clamp(state[self._pace], low - high, high - low)

    def reopen_growth(self, state: Doubles, relative_sd: float, key: int) -> None:
        model = self._model
        pace = state[self._pace]
        mean, sd = moments(pace, self._scratch)
        slowest = model.scope.scale * model.step / model.scope.horizon
        typical = max(abs(mean), model.first_growth, slowest)
        lacking = relative_sd * relative_sd - (sd / typical) * (sd / typical)
        fill_lognormal(self._scratch, 1.0, math.sqrt(max(lacking, 0.0)), key)
        add_about_one(pace, typical, self._scratch)

    def constant_rows(self) -> dict[int, float]:
        return {DRIFT: self._model.drift_sd}


def _fewest_strides(course: Course) -> int:
    """How many strides the calibration's longest stride implies."""
    return min(math.ceil(course.length / course.longest), (MOST_STRIDES - _MOST_SCHEDULED) // 2)
