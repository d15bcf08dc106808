"""Whether the guards, the particles or the choice of a point let the Kalman filter score better."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hums_pf import Calibration
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.ground.evaluation import Forecast, Predictor, Protocol, RunForecasts, compare
from hums_pf.ground.evaluation.baselines import extended_kalman
from hums_pf.ground.evaluation.predictors import monitor_predictor
from hums_pf.ground.fitting import fit
from hums_pf.ground.parallel import usable_cores
from hums_pf.ground.runs import Fleet, Run, read_fleet
from hums_pf.kernels import keys
from hums_pf.prognosis.forecaster import Forecaster
from hums_pf.prognosis.future_load import FutureLoad
from tools.validation.markdown import percent, print_header, print_row
from tools.validation.public_fleets import FLEETS, fixed_ages

_MANY_PARTICLES = 30_000


def _unguarded(calibration: Calibration) -> Predictor:
    """The Monitor's filter and forecast with nothing round them: every reading is believed."""
    settings = calibration.prognosis
    load = FutureLoad(calibration.load.planned_factor, calibration.load.log_sd)

    def predict(run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()) -> RunForecasts:
        key = keys.base_key(0)
        bare = ParticleFilter(calibration, _MANY_PARTICLES, key)
        forecaster = Forecaster(calibration, bare, key, lasting_error=lambda: (0.0, 0.0))
        track = RunForecasts({}, {})
        ages = (run.cycle - run.cycle[0]).tolist()
        for row, reading in enumerate(run.features[: max(rows) + 1, 0].tolist()):
            key += keys.PER_ROW
            if row:
                bare.advance(ages[row - 1], ages[row] - ages[row - 1], load.factor, key)
            if np.isfinite(reading):
                bare.weigh(reading, bare.expect(reading), key)
                bare.resample(key)
            if row in rows:
                lives = forecaster.rul_samples(0, ages[row], load, key).samples
                track.forecasts[row] = Forecast.from_samples(
                    lives, settings.level, settings.horizon
                )
        return track

    return predict


def _at_mean_pace(predictor: Predictor) -> Predictor:
    """The same forecasts, with 1 / mean(1 / RUL) in the median's place."""

    def predict(run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()) -> RunForecasts:
        track = predictor(run, rows, damage_rows)
        for row, forecast in track.forecasts.items():
            with np.errstate(divide="ignore"):
                life = float(1 / np.mean(1 / forecast.quantiles))
            track.forecasts[row] = replace(forecast, median=life)
        return track

    return predict


def _contenders(others: Fleet) -> dict[str, Predictor | None]:
    law = replace(fit(others).calibration, experience=None)
    return {
        "The Monitor's median": monitor_predictor(law),
        f"The median of {_MANY_PARTICLES:,} particles, with no guards": _unguarded(law),
        "The Kalman filter": extended_kalman(law),
        "The Monitor's own samples, as 1 / mean(1 / RUL)": _at_mean_pace(monitor_predictor(law)),
    }


def run(data: Path) -> None:
    fleet = read_fleet(data / "fleets" / "milling.csv", threshold=FLEETS["milling"][0])
    protocol = Protocol(folds=4, jobs=usable_cores())
    at_shares = compare(fleet, _contenders, protocol).summary
    at_ages = compare(fleet, _contenders, replace(protocol, ages=fixed_ages(fleet))).summary
    print_header(
        *("Point estimate", "At shares of life: relative error", "Log error"),
        *("At fixed ages: log error", "Intervals hold"),
    )
    for name, figures in at_shares.items():
        shares = [figures["rul_error"], figures["log_error"]]
        ages = [at_ages[name]["log_error"], at_ages[name]["coverage"]]
        print_row(name, *(percent(share, 0) for share in shares + ages))
