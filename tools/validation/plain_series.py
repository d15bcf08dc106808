"""ARIMA and ANFIS as their papers write them, in plain NumPy: the truth for tests, and the
baseline for speed. Each takes a calibration's document, and shares no code with the product."""

import time
from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.random import Generator

from hums_pf import Calibration, Monitor
from hums_pf.support.arrays import Floats
from tools.validation.markdown import print_header, print_row

Document = Mapping[str, Any]
_SETTLING = 60  # steps, for the ARMA terms to forget their start


def arima_steps(document: Document, count: int, random: Generator) -> Iterator[Floats]:
    """The damage of `count` units at steps 0, 1, 2, ..."""
    model = document["model"]
    prior = document["prior"]
    step = model.get("step", 1)
    ar = model.get("ar", [])
    ma = model.get("ma", [])
    constant = model["constant"]
    spread = model.get("constant_sd", 0)
    twice = model.get("differences", 1) == 2
    if twice:
        constant = random.normal(constant, spread, count)
        growth = step * _lognormal(model["rate"], model.get("rate_sd", 0), count, random)
    else:
        constant = _lognormal(constant, spread, count, random)
    changes = [constant / (1 - sum(ar))] * len(ar)
    shocks = [np.zeros(count)] * len(ma)

    def change() -> Floats:
        shock = random.normal(0, document["process"]["sd"] * step**0.5, count)
        value = constant + shock + sum(map(np.multiply, ar + ma, changes + shocks))
        changes[:] = [value, *changes][: len(ar)]
        shocks[:] = [shock, *shocks][: len(ma)]
        return np.asarray(value)

    for _ in range(_SETTLING):
        change()
    damage = random.normal(prior["damage"], prior["damage_sd"], count)
    while True:
        yield damage
        growth = growth + change() if twice else change()
        damage = damage + growth


def _lognormal(mean: float, sd: float, count: int, random: Generator) -> Floats:
    variance = np.log1p((sd / mean) ** 2)
    return mean * random.lognormal(-variance / 2, np.sqrt(variance), count)


def network_growth(model: Document, lags: Floats) -> Floats:
    """The five layers, for rows of lags with the newest first, within the calibration's bounds."""
    lags = lags + np.clip(lags[:, :1], *model["known_damage"]) - lags[:, :1]
    arguments = np.array(model["slopes"]) * (lags[:, :, None] - np.array(model["centres"]))
    memberships = 1 / (1 + np.exp(-np.clip(arguments, -80, 80)))
    sides = np.array(list(product((0, 1), repeat=model["order"])))
    strengths = memberships[:, np.arange(model["order"]), sides].prod(axis=2)
    rules = np.array(model["rules"])
    outputs = lags @ rules[:, :-1].T + rules[:, -1]
    growth = (strengths * outputs).sum(axis=1) / strengths.sum(axis=1) - lags[:, 0]
    bounds = (model["step"] * model[key] for key in ("min_rate", "max_rate"))
    return np.asarray(np.clip(growth, *bounds))


def anfis_steps(document: Document, lags: Floats, random: Generator | None) -> Iterator[Floats]:
    """The damage at steps 0, 1, 2, ... with alpha = 1; without noise if `random` is None."""
    model = document["model"]
    process = document.get("process", {})
    sd, relative, by_growth = (process.get(key, 0) for key in ("sd", "relative_sd", "growth_sd"))
    while True:
        yield lags[:, 0]
        growth = network_growth(model, lags)
        if random:
            variance = (
                model["step"] * (sd**2 + (relative * lags[:, 0]) ** 2) + by_growth**2 * growth
            )
            growth = random.normal(growth, np.sqrt(variance))
        lags = np.column_stack([lags[:, 0] + growth, lags[:, :-1]])


def first_lags(document: Document, count: int) -> Floats:
    """A unit at the prior's damage."""
    model = document["model"]
    lags = document["prior"]["damage"] - model["rate"] * model["step"] * np.arange(model["order"])
    return np.tile(lags, (count, 1))


def passage(document: Document, steps: Iterator[Floats], threshold: float) -> Floats:
    """The cycles until each path, joined by straight lines, reaches the threshold."""
    step = document["model"].get("step", 1)
    before = next(steps)
    lives = np.where(before >= threshold, 0.0, np.inf)
    for taken, after in enumerate(steps):
        crossed = np.flatnonzero((after >= threshold) & (lives == np.inf))
        share = (threshold - before[crossed]) / (after[crossed] - before[crossed])
        lives[crossed] = step * (taken + share)
        before = after
        if lives.max() < np.inf or step * taken > document["prognosis"]["horizon"]:
            break
    return lives


def print_speed(calibration: Calibration, plain: Callable[[], object]) -> None:
    """A forecast of 1,000 particles from the first row, beside the same in NumPy."""
    monitor = Monitor(calibration, particles=1000)
    monitor.rehearse_worst_case()
    ours, numpy, worst = map(_best_ms, (monitor.forecast, plain, monitor.rehearse_worst_case))
    print_header("Forecast", "In plain NumPy", "Speed-up", "Worst possible row")
    print_row(f"{ours:.2f} ms", f"{numpy:.1f} ms", f"{numpy / ours:.0f}x", f"{worst:.1f} ms")


def _best_ms(work: Callable[[], object]) -> float:
    times = []
    for _ in range(15):
        began = time.thread_time()
        work()
        times.append(time.thread_time() - began)
    return 1e3 * min(times)
