"""`fit --model arima`: the order and coefficients, and with a gauge a smoothed h.

For each number of differences, and for a step of one row and a longer one, the AR and MA orders are
chosen by BIC. Those models then predict held-out units, which choose among them (`series_choice`).
"""

import math
import re
from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from hums_pf.errors import InputError
from hums_pf.ground.fitting.arima.likelihood import ArimaFit, Order, fit_order
from hums_pf.ground.fitting.prepare.resampled_runs import History, read_history
from hums_pf.ground.fitting.prepare.rounding import rounded
from hums_pf.ground.fitting.selection import series_choice
from hums_pf.ground.fitting.selection.cross_validation import Writer
from hums_pf.ground.fitting.writing import series_tables
from hums_pf.ground.fitting.writing.common_tables import small_fleet_factor
from hums_pf.ground.fitting.writing.draft import Draft, Settings
from hums_pf.ground.runs import Fleet
from hums_pf.support.arrays import Floats

OPTIONS = series_choice.OPTIONS

_SEARCHED_TERMS = range(3)
_MOST_STEPS = 20_000  # in a life
_LONG_STEPS = 25  # in a life, for the longer step
_CHANGES_PER_TERM = 4
_LARGEST_MA_ROOT = 0.98
# Further digits of a coefficient are the search's rounding, which differs between BLAS kernels.
_DECIMALS = 3
_ROOT_SHIFT = 0.02  # of the slowest AR root's distance from the unit circle
# Readings that fit best as exact are given this share of the shock as noise.
_LEAST_NOISE = 0.15


def fit(fleet: Fleet, settings: Settings) -> Draft:
    given = _parse_order(settings.options["order"])
    history = read_history(fleet)
    life = history.summary.life
    spacing = series_choice.given_spacing(history, settings, _MOST_STEPS)
    steps = [spacing or max(history.spacing, rounded(life / _MOST_STEPS, 2))]
    if not (spacing or given) and life / _LONG_STEPS >= 3 * steps[0]:
        steps.append(rounded(steps[0] * round(life / _LONG_STEPS / steps[0]), 10))
    found = [
        (step, best) for step in steps for best in _search(_on_grid(history, step), history, given)
    ]
    if not found:
        raise InputError(
            f"{fleet.names.source}: too few readings for an ARIMA model"
            f"{' of that order' if given else ''}; try a lower --order, or --model auto"
        )
    # Reading noise is taken from the shortest step: a long one cannot tell it from shocks.
    noise = max(found[0][1].noise_sd, _LEAST_NOISE * found[0][1].shock_sd)
    recipes = [partial(_refit, settings, step, best, noise) for step, best in found]
    return series_choice.best_draft(history, recipes, settings)


