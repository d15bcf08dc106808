"""What the ARIMA and ANFIS fitters share: runs on a clock of usage, and held-out trials."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from hums_pf.errors import InputError
from hums_pf.ground.fitting.prepare.fleet_summary import Survey, survey
from hums_pf.ground.fitting.prepare.load_history import Usage, put_load
from hums_pf.ground.fitting.prepare.smoothing import put_sensor_errors, smoothed_map
from hums_pf.ground.fitting.selection.trials import Trial, per_unit, try_out
from hums_pf.ground.fitting.writing import common_tables as frame
from hums_pf.ground.fitting.writing import findings as verdict
from hums_pf.ground.fitting.writing.draft import Draft, Option, Settings, rounded
from hums_pf.ground.progress import with_progress
from hums_pf.ground.runs import Fleet, Run
from hums_pf.support.arrays import Floats

OPTIONS = {
    "order": Option(
        str, None, "arima: P,D,Q (default: chosen from the data); anfis: 1 to 4 lags (default: 4)"
    ),
    "lag_spacing": Option(float, None, "arima, anfis: cycles in one step (default: from the data)"),
}
_FOLDS = 5
_MOST_TRIED_PER_FOLD = 8
_WIDENINGS = (1.2, 1.5, 1.9, 2.4, 3.2, 4.5)
_HOPELESS = 1.25  # times the least error
_GAUGES_FOR_A_SERIES = 8
_DAMAGE_BANDS = 8
_BARELY_BEGUN = 0.15  # of a life
_GUESSED_SPREAD = 0.25


@dataclass(frozen=True, eq=False)
class Series:
    clock: Floats  # cycles at the nominal load since the first row, rising
    damage: Floats

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.clock, self.damage)


@dataclass(frozen=True, eq=False)
class History:
    survey: Survey
    usage: Usage
    load_exponent: float
    readings: tuple[Series, ...]  # of the gauge if `exact`, else the feature as damage
    paths: tuple[Series, ...]  # the same, smoothed to be monotone
    exact: bool

    @property
    def spacing(self) -> float:
        """The shortest step over which most of the readings show growth, not interpolation."""
        gaps = np.concatenate([np.diff(series.clock) for series in self.readings])
        usual, long = np.quantile(gaps, [0.5, 0.8])
        return rounded(float(long), 2) if long > 1.05 * usual else rounded(float(usual), 10)


# Writes a fitted model as a draft, with its spreads widened by the given factor.
Writer = Callable[[float], Draft]
# Fits one kind of model to some of the runs.
Recipe = Callable[[History], Writer]


def read_history(fleet: Fleet, settings: Settings) -> History:
    if len(fleet.names.features) > 1:
        raise InputError(
            f"--model {settings.model} takes one feature column; combine several with "
            "`hums-pf index fit`"
        )
    seen = survey(fleet)
    if fleet.gauged and (smoothed := smoothed_map(seen)):
        seen = replace(seen, sensor=smoothed)
    usage = Usage.of(seen.runs)
    exponent = _load_exponent(seen, usage) if usage.varies else 1.0
    gauges = np.median([np.isfinite(run.gauge).sum() for run in seen.runs])
    exact = bool(gauges >= _GAUGES_FOR_A_SERIES)
    readings = []
    paths = []
    for run, path in zip(seen.runs, seen.paths, strict=True):
        clock = np.cumsum(_usage(run, usage, exponent))
        damage = run.gauge if exact else seen.sensor.damage_of(run.feature)
        rows = np.flatnonzero(np.isfinite(damage))
        rows = rows[np.diff(clock[rows], prepend=-1.0) > 0]  # idle rows add nothing
        if rows.size > 1:
            readings.append(Series(clock[rows] - clock[rows[0]], damage[rows]))
            paths.append(Series(readings[-1].clock, path[rows]))
    if not readings:
        raise InputError(f"{fleet.names.source}: no unit has two readings with load between them")
    # A unit barely begun would count as evidence of the spread between units, and shows none.
    longest = min(max(float(path.clock[-1]) for path in paths), seen.life)
    kept = [
        at
        for at, path in enumerate(paths)
        if max(path.clock[-1] / longest, np.ptp(path.damage) / seen.span) >= _BARELY_BEGUN
    ]
    readings = [readings[at] for at in kept]
    paths = [paths[at] for at in kept]
    return History(seen, usage, exponent, tuple(readings), tuple(paths), exact)


def _usage(run: Run, usage: Usage, exponent: float) -> Floats:
    """The cycles at the nominal load that do as much damage as those before each row."""
    load = usage.relative(run)
    factor = np.power(load, exponent, out=np.zeros(load.size), where=load > 0)
    return np.asarray(factor * np.diff(run.cycle, prepend=run.cycle[0]))


def _load_exponent(seen: Survey, usage: Usage) -> float:
    """Poisson regression of growth on usage, with a rate of its own for each band of damage."""
    growth = np.concatenate([np.diff(path, prepend=path[0]) for path in seen.paths])
    # Placed by the middle of its growth, or a row that grew fast would start in a slow band.
    middle = (np.concatenate(seen.paths) - growth / 2 - seen.start) / seen.span
    band = np.clip(middle * _DAMAGE_BANDS, 0, _DAMAGE_BANDS - 1).astype(int)

    def cost(exponent: float) -> float:
        used = np.concatenate([_usage(run, usage, exponent) for run in seen.runs])
        loaded = used > 0
        shares = used[loaded] / np.bincount(band, used)[band[loaded]]
        return float(-growth[loaded] @ np.log(shares))

    return round(float(minimize_scalar(cost, bounds=(-10, 15), method="bounded").x), 3)


def given_spacing(history: History, settings: Settings, most_steps: int) -> float | None:
    """--lag-spacing, if it was given and suits these runs."""
    step: float | None = settings.options["lag_spacing"]
    shortest = history.survey.life / most_steps
    longest = max(float(series.clock[-1]) for series in history.readings) / 4
    if step is not None and not shortest <= step <= longest:
        raise InputError(
            f"--lag-spacing must be from {shortest:.3g} to {longest:.3g} for these runs, "
            f"not {step:g}"
        )
    return step


def unseen_spread(units: int) -> float:
    """A guess at how far a new unit's pace is from the fleet's, as a share of it. It gives way
    as there come to be enough units to show the spread."""
    return _GUESSED_SPREAD * math.sqrt(1 + 1 / units) / units


def start_draft(history: History, settings: Settings, widening: float) -> Draft:
    """A draft that lacks only the model and its noises."""
    seen = history.survey
    draft = frame.start_draft(seen, settings)
    between = widening * frame.small_fleet_factor(len(seen.runs), settings.level)
    draft.put("prior.damage_sd", rounded(between * draft.document["prior"]["damage_sd"]))
    if seen.fleet.gauged:
        put_sensor_errors(draft, seen, between)
    if seen.fleet.threshold is None:
        frame.put_hazard(draft, seen, between)
    put_load(draft, history.usage, seen.runs, history.load_exponent, seen.life)
    if history.usage.varies:
        draft.findings.append(f"Growth scales with load^{history.load_exponent:.2f}.")
    elif history.usage.nominal is not None:
        draft.warnings.append(
            "The load never varied, so its effect could not be fitted: growth is assumed "
            "proportional to it. Set load.exponent before using other loads."
        )
    return draft


def put_reading_noise(draft: Draft, history: History, noise: float, last_rate: float) -> None:
    """Without a gauge, the model's fit says how noisy the readings are. `last_rate` is the growth
    per cycle near failure."""
    seen = history.survey
    if seen.fleet.gauged:
        return
    draft.put("measurement.sd", rounded(noise))
    matters = noise > min(0.01 * seen.life * last_rate, 0.03 * seen.span)
    if matters and seen.fleet.threshold is not None:
        frame.allow_for_noisy_crossing(draft, seen, noise, last_rate * seen.interval)


def best_draft(history: History, recipes: Sequence[Recipe], settings: Settings) -> Draft:
    """Each recipe's spreads are widened until its intervals hold on held-out units. Of those
    that do hold, the first that predicts about as well as any is taken."""
    folds = _folds(history, settings)

    def trials_of(writers: Sequence[Writer], widening: float) -> list[Trial]:
        return [
            trial
            for write, (fold, names) in zip(writers, folds, strict=True)
            for trial in try_out(
                write(widening), fold.survey.origin, history.survey, names, settings.seed
            )
        ]

    fits = with_progress(recipes, "models", settings.progress)
    refits = [[recipe(fold) for fold, _ in folds] for recipe in fits]
    plain = [trials_of(writers, 1.0) for writers in refits]
    # Compared before widening, a recipe would win for being vaguer. Hopeless ones are spared it.
    errors = [float(per_unit(trials, "error").mean()) if trials else 0.0 for trials in plain]
    kept = [at for at, error in enumerate(errors) if error <= _HOPELESS * min(errors)]
    widened = [
        verdict.least_widening(
            partial(trials_of, refits[at]), plain[at], _WIDENINGS, settings.level
        )
        for at in with_progress(kept, "intervals", settings.progress)
    ]
    honest = [at for at, (_, tried) in enumerate(widened) if verdict.holds(tried, settings.level)]
    honest = honest or list(range(len(widened)))
    chosen = honest[_first_as_good([widened[at][1] for at in honest])]
    widening, trials = widened[chosen]
    draft = recipes[kept[chosen]](history)(widening)
    verdict.describe_trials(draft, trials, widening, settings.level)
    verdict.warn_about_data(draft, history.survey, settings.level)
    order = ["format", "name", "description", "units", "model", "prior", "alpha", "process"]
    first = {key: draft.document[key] for key in order if key in draft.document}
    draft.document = first | draft.document
    return draft


def _folds(history: History, settings: Settings) -> list[tuple[History, frozenset[str]]]:
    folds = []
    for training, held_out in history.survey.fleet.folds(_FOLDS):
        try:
            names = frozenset(run.name for run in held_out[:_MOST_TRIED_PER_FOLD])
            fold = read_history(training, settings)
        except InputError:  # the rest alone cannot be fitted, so these units go untried
            continue
        # Nor can a step chosen for the whole fleet be fitted to much shorter runs.
        if _longest(fold) >= 0.5 * _longest(history):
            folds.append((fold, names))
    return folds


def _longest(history: History) -> float:
    return max(float(series.clock[-1]) for series in history.readings)


def _first_as_good(tried: Sequence[Sequence[Trial]]) -> int:
    if len(tried[0]) < 2:
        return 0
    scores = np.array([per_unit(trials, "score") for trials in tried])
    behind = scores - scores[scores.mean(axis=1).argmin()]
    doubt = behind.std(axis=1, ddof=1) / math.sqrt(behind.shape[1])
    return int(np.argmax(behind.mean(axis=1) <= np.maximum(doubt, 0.02 * scores.mean(1).min())))
