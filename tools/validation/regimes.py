"""Interacting multiple models: the paper's table, and fits with each cutter left out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hums_pf import Calibration, HumsError, Monitor, load_calibration
from hums_pf.calibration import calibration_from_document
from hums_pf.ground.evaluation.protocol import PRODUCT, evaluate
from hums_pf.ground.fitting import fit
from hums_pf.ground.fitting.prepare.component import reduce_features
from hums_pf.ground.runs import Fleet, Run, make_fleet, make_run, read_fleet
from hums_pf.logs import LogColumns
from hums_pf.support.arrays import Floats
from tools.validation.datasets import CUTTERS
from tools.validation.markdown import percent, print_header, print_row

_INDICATORS = ("vib_x_rms_g", "vib_y_rms_g", "vib_z_rms_g", "ae_mean_V")
_MOST_ERROR = 6.96 + 0.5
_FITS: dict[str, dict[str, Any]] = {
    "default": {},
    "`--probabilities fuzzy`": {"probabilities": "fuzzy"},
    "`--probabilities likelihood`": {"probabilities": "likelihood"},
    "`--regimes 1` (single model)": {"regimes": 1},
}


def _cutter_fleet(data: Path) -> Fleet:
    columns = LogColumns(CUTTERS.cycle, _INDICATORS, gauge=CUTTERS.gauge)
    return read_fleet(data / CUTTERS.file, columns, CUTTERS.threshold)


def cutters(data: Path) -> dict[str, Run]:
    """Each cutter with the paper's feature: the principal component of c4 and c6."""
    fleet = _cutter_fleet(data)
    _, table, _ = reduce_features(fleet.with_runs(run for run in fleet.runs if run.name != "c1"))
    mean, sd, weights = (np.array(table[key]) for key in ("mean", "sd", "weights"))
    return {
        run.name: replace(run, features=((run.features - mean) / sd @ weights)[:, None])
        for run in fleet.runs
    }


def published_variants() -> dict[str, tuple[Calibration, float | None]]:
    """The paper's three filters with their published RMSE, then departures from the first."""
    document = load_calibration("cnc-cutter").document

    def variant(table: str, **keys: Any) -> Calibration:
        return calibration_from_document({**document, table: {**document[table], **keys}})

    single = {"name": "single", "relative_rate": 0.0044, "process_sd": 0.5}
    return {
        "fuzzy memberships": (variant("model"), 6.96),
        "likelihood": (variant("model", probabilities="likelihood"), 12.69),
        "single model": (variant("model", probabilities="likelihood", regime=[single]), 13.12),
        "fuzzy, `lasting_error = 1e6`": (variant("model", lasting_error=1e6), None),
        "fuzzy, `mixing = 0`": (variant("model", mixing=0.0), None),
        "fuzzy, `mixing = 0.3`": (variant("model", mixing=0.3), None),
        "fuzzy, `filter.drift = true`": (variant("filter", drift=True), None),
    }


def wear_errors(
    calibration: Calibration, unit: Run, particles: int, runs: int
) -> tuple[Floats, float]:
    """The RMSE with each seed, and the share of intervals that held the measured wear."""
    bands = np.empty((runs, unit.cycle.size, 3))
    for seed in range(runs):
        monitor = Monitor(calibration, seed, particles)
        for row, cycle in enumerate(unit.cycle.tolist()):
            monitor.observe(cycle, unit.features[row].tolist())
            band = monitor.damage_at(cycle)
            bands[seed, row] = band.damage, band.damage_lo, band.damage_hi
    mean, low, high = bands.transpose(2, 0, 1)
    held = (low <= unit.gauge) & (unit.gauge <= high)
    return np.sqrt(np.mean((mean - unit.gauge) ** 2, axis=1)), float(held.mean())


def lives_held(calibration: Calibration, unit: Run, gauged_every: int = 0) -> float:
    """The share of rows before failure whose RUL interval held."""
    failure = float(unit.cycle[np.argmax(unit.gauge >= calibration.hazards[0].median)])
    monitor = Monitor(calibration)
    held = []
    for row, cycle in enumerate(unit.cycle[unit.cycle < failure].tolist()):
        gauged = gauged_every and not row % gauged_every
        gauge = float(unit.gauge[row]) if gauged else None
        monitor.observe(cycle, unit.features[row].tolist(), gauge=gauge)
        low, high = np.quantile(monitor.rul_distribution().samples, (0.025, 0.975))
        held.append(low <= failure - cycle <= high)
    return float(np.mean(held))