def _parse_order(text: object) -> tuple[int, int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\(?([0-5]),([12]),([0-5])\)?", str(text).replace(" ", ""))
    if not match:
        raise InputError(
            f"--order for arima is P,D,Q such as 1,1,1, with P and Q from 0 to 5 and D 1 or 2; "
            f"not {text!r}"
        )
    return int(match[1]), int(match[2]), int(match[3])


def _on_grid(history: History, step: float) -> list[Floats]:
    return [one.at(np.arange(0, one.clock[-1] + 1e-6 * step, step)) for one in history.readings]


def _search(
    grids: Sequence[Floats], history: History, given: tuple[int, int, int] | None
) -> list[ArimaFit]:
    """The best model for each number of differences, the likelier first."""
    best = []
    for differences in (given[1],) if given else (1, 2):
        fits: list[ArimaFit] = []
        for orders in _orders(differences, history.exact, given):
            changes = sum(max(grid.size - differences, 0) for grid in grids)
            tried = (
                fit_order(grids, order)
                for order in orders
                if changes >= _CHANGES_PER_TERM * (1 + order.ar + order.ma + order.noisy)
            )
            found = [one for one in tried if given or _is_sound(one)]
            # The search stops once two larger orders in a row have not lowered the BIC.
            if found:
                fits.append(min([*fits[-1:], *found], key=lambda one: one.bic))
            if fits[2:] and fits[-1] is fits[-3]:
                break
        best += fits[-1:]
    # BIC per observation, since differencing twice loses one; its initial rate is a parameter.
    return sorted(best, key=lambda one: one.bic / one.observations + _rate_price(one))


def _orders(differences: int, exact: bool, given: tuple[int, int, int] | None) -> list[list[Order]]:
    """The orders to try, grouped by their number of terms."""
    shapes = [given[::2]] if given else list(product(_SEARCHED_TERMS, repeat=2))
    groups: dict[int, list[Order]] = {}
    for ar, ma in shapes:
        groups.setdefault(ar + ma, []).append(Order(ar, differences, ma))
        # With more MA terms than this, reading noise is not identifiable from them.
        if not exact and ma < ar + differences:
            groups.setdefault(ar + ma + 1, []).append(Order(ar, differences, ma, noisy=True))
    return [groups[terms] for terms in sorted(groups)]


def _is_sound(fitted: ArimaFit) -> bool:
    """An MA root at the unit circle cancels a difference or an AR root. That leaves a fixed curve,
    which fits well and forecasts with false confidence."""
    return bool(np.abs(np.roots([1.0, *fitted.ma])).max(initial=0.0) < _LARGEST_MA_ROOT)


def _rate_price(fitted: ArimaFit) -> float:
    return fitted.order.differences * math.log(fitted.observations) / fitted.observations


def _refit(
    settings: Settings, step: float, found: ArimaFit, noise: float, history: History
) -> Writer:
    grids = _on_grid(history, step)
    fitted = fit_order(grids, found.order, found.free)
    return partial(_write, history, settings, step, grids, fitted, max(noise, fitted.noise_sd))


def _write(
    history: History,
    settings: Settings,
    step: float,
    grids: Sequence[Floats],
    fitted: ArimaFit,
    noise: float,
    widening: float,
) -> Draft:
    seen = history.summary
    units = len(grids)
    draft = series_tables.start_draft(history, settings, widening)
    between = widening * small_fleet_factor(units, settings.level)
    guess = series_tables.unseen_spread(units) * fitted.drift
    drift_sd = math.hypot(
        between * fitted.drift_sd, widening * math.hypot(fitted.drift_error, guess)
    )
    ar = _as_written(fitted.ar)
    model: dict[str, Any] = {
        "kind": "arima",
        "step": step,
        "differences": fitted.order.differences,
        "ar": ar,
        "ma": [round(float(term), _DECIMALS) for term in fitted.ma],
        "constant": rounded(fitted.drift * (1 - sum(ar))),
    }
    equation = "w[k] = constant + ar[1] w[k-1] + ... + shock[k] + ma[1] shock[k-1] + ..."
    draft.put("model", model, f"The differenced damage follows {equation}")
    draft.put("model.constant_sd", rounded(drift_sd * (1 - sum(ar))), "From unit to unit.")
    last_growth = fitted.drift
    if fitted.order.differences == 2:
        growth, growth_sd = _first_growth(grids, fitted)
        growth_sd = math.hypot(
            between * growth_sd, widening * series_tables.unseen_spread(units) * growth
        )
        draft.put("model.rate", rounded(growth / step), "Growth per cycle up to the first row.")
        draft.put("model.rate_sd", rounded(growth_sd / step))
        last_growth = math.sqrt(max(growth**2 + 2 * fitted.drift * seen.span, 0.0))
    shock_sd = max(widening * fitted.shock_sd, 1e-9 * seen.span)
    note = "The shock of one step has the sd sd * sqrt(step)."
    draft.put("process", {"sd": rounded(shock_sd / math.sqrt(step))}, note)
    last_rate = max(last_growth / step, 0.1 * seen.span / seen.life)
    series_tables.put_reading_noise(draft, history, max(noise, 1e-5 * seen.span), last_rate)
    terms = [
        f"{key} {', '.join(f'{t:.4g}' for t in model[key])}; " for key in ("ar", "ma") if model[key]
    ]
    draft.findings.append(
        f"Growth: {fitted.order} in steps of {step:g}; {''.join(terms)}constant "
        f"{model['constant']:.4g}; shock sd {fitted.shock_sd:.4g}."
    )
    return draft


def _as_written(ar: Floats) -> list[float]:
    """The AR terms, with more decimals only where rounding would change how long they remember."""

    def margin(terms: Floats) -> float:
        return 1 - float(np.abs(np.roots([1.0, *-terms])).max(initial=0.0))

    for decimals in range(_DECIMALS, 12):
        written = ar.round(decimals) + 0.0
        if abs(margin(written) - margin(ar)) <= _ROOT_SHIFT * margin(ar):
            break
    return [float(term) for term in written]


def _first_growth(grids: Sequence[Floats], fitted: ArimaFit) -> tuple[float, float]:
    """The growth in the step before the first row: its mean and sd over the units."""
    growths = []
    for grid in (grid for grid in grids if grid.size > 1):
        # Average over enough steps for the growth to be four times the reading noise.
        needed = 4 * fitted.noise_sd * grid.size / max(float(np.ptp(grid)), 1e-300)
        steps = int(min(max(needed, 1), max(grid.size // 4, 1)))
        growths.append((grid[steps] - grid[0]) / steps - fitted.drift * (steps + 1) / 2)
    return float(np.mean(growths)), float(np.std(growths))
