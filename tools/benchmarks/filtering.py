"""`observe` and `forecast` beside plain NumPy, on a simulated life of each shipped calibration."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hums_pf import Calibration, Monitor, load_calibration
from hums_pf.simulation.life import simulated_life
from tools.benchmarks.plain_numpy import PLAIN
from tools.validation.markdown import print_header, print_row

# Calibration -> cycles between readings, which is also the NumPy version's step.
_SPACING = {"aluminium-panel": 500.0}
FORECAST_AT = 2 / 7  # of the life: cycle 200 of the reference crack
_ROUNDS = 5
_FORECASTS = 2
# (observe, forecast) on `reference`, by particle count.
_TARGETS = {1000: (5, 30), 10_000: (10, 50)}
_OBSERVE_TARGET = 3  # at 1,000 particles: over a life of the UH-60 plate, and on the cutter
_COLD_TARGETS = {1000: (6, 60), 10_000: (10, 80)}
_COLD_FORECASTS = 9


@dataclass(frozen=True)
class Timing:
    """Seconds. `observe` is the median row before the forecast; `whole_life` the mean of all."""

    observe: float
    whole_life: float
    forecast: float
    rul: float


def readings_of(calibration: Calibration, spacing: float) -> list[float]:
    fine = list(simulated_life(calibration, 20_000, seed=0))
    rows = np.searchsorted([row.cycle for row in fine], np.arange(0, fine[-1].cycle, spacing))
    return np.array([fine[row].feature for row in rows]).tolist()  # type: ignore[no-any-return]


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def _time_life(
    rows: Sequence[Callable[[], object]], forecast: Callable[[], float | None]
) -> Timing:
    split = round(FORECAST_AT * len(rows))
    early = [_seconds(row) for row in rows[:split]]
    rul = forecast()
    # A second forecast of one row would be answered from the first, so each follows a new row.
    forecasting = math.inf
    for row in rows[split : split + _FORECASTS]:
        early.append(_seconds(row))
        forecasting = min(forecasting, _seconds(forecast))
    late = [_seconds(row) for row in rows[split + _FORECASTS :]]
    return Timing(statistics.median(early), statistics.mean(early + late), forecasting, rul or 0)


def time_ours(
    calibration: Calibration, particles: int, spacing: float, readings: list[float]
) -> Timing:
    monitor = Monitor(calibration, particles=particles)
    rows = [partial(monitor.observe, row * spacing, value) for row, value in enumerate(readings)]
    return _time_life(rows, lambda: monitor.forecast().rul)


def time_plain(
    calibration: Calibration, particles: int, spacing: float, readings: list[float]
) -> Timing:
    plain = PLAIN[calibration.name](calibration, particles, spacing)
    return _time_life([partial(plain.observe, value) for value in readings[1:]], plain.forecast)


def _best(rounds: Sequence[Timing]) -> Timing:
    """Other work on the machine only ever adds time, so the least is the best estimate."""
    least = (
        min(getattr(one, name) for one in rounds) for name in ("observe", "whole_life", "forecast")
    )
    return Timing(*least, rul=rounds[0].rul)  # type: ignore[misc]


def measure(name: str, particles: int, sides: Sequence[Callable[..., Timing]]) -> list[Timing]:
    """The sides take turns, so that a busy spell falls on both."""
    calibration = load_calibration(name)
    spacing = _SPACING.get(name, 1.0)
    Monitor(calibration, particles=100).rehearse_worst_case()
    problem = (calibration, particles, spacing, readings_of(calibration, spacing))
    rounds = [[side(*problem) for side in sides] for _ in range(_ROUNDS)]
    return [_best(timings) for timings in zip(*rounds, strict=True)]


def against_numpy(names: Sequence[str]) -> bool:
    """Prints the table. Returns whether every target was met."""
    print_header(
        *("Calibration", "Particles", "`observe`, µs", "NumPy, µs", "Gain", "Gain, whole life"),
        *("`forecast`, ms", "NumPy, ms", "Gain", "Median RUL, ours / NumPy"),
    )
    verdicts = []
    for name in names:
        for particles, targets in _TARGETS.items():
            ours, plain = measure(name, particles, (time_ours, time_plain))
            gains = plain.observe / ours.observe, plain.forecast / ours.forecast
            over_life = plain.whole_life / ours.whole_life
            print_row(
                *(
                    name,
                    f"{particles:,}",
                    f"{1e6 * ours.observe:.1f}",
                    f"{1e6 * plain.observe:.0f}",
                ),
                *(f"{gains[0]:.1f}x", f"{over_life:.1f}x"),
                *(f"{1e3 * ours.forecast:.2f}", f"{1e3 * plain.forecast:.1f}", f"{gains[1]:.0f}x"),
                f"{ours.rul:,.0f} / {plain.rul:,.0f}",
            )
            for call, gain, target in zip(("observe", "forecast"), gains, targets, strict=True):
                if name == "reference":
                    verdicts.append((f"{name}, {call} at {particles:,}", target, gain))
            if particles == 1000 and name == "uh60-carrier-plate":
                verdicts.append((f"{name}, observe over a life", _OBSERVE_TARGET, over_life))
            if particles == 1000 and name == "cnc-cutter":
                verdicts.append((f"{name}, observe", _OBSERVE_TARGET, gains[0]))
    print()
    for goal, target, gain in verdicts:
        print(f"Target on {goal}: {target}x: {'met' if gain >= target else 'MISSED'}")
    return all(gain >= target for _, target, gain in verdicts)


def alternating() -> bool:
    """On board, other work runs between two rows. Here NumPy's version does, so caches are cold."""
    print_header("Particles", "`observe`, µs", "Gain", "`forecast`, ms", "Gain")
    calibration = load_calibration("reference")
    readings = readings_of(calibration, 1.0)
    readings = readings[: round(FORECAST_AT * len(readings))]
    met = True
    for particles, targets in _COLD_TARGETS.items():
        monitor = Monitor(calibration, particles=particles)
        monitor.rehearse_worst_case()
        plain = PLAIN["reference"](calibration, particles, 1.0)
        rows = []
        forecasts = []
        for cycle, value in enumerate(readings):
            steps = (partial(plain.observe, value), partial(monitor.observe, cycle, value))
            rows.append([_seconds(step) for step in steps])
            if cycle >= len(readings) - _COLD_FORECASTS:
                forecasts.append([_seconds(plain.forecast), _seconds(monitor.forecast)])
        theirs, ours = np.array([np.median(rows, axis=0), np.median(forecasts, axis=0)]).T
        gains = theirs / ours
        print_row(
            f"{particles:,}",
            *(
                f"{1e6 * ours[0]:.1f}",
                f"{gains[0]:.1f}x",
                f"{1e3 * ours[1]:.2f}",
                f"{gains[1]:.0f}x",
            ),
        )
        met &= bool((gains >= targets).all())
    return met


def scaling() -> None:
    print_header("Particles", "`observe`, ns per particle", "`forecast`, ns per particle")
    for particles in (1000, 10_000, 100_000):
        (ours,) = measure("reference", particles, (time_ours,))
        each = 1e9 / particles
        print_row(f"{particles:,}", f"{ours.observe * each:.1f}", f"{ours.forecast * each:.0f}")
