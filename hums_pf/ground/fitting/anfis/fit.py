"""`fit --model anfis`: a network trained one step ahead, then tried on its own output.

It is fitted twice: with one pace for all units, as published, and with each unit keeping a pace of
its own. Held-out units choose between the two (`series_choice`).
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import nnls

from hums_pf.errors import InputError
from hums_pf.ground.fitting.anfis.training import Net, train
from hums_pf.ground.fitting.prepare.resampled_runs import History, Series, read_history
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.selection import series_choice
from hums_pf.ground.fitting.selection.cross_validation import Writer
from hums_pf.ground.fitting.writing import series_tables
from hums_pf.ground.fitting.writing.common_tables import small_fleet_factor
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.runs import Fleet
from hums_pf.support.arrays import Floats

OPTIONS = series_choice.OPTIONS

_USUAL_STEPS = 30
_FEWEST_STEPS = 10
_MOST_STEPS = 500  # in a life
_MOST_WINDOWS = 2000
_MOST_OVERLAP = 8
_EPOCHS = 25
# How far a rule is expected to stray from the others, in typical growths. The narrower are tried
# if the network stalls or diverges, and after them a network of order 1.
_RULE_SPREADS = (0.5, 0.15, 0.05)
_PILOT_RIDGE = 0.1
_STARTS = 50
_PAST_THE_TOP = 0.2
_SLOWEST = 4.0


@dataclass(frozen=True, eq=False)
class Windows:
    """Training pairs, with damage scaled so that the runs span 0 to 1."""

    level: Floats
    growths: Floats  # of the next step, then of those before it
    unit: np.ndarray
    overlap: int  # windows in each step
    low: float
    width: float

    def lags(self, growths: Floats) -> Floats:
        return self.level[:, None] - np.cumsum(growths, axis=1) + growths[:, :1]


@dataclass(frozen=True, eq=False)
class Trained:
    net: Net
    windows: Windows
    first_growth: float
    bounds: tuple[float, float]  # on a step's growth
    variances: Floats  # of a step: a fixed part, and parts by its growth and by damage squared
    pace_sd: float
    faults: tuple[str, ...]  # of the networks that were set aside
    sound: bool


def fit(fleet: Fleet, settings: Settings) -> Draft:
    order = str(4 if settings.options["order"] is None else settings.options["order"])
    if order not in ("1", "2", "3", "4"):
        raise InputError(f"--order for anfis is the number of lags, from 1 to 4; not {order!r}")
    history = read_history(fleet)
    step = series_choice.given_spacing(history, settings, _MOST_STEPS) or usual_step(history)
    steps = [int(path.clock[-1] / step + 1e-6) for path in history.paths]
    if max(steps) < 4 or sum(steps) < 2 * (int(order) + 1):
        raise InputError(
            f"{fleet.names.source}: too few readings for a network of order {order}; try a lower "
            "--order, or --model auto"
        )
    recipes = [partial(_refit, settings, int(order), step, own) for own in (False, True)]
    return series_choice.best_draft(history, recipes, settings)


def usual_step(history: History) -> float:
    """A whole number of rows, over which the growth stands clear of the noise."""
    seen = history.summary
    spacing = history.spacing
    blur = 0.0 if history.exact else seen.blur
    rows = (4 * blur * seen.life / (seen.span * spacing)) ** (2 / 3)
    longest = min(seen.life, max(float(path.clock[-1]) for path in history.paths)) / _FEWEST_STEPS
    wanted = min(max(rows * spacing, seen.life / _USUAL_STEPS), longest)
    return rounded(spacing * max(round(wanted / spacing), 1), 10)


def _refit(settings: Settings, order: int, step: float, own_pace: bool, history: History) -> Writer:
    return partial(write_draft, history, settings, step, train_on(history, order, step, own_pace))


def train_on(history: History, order: int, step: float, own_pace: bool) -> Trained:
    windows, first_growth = _windows(history, order, step)
    level = windows.level[:, None]
    growths = windows.growths
    mean = float(growths[:, 0].mean())
    outline = train(level, growths[:, 0], ridge=_PILOT_RIDGE, epochs=_EPOCHS // 2)[0]
    usual = np.maximum(outline.change(level), 0.2 * mean)
    paces = np.bincount(windows.unit, growths[:, 0] / usual) / np.bincount(windows.unit)
    paces = np.maximum(paces, 0.05)
    if own_pace:
        growths = growths / paces[windows.unit, None]
    lags = windows.lags(growths)
    target = growths[:, 0]
    # A life is most sensitive to the growth where it is slowest, so errors count as shares.
    weights = mean / usual / math.sqrt(windows.overlap)
    bounds = (max(0.25 * float(np.quantile(target, 0.05)), 0.05 * mean, 1e-3), 3 * target.max())
    pilot = train(lags, target, ridge=_PILOT_RIDGE, epochs=0, weights=weights)[0]
    scatter = max(float(np.mean(((target - pilot.change(lags)) / usual) ** 2)), 1e-4)
    faults = []
    for kept, spread in [*((order, spread) for spread in _RULE_SPREADS), (1, _RULE_SPREADS[0])]:
        ridge = scatter / spread**2
        net = train(lags[:, :kept], target, ridge=ridge, epochs=_EPOCHS, weights=weights)[0]
        fault = recursion_fault(net, lags[:, :kept], usual, bounds[1])
        if fault is None:
            break
        faults.append(fault)
    expected = np.clip(net.change(lags[:, :kept]), *bounds)
    damage = windows.level + windows.low / windows.width
    parts = np.column_stack([np.ones(target.size), expected, damage**2]) / usual[:, None] ** 2
    variances = nnls(parts, ((target - expected) / usual) ** 2)[0]
    pace_sd = float(np.log(paces).std()) if own_pace else 0.0
    sound = fault is None
    return Trained(net, windows, first_growth, bounds, variances, pace_sd, tuple(faults), sound)


def recursion_fault(net: Net, lags: Floats, usual: Floats, most: float) -> str | None:
    """Run the network on its own output, with no bound on its growth, to a little past the
    highest damage that it was shown. It starts from rows of `lags`, and from rest at each.

    It stalls if it takes several times as long as the `usual` growth at each row would.
    """
    rising = np.argsort(lags[:, 0])
    levels = np.append(lags[rising, 0], lags[rising[-1], 0] + _PAST_THE_TOP)
    steps_left = np.cumsum((np.diff(levels) / usual[rising])[::-1])[::-1]
    chosen = np.linspace(0, rising.size - 1, _STARTS).astype(int)
    allowed = np.tile(_SLOWEST * (steps_left[chosen] + lags.shape[1]), 2)
    lags = lags[rising[chosen]]
    lags = np.concatenate([lags, np.repeat(lags[:, :1], lags.shape[1], axis=1)])
    while lags.size:
        if allowed.min() < 0:
            return "stalled"
        beyond = lags[:, :1] - np.clip(lags[:, :1], 0.0, levels[-2])
        growth = net.change(lags - beyond)
        if not np.all(np.abs(growth) <= most):
            return "diverged"
        lags = np.column_stack([lags[:, 0] + growth, lags[:, :-1]])
        short = lags[:, 0] < levels[-1]
        lags = lags[short]
        allowed = allowed[short] - 1
    return None


def _windows(history: History, order: int, step: float) -> tuple[Windows, float]:
    """Every stretch of `order` steps, and the growth in a typical unit's first step.

    The steps before a unit's first row are given that growth, as they will be in the Monitor.
    """
    paths = [_denoised(history, one, step) for one in history.paths if one.clock[-1] >= step]
    steps = sum(path.clock[-1] / step for path in paths)
    overlap = int(max(min(round(step / history.spacing), _MOST_OVERLAP, _MOST_WINDOWS / steps), 1))
    low = min(float(path.damage[0]) for path in paths)
    width = max(max(float(path.damage[-1]) for path in paths) - low, 1e-6 * history.summary.span)
    first = float(np.mean([path.at(np.array(step)) - path.damage[0] for path in paths]))
    tables = []
    for path in paths:
        now = np.arange(0, path.clock[-1] - step * (1 - 1e-6), step / overlap)
        times = now[:, None] + step * (1 - np.arange(order + 1))
        tables.append(path.at(times) + first * np.minimum(times, 0) / step)
    unit = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    values = (np.concatenate(tables) - low) / width
    return Windows(values[:, 1], -np.diff(values), unit, overlap, low, width), first / width


def _denoised(history: History, path: Series, step: float) -> Series:
    """The network must learn how damage grows, not how readings scatter: average over a step."""
    seen = history.summary
    if history.exact or seen.blur < 0.1 * seen.span * step / seen.life:
        return path
    offsets = np.linspace(-0.5, 0.5, 15)
    reach = np.minimum(2 * np.minimum(path.clock, path.clock[-1] - path.clock), step)
    return Series(path.clock, path.at(path.clock[:, None] + reach[:, None] * offsets).mean(axis=1))


def write_draft(
    history: History, settings: Settings, step: float, trained: Trained, widening: float
) -> Draft:
    seen = history.summary
    net = trained.net
    units = len(history.paths)
    low = trained.windows.low
    width = trained.windows.width
    order = len(net.centres)
    draft = series_tables.start_draft(history, settings, widening)
    note = "x[k+1] = network(x[k], x[k-1], ...), the lags being one step apart."
    draft.put("model", {"kind": "anfis", "order": order, "step": step}, note)
    least, most = (rounded(bound * width / step) for bound in trained.bounds)
    known = [seen.exact(low), seen.exact(low + width * max(trained.windows.level.max(), 0.01))]
    draft.put("model.known_damage", known, "Beyond these the network is asked as if at them.")
    rate = rounded(trained.first_growth * width / step)
    draft.put("model.rate", rate, "Growth per cycle up to the first row.")
    # Even at its slowest the network must get to the hazard within the steps that a model may take.
    hazard = draft.document["hazard"][0]
    way = hazard.get("upper", seen.end) - seen.start
    least = max(least, rounded(way / (3 * _MOST_STEPS * step)))
    draft.put("model.min_rate", least, "Bounds on growth per cycle, against stalls and runaways.")
    draft.put("model.max_rate", max(most, least))
    note = "A row per lag, newest first: small, large = 1 / (1 + exp(-slope * (x - centre)))."
    draft.put("model.centres", _digits(low + width * net.centres.round(6), 14), note)
    draft.put("model.slopes", _digits(net.slopes / width))
    rules = net.rules_over_lags()
    rules[:, :-1] = rules[:, :-1].round(6)
    rules[:, -1] = width * rules[:, -1].round(8) + low * (1 - rules[:, :-1].sum(axis=1))
    note = "A row per rule, from all small to all large: a weight for each lag, then a constant."
    draft.put("model.rules", _digits(rules, 14), note)
    between = small_fleet_factor(units, settings.level)
    pace_sd = widening * math.hypot(between * trained.pace_sd, series_tables.unseen_spread(units))
    note = "A unit grows alpha times as fast as the network says; this is the sd of log(alpha)."
    draft.put("alpha", {"sd": rounded(min(pace_sd, 1.5))}, note)
    fixed, by_growth, by_damage = widening**2 * (1 + 1 / units) * trained.variances
    process = {
        "sd": width * math.sqrt(fixed / step),
        "relative_sd": math.sqrt(by_damage / step),
        "growth_sd": math.sqrt(by_growth * width),
    }
    note = "Scatter of the growth about the network's prediction."
    draft.put("process", {key: rounded(sd) for key, sd in process.items() if sd}, note)
    windows = trained.windows
    last = windows.growths[windows.level >= np.quantile(windows.level, 0.9), 0].mean()
    series_tables.put_reading_noise(draft, history, seen.noise, max(last * width / step, least))
    _describe(draft, trained, step)
    return draft


def _digits(values: Floats, digits: int = 6) -> list[list[float]]:
    return [[rounded(value, digits) for value in row] for row in values]


def _describe(draft: Draft, trained: Trained, step: float) -> None:
    order = len(trained.net.centres)
    rules = len(trained.net.rules)
    pace = f"; each unit keeps a pace of its own (sd {100 * trained.pace_sd:.0f} %)"
    draft.findings.append(
        f"Growth: ANFIS of order {order} with {rules} rules, lags {step:g} apart"
        f"{pace if trained.pace_sd else ''}."
    )
    if not trained.sound:
        draft.warnings.append(
            f"Run on its own output the network {trained.faults[-1]}, however much it was "
            "simplified. Its forecasts then rest on model.min_rate and model.max_rate, not on the "
            "data: try another --order or --lag-spacing, or --model auto."
        )
    elif trained.faults:
        draft.findings.append(
            f"Run on its own output the first network {trained.faults[0]}, so it was simplified "
            "until it did not: its rules were drawn together or, failing that, its order cut to 1."
        )
