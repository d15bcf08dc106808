"""`fit` with its defaults on one unit alone: on its life so far, or on the whole of it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from hums_pf import InputError
from hums_pf.ground.evaluation.predictors import monitor_predictor, prediction_rows
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Fleet, Run, make_fleet, make_run, read_fleet
from hums_pf.support.arrays import Floats
from tools.validation.datasets import ALLOY, BATTERIES, VIRKLER
from tools.validation.fleets import KINDS, wander
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.public_fleets import measured_fleets

# The share of the way to failure at each share of life.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "straight": lambda age: age,
    "exponential": lambda age: np.expm1(3.5 * age) / np.expm1(3.5),
}
_UNITS = 9
_SHARES_FITTED = (0.4, 0.3, 0.5)  # of a life, by turns
_FLOOR = 0.02  # of a life, added to a RUL before its logarithm is taken
_MOST_LIVES = 10.0  # a longer RUL counts as this
_EXPONENTIAL_OFFSET = 0.03  # of the way to failure
_WIND_THRESHOLD = 35.34
_WIND_DAYS_FITTED = 20


def run(data: Path) -> None:
    headings = ("Error", "Hold", "Late", "Exponential fit's error", "Next unit: error", "Hold")
    print_header("Units", *headings)
    for title, fleet in _fleets(data):
        error, held, late, rival = _same_unit(fleet).mean(axis=0)
        figures = (error, held, late, rival, *_next_unit(fleet).mean(axis=0)[:2])
        print_row(title, *(percent(figure, 0) for figure in figures))
    print()
    _wind(data / "vibration/wind_index.csv")


def shaped_unit(shape: str, seed: int, *, smoothed: bool) -> Run:
    """A smoothed index has errors that last four rows and grow with it. Failure is at 1."""
    random = np.random.default_rng(seed)
    life = 70 * random.lognormal(0, 0.2)
    cycle = np.arange(int(1.4 * life))
    way = SHAPES[shape](cycle / life)
    if smoothed:
        return make_run(seed, cycle, way + wander(random, cycle.size, 1, 4) * (0.015 + 0.06 * way))
    return make_run(seed, cycle, random.normal(way, 0.004))


def _fleets(data: Path) -> Iterator[tuple[str, Fleet]]:
    for shape in SHAPES:
        for smoothed, noise in ((False, "precise"), (True, "noisy and smoothed")):
            runs = (shaped_unit(shape, seed, smoothed=smoothed) for seed in range(_UNITS))
            yield f"{shape.capitalize()}, {noise} (simulated)", make_fleet(runs, 1.0)
    for kind in ("crack", "battery", "wear", "corrosion"):
        yield f"{KINDS[kind].description} (simulated)", KINDS[kind].fleet(_UNITS, 5)
    yield from measured_fleets(data, VIRKLER, ALLOY, BATTERIES)


def _failed(fleet: Fleet) -> list[tuple[Run, float]]:
    ends = ((run, fleet.end_of_life(run)) for run in fleet.runs)
    failed = [(run, end) for run, end in ends if end is not None and end > run.cycle[0]]
    return [failed[at] for at in np.unique(np.linspace(0, len(failed) - 1, _UNITS).astype(int))]


def _same_unit(fleet: Fleet) -> Floats:
    scores = []
    for place, (run, end) in enumerate(_failed(fleet)):
        shares = np.linspace(_SHARES_FITTED[place % len(_SHARES_FITTED)], 0.9, 6).tolist()
        so_far = run.rows(slice(prediction_rows(run, end, shares)[0] + 1))
        with suppress(InputError):  # too few rows, or no growth yet
            scores += _scores(fleet.with_runs([so_far]), run, end, shares)
    return np.array(scores)


def _next_unit(fleet: Fleet) -> Floats:
    failed = _failed(fleet)
    scores = []
    for (first, _), (run, end) in zip(failed, [*failed[1:], failed[0]], strict=True):
        with suppress(InputError):
            scores += _scores(fleet.with_runs([first]), run, end, (0.2, 0.4, 0.6, 0.8))
    return np.array(scores)


def _scores(training: Fleet, run: Run, end: float, shares: Sequence[float]) -> list[list[float]]:
    """For each prediction: the log error, held, late, and the exponential fit's log error."""
    rows = sorted(set(prediction_rows(run, end, shares)))
    forecasts = monitor_predictor(fit(training).calibration)(run, rows, ()).forecasts
    life = end - run.cycle[0]
    scores = []
    for row, one in forecasts.items():
        true = end - run.cycle[row]
        medians = np.array([one.median, _exponential_rul(training, run.rows(slice(row + 1)))])
        ratios = (np.minimum(medians, _MOST_LIVES * life) + _FLOOR * life) / (true + _FLOOR * life)
        error, rival = np.abs(np.log(ratios))
        scores.append([error, one.lower <= true <= one.upper, true < one.lower, rival])
    return scores


def _exponential_rul(fleet: Fleet, past: Run) -> float:
    """The usual rival: a straight line through the logarithm of the readings."""
    read = past.rows(np.isfinite(past.feature))
    if fleet.threshold is None or read.cycle.size < 2:
        return np.inf
    way = (read.feature - read.feature[0]) / (fleet.threshold - read.feature[0])
    logs = np.log(np.maximum(way + _EXPONENTIAL_OFFSET, _EXPONENTIAL_OFFSET / 3))
    slope, now = np.polyfit(read.cycle - past.cycle[-1], logs, 1)
    return max(float(np.log1p(_EXPONENTIAL_OFFSET) - now) / slope, 0.0) if slope > 0 else np.inf


def _wind(path: Path) -> None:
    fleet = read_fleet(path, threshold=_WIND_THRESHOLD)
    (whole,) = fleet.runs
    calibration = fit(fleet.with_runs([whole.rows(slice(_WIND_DAYS_FITTED))])).calibration
    rows = range(_WIND_DAYS_FITTED, whole.cycle.size - 1)
    forecasts = monitor_predictor(calibration)(whole, rows, ()).forecasts.values()
    true = whole.cycle[-1] - whole.cycle[rows]
    error = np.abs([one.median for one in forecasts] - true).mean()
    late = int((true < [one.lower for one in forecasts]).sum())
    rival = np.abs([_exponential_rul(fleet, whole.rows(slice(row + 1))) for row in rows] - true)
    print(
        f"Wind bearing: {error:.1f} days out on average; {late} of {true.size} late. "
        f"The exponential fit is {rival.mean():.1f} days out."
    )