def staged_fleet(units: int, seed: int = 0, steps: tuple[float, ...] | None = None) -> Fleet:
    """Simulated units that grow by 0.5, 0.05 and 0.3 a cycle, the first two for about 30 and 200
    cycles. With `steps` they have a gauge, and a feature which each regime offsets by that much."""
    draw = np.random.default_rng(seed)
    runs = []
    cycle = np.arange(1000.0)
    for unit in range(units):
        pace = draw.lognormal(0, 0.1)
        regime = np.searchsorted(
            np.cumsum(np.array([30, 200]) * draw.lognormal(0, 0.2, 2)) / pace, cycle
        )
        rates = np.array([0.5, 0.05, 0.3]) * pace * draw.lognormal(0, 0.1, 3)
        damage = 10 + np.cumsum(draw.normal(rates[regime], 0.03))
        feature = damage + draw.normal(0, 0.5, cycle.size)
        if steps:
            feature = 2 + 0.1 * feature + np.array(steps)[regime]
        whole = make_run(str(unit), cycle, feature, gauge=damage if steps else None)
        runs.append(whole.rows(slice(int(np.argmax(damage > 63)))))
    return make_fleet(runs, 60.0)


def _published_table(data: Path) -> float:
    units = cutters(data)
    means = []
    print_header("Cutter c1", "Published", "50 particles, 100 runs", "1,000 particles, 10 runs")
    for name, (calibration, published) in published_variants().items():
        few, many = (
            wear_errors(calibration, units["c1"], *size)[0] for size in ((50, 100), (1000, 10))
        )
        cells = (f"{errors.mean():.2f} +/- {errors.std(ddof=1):.2f}" for errors in (few, many))
        print_row(name, published or "-", *cells)
        means.append(float(few.mean()))
    print()
    holds = ("Fuzzy wear intervals hold", "Fuzzy RUL intervals hold", "Gauged every 10 cuts")
    print_header("1,000 particles", "Fuzzy", "Likelihood", "Single", *holds)
    filters = [calibration for calibration, published in published_variants().values() if published]
    for name, unit in units.items():
        results = [wear_errors(calibration, unit, 1000, 10) for calibration in filters]
        rmse = (f"{errors.mean():.1f}" for errors, _ in results)
        lives = (lives_held(filters[0], unit, every) for every in (0, 10))
        held = (percent(share, 0) for share in (results[0][1], *lives))
        print_row(name + " (in-sample)" * (name != "c1"), *rmse, *held)
    return means[0]


def _scores(fleet: Fleet, refit: Callable[[Fleet], Calibration]) -> list[str]:
    figures = evaluate(fleet, refit=refit).summary[PRODUCT]
    width = ("> " if figures["open_ended"] else "") + percent(figures["width"], 0)
    return [percent(figures["rul_error"]), percent(figures["coverage"], 0), width]


def _left_out_table(data: Path) -> None:
    fleet = _cutter_fleet(data)
    names = [run.name for run in fleet.runs]
    print_header("Fit", *(f"{name} RMSE" for name in names), "RUL error", "Intervals hold", "Width")
    for title, options in _FITS.items():
        fits = {}
        cells = []
        for training, (unit,) in fleet.folds(len(names)):
            fits[training.runs] = calibration = fit(
                training, "regimes", options=options
            ).calibration
            errors, _ = wear_errors(calibration, unit, calibration.particles, 5)
            cells.append(f"{errors.mean():.1f} ({len(calibration.document['model']['regime'])})")
        print_row(title, *cells, *_scores(fleet, partial(_fitted_before, fits)))


def _fitted_before(fits: dict[tuple[Run, ...], Calibration], training: Fleet) -> Calibration:
    return fits[training.runs]


def _simulated_table() -> None:
    training = staged_fleet(12)
    tested = staged_fleet(50, seed=1)
    print_header("Simulated, three regimes", "RUL error", "Intervals hold", "Width")
    rivals = {title: ("regimes", options) for title, options in _FITS.items()}
    for title, (model, options) in (rivals | {"`--model auto`": ("auto", {})}).items():
        figures = evaluate(tested, fit(training, model, options=options).calibration).summary[
            PRODUCT
        ]
        print_row(title, *(percent(figures[key]) for key in ("rul_error", "coverage", "width")))


def run(data: Path) -> None:
    error = _published_table(data)
    for table in (partial(_left_out_table, data), _simulated_table):
        print()
        table()
    if error > _MOST_ERROR:
        raise HumsError(f"target missed: the fuzzy wear RMSE is above {_MOST_ERROR:g}")
