"""Estimates a growth law and every noise together, from the marginal likelihood of the readings.

Each noise has a weak log-normal prior, scaled to the fleet's span and life. With many units it
does not matter; with few it keeps a spread that the data cannot rule out from being fitted as zero.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hums_pf.ground import kalman
from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.load_history import LoadHistory
from hums_pf.ground.fitting.prepare.map_fit import features_of
from hums_pf.ground.fitting.rate_law.fisher_scoring import maximise
from hums_pf.ground.fitting.rate_law.laws import Law, damage_bands
from hums_pf.ground.fitting.rate_law.thinned_rows import lay_out, starts_exactly
from hums_pf.ground.progress import with_progress
from hums_pf.support.arrays import Floats

_FULL_SEARCH = 40
_SHORT_SEARCH = 8
_CLEARLY_BETTER = 6.0  # in log likelihood
_WILD_SPELLS = 0.5  # a fading sd, of ln(pace)
_ROUGH = 50.0  # times the prior's centre: a walk that strays half the way to failure in a life
# A noise is kept if the standard error of its logarithm is below this.
_OPTIONAL = {
    "process_sd": 0.4,
    "process_relative_sd": 0.3,
    "growth_sd": 0.3,
    "reading_relative_sd": 0.3,
    "offset_sd": 0.2,
}


@dataclass(frozen=True)
class Term:
    """One figure of the model, searched as `position`: its prior is normal(0, `doubt`)."""

    centre: float
    doubt: float
    least: float
    most: float
    unit: float | None = None  # if given, the figure is centre + unit * position, and has a sign

    def figure(self, position: float) -> float:
        if self.unit is None:
            return self.centre * math.exp(position)
        return self.centre + self.unit * position

    def position(self, figure: float) -> float:
        if self.unit is None:
            return math.log(figure / self.centre)
        return (figure - self.centre) / self.unit


@dataclass(frozen=True, eq=False)
class Estimates:
    law: Law
    values: Floats  # the law's own
    figures: Mapping[str, float]  # fields of kalman.Noise, and load_exponent
    errors: Mapping[str, float]  # standard errors of the figures' positions
    cost: float = math.inf
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))  # of `values`


class Likelihood:
    """The likelihood of a summary's runs."""

    def __init__(self, summary: FleetSummary) -> None:
        runs = summary.runs
        usage = LoadHistory.of(summary.runs)
        self.summary = summary
        self.usage = usage
        self.terms = _terms(summary, usage)
        self._views = lay_out(summary)
        self._intervals = np.concatenate([np.append(0.0, np.diff(run.cycle)) for run in runs])
        self._loads = np.concatenate([usage.relative(run) for run in runs])
        self._counted = np.flatnonzero(self._views.weights)
        self._ages = np.concatenate([run.cycle - run.cycle[0] for run in runs])
        self._steady_usage = self._usage(self._loads)
        inner = np.interp(np.linspace(0, 12, 241), np.arange(13), damage_bands(summary, 13))
        reach = summary.span * libm.exp(np.linspace(math.log(1e-3), math.log(3), 40))
        self._grid = np.unique(np.concatenate([inner[0] - reach, inner, inner[-1] + reach]))

    def _filter(
        self, law: Law, values: Floats, figures: Mapping[str, float]
    ) -> tuple[Floats, Floats]:
        noise = {name: float(figure) for name, figure in figures.items()}
        exponent = noise.pop("load_exponent", None)
        usage = self._steady_usage
        if law.ageing or exponent is not None:
            pace = law.pace(values, self._ages - self._intervals, self._ages)
            factors = self._loads if exponent is None else libm.power(self._loads, exponent)
            usage = self._usage(pace * factors)
        rate = libm.exp(law.log_rate(values, self._grid).clip(law.typical - 25, law.typical + 25))
        sensor = self.summary.sensor
        views = self._views
        curves = kalman.tabulate(
            self._grid, rate, np.array(sensor.damage), np.array(sensor.feature)
        )
        out = kalman.run_filter(curves, kalman.Noise(**noise), views.elapsed, usage, views.readings)
        return out.errors, out.variances

    def _usage(self, factors: Floats) -> Floats:
        """From each row's factor on growth, the mean over each interval of each view."""
        dose = np.cumsum(self._intervals * factors)[self._views.source]
        return np.asarray(np.diff(dose, prepend=0.0) / self._views.elapsed)

    def surprises(self, fitted: Estimates) -> Floats:
        """Each feature reading's error as predicted from the row before, in sigmas."""
        errors, variances = self._filter(fitted.law, fitted.values, fitted.figures)
        counted = self._views.complete & (self._views.weights[:, 0] > 0)
        return np.asarray(errors[counted, 0] / np.sqrt(variances[counted, 0]))

    def improve(
        self, start: Estimates, steps: int = _FULL_SEARCH, progress: bool = False
    ) -> Estimates:
        """The best estimates near `start`, with the same law and the same kinds of noise."""
        law = start.law
        terms = {name: self.terms[name] for name in start.figures if name not in law.assumed}
        doubts = np.array([term.doubt for term in terms.values()])

        def figures_of(vector: Floats) -> dict[str, float]:
            positions = zip(terms, vector[law.size :], strict=True)
            return {name: terms[name].figure(at) for name, at in positions} | law.assumed

        def vector_of(values: Floats, figures: Sequence[float]) -> Floats:
            return np.append(values, list(map(Term.position, terms.values(), figures)))

        def model(vector: Floats) -> tuple[Floats, Floats, Floats]:
            errors, variances = self._filter(law, vector[: law.size], figures_of(vector))
            prior = np.append(law.doubts(vector[: law.size]), vector[law.size :] / doubts)
            return errors.take(self._counted), variances.take(self._counted), prior

        reach = np.full(law.size, 10.0)
        with np.errstate(all="ignore"):  # a wild trial costs infinity, and is turned down
            best = maximise(
                model,
                self._views.weights.take(self._counted),
                vector_of(start.values, [start.figures[name] for name in terms]),
                vector_of(-reach, [term.least for term in terms.values()]),
                vector_of(reach, [term.most for term in terms.values()]),
                with_progress(range(steps), "likelihood", progress),
            )
        errors = dict(zip(terms, best.standard_errors[law.size :], strict=True))
        own = slice(law.size)
        figures = figures_of(best.values)
        return Estimates(
            law, best.values[own], figures, errors, best.cost, best.covariance[own, own]
        )

    def adopt(
        self, kind: type[Law], other: Estimates, *, quickly: bool = False, progress: bool = False
    ) -> Estimates:
        """Fit a law, starting from noises found under another law or on other runs."""
        law = kind(self.summary)
        figures = {key: figure for key, figure in other.figures.items() if key in self.terms}
        figures["prior_damage"] += self.summary.start - other.law.summary.start
        if self.usage.varies:
            figures.setdefault("load_exponent", self.terms["load_exponent"].centre)
        values = law.first_guess()
        steps = _SHORT_SEARCH if quickly else _FULL_SEARCH
        return self.improve(Estimates(law, values, figures, {}), steps, progress)

    def explore(self, law: Law) -> Estimates:
        """Fit every kind of noise, with either clock for the fading part; keep what is needed."""
        guess = law.first_guess()
        fits = []
        for unused in ("fading_damage", "fading_cycles"):
            figures = {name: term.centre for name, term in self.terms.items() if name != unused}
            fits.append(self.improve(Estimates(law, guess, figures, {})))
        best = min(fits, key=lambda fit: fit.cost)
        # Noise that scales with growth lets the Monitor infer alpha from how noisy a unit is,
        # which is fragile, so it has to do clearly better than noise that does not.
        plain = {name: self.terms[name].centre for name in best.figures if "process" in name}
        plain = {
            name: plain.get(name, at) for name, at in best.figures.items() if name != "growth_sd"
        }
        simpler = self.improve(replace(best, figures=plain))
        best = simpler if simpler.cost < best.cost + _CLEARLY_BETTER else best
        if best.figures["fading_sd"] > _WILD_SPELLS:
            best = self._try_random_walks(best)
        while dropped := self._least_needed(best):
            figures = {name: value for name, value in best.figures.items() if name not in dropped}
            best = self.improve(replace(best, figures=figures), _SHORT_SEARCH)
        return self.improve(best)

    def _try_random_walks(self, fit: Estimates) -> Estimates:
        """Wild, short spells of pace mimic a random walk, and a search that finds them first stays
        there. But a pace is never negative, so the Monitor could not follow the walk's falls."""
        calm = {name: self.terms[name].centre for name in fit.figures if "fading" in name}
        walks = (
            self.improve(replace(fit, figures={**fit.figures, **calm, name: _ROUGH * term.centre}))
            for name, term in self.terms.items()
            if "process" in name
        )
        walk = min(walks, key=lambda each: each.cost)
        return walk if walk.cost < fit.cost - _CLEARLY_BETTER else fit

    def _least_needed(self, fit: Estimates) -> set[str]:
        optional = set(_OPTIONAL) & set(fit.errors)
        if self.summary.fleet.gauged:
            optional.discard("offset_sd")  # no two sensors are alike
        excess = {name: fit.errors[name] / _OPTIONAL[name] for name in sorted(optional)}
        worst = max(excess, key=excess.__getitem__, default=None)
        if worst is None or excess[worst] <= 1:
            return set()
        return {worst, "offset_cycles"} if worst == "offset_sd" else {worst}


