"""ANFIS: training on the Mackey-Glass series, the paper's comparison on measured data, speed."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hums_pf import Calibration
from hums_pf.calibration import calibration_from_document
from hums_pf.ground.evaluation.predictors import (
    Forecast,
    Predictor,
    RunForecasts,
    monitor_predictor,
)
from hums_pf.ground.evaluation.protocol import Protocol, compare
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.anfis import fit as anfis
from hums_pf.ground.fitting.anfis.training import train
from hums_pf.ground.fitting.prepare.resampled_runs import read_history
from hums_pf.ground.fitting.writing.draft import Settings
from hums_pf.ground.runs import Fleet, Run
from hums_pf.support.arrays import Floats
from tools.validation.datasets import ALLOY, BATTERIES, CUTTERS, VIRKLER
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.plain_series import anfis_steps, first_lags, passage, print_speed

_ALONE = "ANFIS alone"
_FIRST = "Order 1"
_FOURTH = "Order 4"
_FITTED = "`fit`"
_ADDED_NOISE = 0.3  # mm


def mackey_glass(count: int) -> Floats:
    """dx/dt = 0.2 x(t-17) / (1 + x(t-17)^10) - 0.1 x from x(0) = 1.2, by Heun's method."""
    per_unit = 20
    values = [0.0] * 17 * per_unit + [1.2]
    delay = 17 * per_unit
    for _ in range(count * per_unit):
        now, later = (0.2 * x / (1 + x**10) for x in values[-delay - 1 : -delay + 1])
        slope = now - 0.1 * values[-1]
        guess = values[-1] + slope / per_unit
        values.append(values[-1] + (slope + later - 0.1 * guess) / (2 * per_unit))
    return np.array(values[delay::per_unit])


def mackey_glass_errors(epochs: int) -> dict[str, float]:
    """RMS error of x(t+6) from x(t), x(t-6), x(t-12), x(t-18): 500 pairs train, 500 check."""
    series = mackey_glass(1130)
    times = np.arange(118, 1118)
    low = series[100:].min()
    width = np.ptp(series[100:])
    values = (np.column_stack([series[times + lag] for lag in (6, 0, -6, -12, -18)]) - low) / width
    lags = values[:, 1:]
    change = values[:, 0] - values[:, 1]
    terms = np.column_stack([lags, np.ones(1000)])
    predictions = {"Linear regression": terms @ np.linalg.lstsq(terms[:500], change[:500])[0]}
    for title, count in (("Least squares alone", 0), ("Hybrid learning", epochs)):
        predictions[title] = train(lags[:500], change[:500], ridge=1e-7, epochs=count)[0].change(
            lags
        )
    return {
        title: float(width * np.sqrt(np.mean((predicted - change)[500:] ** 2)))
        for title, predicted in predictions.items()
    }


def as_published(fleet: Fleet, order: int) -> Calibration:
    """One network for all units, with no growth factor and no widening."""
    settings = Settings("anfis")
    history = read_history(fleet)
    step = anfis.usual_step(history)
    trained = anfis.train_on(history, order, step, own_pace=False)
    document = anfis.write_draft(history, settings, step, trained, 1.0).document
    return calibration_from_document({**document, "alpha": {}})


def network_alone(calibration: Calibration) -> Predictor:
    """The network run on its own output from the last readings, with no filter."""
    model = calibration.document["model"]
    horizon = calibration.prognosis.horizon

    def predict(run: Run, rows: Sequence[int], _: Sequence[int]) -> RunForecasts:
        damage = np.array([calibration.measurement.map.damage_of(x) for x in run.feature])
        times = run.cycle[list(rows), None] - model["step"] * np.arange(model["order"])
        lags = np.interp(times, run.cycle, damage)
        lags += model["rate"] * np.minimum(times - run.cycle[0], 0)
        steps = anfis_steps(calibration.document, lags, None)
        lives = passage(calibration.document, steps, calibration.hazards[0].median)
        forecasts = (Forecast.from_samples(life[None], 0.95, horizon) for life in lives)
        return RunForecasts(dict(zip(rows, forecasts, strict=True)), {})

    return predict


def _contenders(noise: float, fleet: Fleet) -> Mapping[str, Predictor]:
    def noisy(run: Run) -> Run:
        random = np.random.default_rng(zlib.crc32(run.name.encode()))
        return replace(run, features=random.normal(run.features, noise))

    def on_noisy(predictor: Predictor) -> Predictor:
        return lambda run, rows, _: predictor(noisy(run), rows, ())

    fleet = fleet.with_runs(map(noisy, fleet.runs))
    fourth = as_published(fleet, 4)
    return {
        _ALONE: on_noisy(network_alone(fourth)),
        _FIRST: on_noisy(monitor_predictor(as_published(fleet, 1))),
        _FOURTH: on_noisy(monitor_predictor(fourth)),
        _FITTED: on_noisy(monitor_predictor(fit(fleet, "anfis").calibration)),
    }


def run(data: Path) -> None:
    errors = mackey_glass_errors(500)
    print_header(*errors)
    print_row(*(f"{error:.4f}" for error in errors.values()))
    print()
    names = (_ALONE, _FIRST, _FOURTH)
    print_header("Data", *names, "Ratio", _FITTED, "95 % intervals hold", "Width")
    cases = [(one.title, one, 0.0) for one in (VIRKLER, ALLOY, BATTERIES, CUTTERS)]
    cases.append((f"Virkler with simulated noise of {_ADDED_NOISE} mm", VIRKLER, _ADDED_NOISE))
    for title, dataset, noise in cases:
        protocol = Protocol(folds=5, progress=True)
        summary = compare(dataset.read(data), partial(_contenders, noise), protocol).summary
        fitted = summary[_FITTED]
        print_row(
            title,
            *(percent(summary[name]["rul_error"]) for name in names),
            f"{summary[_FOURTH]['rul_error'] / summary[_ALONE]['rul_error']:.2f}",
            percent(fitted["rul_error"]),
            percent(fitted["coverage"], 0),
            ("> " if fitted["open_ended"] else "") + percent(fitted["width"], 0),
        )
    print()
    panel = as_published(VIRKLER.read(data), 4)
    random = np.random.default_rng(0)
    steps = partial(anfis_steps, panel.document, first_lags(panel.document, 1000), random)
    print_speed(panel, lambda: passage(panel.document, steps(), panel.hazards[0].median))