def _terms(summary: FleetSummary, usage: LoadHistory) -> dict[str, Term]:
    start = summary.start
    span = summary.span
    life = summary.life
    interval = summary.interval
    ends = features_of(summary.sensor, np.array([summary.start, summary.end]))
    swing = summary.swing
    noise = summary.noise
    level = float(np.abs(ends).max())
    size = max(abs(summary.start), abs(summary.end))
    scatter = max(float(np.std([path[0] for path in summary.paths])), summary.blur)
    if starts_exactly(summary) and not summary.fleet.gauged:
        scatter /= 3
    step = min(interval / life, 0.1)

    def spread(centre: float, doubt: float = 2.5) -> Term:
        return Term(centre, doubt, centre * 1e-3, centre * 1e3)

    terms = {
        # One unit on another scale could otherwise draw the start as far as the failure.
        "prior_damage": Term(start, 3, start - span, start + span / 2, unit=scatter),
        "prior_sd": Term(scatter, 1, scatter / 20, scatter * 20),
        "lasting_sd": Term(0.2, 0.8, 0.005, 1.5),
        "fading_sd": Term(0.1, 1.2, 0.002, 1.2),
        "fading_cycles": Term(0.2 * life, 1, step * life, 2 * life),
        "fading_damage": Term(0.2 * span, 1, step * span, 2 * span),
        "process_sd": spread(0.01 * span / math.sqrt(life)),
        "growth_sd": Term(0.01 * span**0.5, 2.5, 1e-5 * span**0.5, 0.1 * span**0.5),
        "reading_sd": Term(noise, 1.5, noise / 10, noise * 100),
        "offset_sd": spread(noise / 2),
        "offset_cycles": Term(min(3 * step, 0.1) * life, 1.5, step * life / 2, 0.1 * life),
    }
    if summary.origin is None and size < 3 * span:
        terms["process_relative_sd"] = spread(0.01 / math.sqrt(life))
    if (summary.origin is None or summary.fleet.gauged) and level < 3 * swing:
        terms["reading_relative_sd"] = spread(noise / level / 2)
    if summary.fleet.gauged:
        terms["gauge_sd"] = Term(0.005 * span, 1.5, 5e-4 * span, span)
        terms["offset_sd"] = spread(0.05 * swing, 1.5)
        terms["offset_cycles"] = Term(life, 1.5, step * life, 100 * life)
        terms["gain_sd"] = Term(0.1, 1, 0.002, 0.6)
    if usage.varies:
        terms["load_exponent"] = Term(1.5, 3, 0.05 if usage.idles else -12, 12, unit=1.0)
    return terms
