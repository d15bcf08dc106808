"""Simpler predictors, which the particle filter has to beat."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from hums_pf import Calibration
from hums_pf.ground import kalman
from hums_pf.ground.evaluation.predictors import Forecast, Predictor, RunForecasts
from hums_pf.ground.life_shapes import past_life
from hums_pf.ground.runs import Fleet, Run, first_crossing, net_change
from hums_pf.prognosis.experience.similar_lives import SimilarLives
from hums_pf.support.arrays import Floats
from hums_pf.support.quantiles import weighted_quantile

_KALMAN_LAWS = ("linear", "exponential", "power", "table", "paris", "paris-two-tip")
_FORECAST_STEPS = 400
_WIDTH_TO_VARIANCE = {"uniform": 12, "triangular": 24, "normal": 36}


def fleet_average(others: Fleet, level: float = 0.95) -> Predictor | None:
    """The other units' mean time from a unit's latest reading to their own failure.

    The interval is Student's prediction interval. None if no other unit failed.
    """
    ends = [(run, others.end_of_life(run)) for run in others.runs]
    failed = [(run, end) for run, end in ends if end is not None]
    if not failed:
        return None
    rising = sum(net_change(run.feature) for run in others.runs) >= 0
    if not others.gauged:
        rising = not others.falling
    sign = 1 if rising else -1

    def forecast(reading: float) -> Forecast:
        lives = np.zeros(len(failed))
        for place, (run, end) in enumerate(failed):
            passed = first_crossing(run.cycle, sign * run.feature, reading)
            lives[place] = 0.0 if passed is None else max(end - passed, 0.0)
        if lives.size == 1:
            return Forecast.from_samples(lives, level)
        spread = lives.std(ddof=1) * math.sqrt(1 + 1 / lives.size)
        return Forecast.from_quantiles(
            lambda chance: lives.mean() + spread * stdtrit(lives.size - 1, chance), level
        )

    def predict(run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()) -> RunForecasts:
        forecasts = {}
        for row in rows:
            past = sign * run.feature[: row + 1]
            past = past[np.isfinite(past)]
            forecasts[row] = forecast(past[-1] if past.size else -math.inf)
        return RunForecasts(forecasts, {})

    return predict


def similar_lives(others: Fleet, level: float = 0.95) -> Predictor | None:
    """The life left of the other failed units, each played at many speeds and weighted by how
    closely its feature followed this unit's. None if no other unit failed."""
    ends = [(run, others.end_of_life(run)) for run in others.runs]
    failed = [
        (run, float(end - run.cycle[0]))
        for run, end in ends
        if end is not None and end > run.cycle[0] and np.isfinite(run.feature).any()
    ]
    swing = abs(float(np.median([net_change(run.feature) for run, _ in failed] or [0.0])))
    if not swing:
        return None
    life = float(np.median([length for _, length in failed]))
    lives = [past_life(run.cycle - run.cycle[0], run.feature / swing, at) for run, at in failed]

    def forecast(similar: SimilarLives, age: float) -> Forecast:
        similar.forecast(age)
        if not similar.weights.any():  # the unit has outlived them all
            return Forecast.from_samples(np.zeros(1), level)
        left = life * (similar.lengths.ravel() - age)
        weights = similar.weights.ravel()
        return Forecast.from_quantiles(lambda at: weighted_quantile(left, weights, at), level)

    def predict(run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()) -> RunForecasts:
        similar = SimilarLives(lives, life)
        ages = ((run.cycle - run.cycle[0]) / life).tolist()
        forecasts = {}
        for row, value in enumerate((run.feature / swing)[: max(rows, default=-1) + 1].tolist()):
            if math.isfinite(value):
                similar.add(ages[row], value)
            if row in rows:
                forecasts[row] = forecast(similar, ages[row])
        return RunForecasts(forecasts, {})

    return predict


def extended_kalman(calibration: Calibration) -> Predictor | None:
    """An extended Kalman filter with the calibration's own law, noises and hazard zone.

    It has one Gaussian where the Monitor has particles, and no guard against bad readings. None
    if the calibration is more than a rate law on a single feature.
    """
    if calibration.front_end or calibration.document["model"]["kind"] not in _KALMAN_LAWS:
        return None
    return _ExtendedKalman(calibration).predict


class _ExtendedKalman:
    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.noise = _noise(calibration)
        hazard = calibration.hazards[0]
        start = calibration.prior.damage
        reach = max(abs(hazard.upper - start), calibration.prior.damage_sd)
        offsets = reach * np.linspace(0, 1, 600) ** 2
        grid = np.concatenate([start - offsets[:0:-6], start + 2 * offsets])
        model = calibration.model
        sensor = calibration.measurement.map
        rate = np.array([model.mean_rate(x, calibration.load.nominal) for x in grid])
        rate = np.clip(np.nan_to_num(rate), 1e-9 * reach / calibration.prognosis.horizon, 1e100)
        knots = np.array([sensor.damage or (0.0, 1.0), sensor.feature or (0.0, 1.0)])
        self.curves = kalman.tabulate(grid, rate, *knots)

    def predict(
        self, run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()
    ) -> RunForecasts:
        load = self.calibration.load
        elapsed = np.append(-1.0, np.diff(run.cycle))
        usage = self._usage(np.nan_to_num(run.load, nan=load.planned))
        sensor = self.calibration.measurement
        gauged = [sensor.damage_of_gauge(gauge) for gauge in run.gauge.tolist()]
        readings = np.column_stack([run.feature, gauged])
        states = self._filter(elapsed, usage, readings)
        forecasts = {
            row: self._forecast(elapsed[: row + 1], usage[: row + 1], readings[: row + 1])
            for row in rows
        }
        damage = {row: sensor.gauge_at(float(states[row, 0])) for row in damage_rows}
        return RunForecasts(forecasts, damage)

    def _usage(self, loads: Floats) -> Floats:
        distinct, place = np.unique(loads, return_inverse=True)
        return np.array([self.calibration.load.factor(load) for load in distinct.tolist()])[place]

    def _filter(self, elapsed: Floats, usage: Floats, readings: Floats) -> Floats:
        return kalman.run_filter(self.curves, self.noise, elapsed, usage, readings).states

    def _forecast(self, elapsed: Floats, usage: Floats, readings: Floats) -> Forecast:
        """Run on without readings until the mean reaches the zone, and linearise there."""
        hazard = self.calibration.hazards[0]
        prognosis = self.calibration.prognosis
        ahead = prognosis.horizon * np.linspace(0, 1, _FORECAST_STEPS + 1) ** 3
        future = self._filter(
            np.append(elapsed, np.diff(ahead)),
            np.append(usage, np.full(_FORECAST_STEPS, self._future_usage(elapsed, usage))),
            np.vstack([readings, np.full((_FORECAST_STEPS, 2), np.nan)]),
        )[elapsed.size - 1 :]
        life = first_crossing(ahead, future[:, 0], hazard.median)
        if not life:
            certain = np.array([math.inf if life is None else 0.0])
            return Forecast.from_samples(certain, prognosis.level, prognosis.horizon)
        step = int(np.searchsorted(ahead, life)) - 1
        rate = (future[step + 1, 0] - future[step, 0]) / (ahead[step + 1] - ahead[step])
        zone = (hazard.upper - hazard.lower) ** 2 / _WIDTH_TO_VARIANCE[hazard.distribution]
        spread = math.sqrt(max(np.interp(life, ahead, future[:, 1]), 0) + zone) / rate
        load = self.calibration.load
        spread = math.hypot(spread, life * load.sd * load.exponent)
        return Forecast.from_quantiles(
            lambda chance: life + spread * ndtri(chance), prognosis.level, prognosis.horizon
        )

    def _future_usage(self, elapsed: Floats, usage: Floats) -> float:
        load = self.calibration.load
        if load.future != "recent" or elapsed.size < 2:
            return load.factor(load.planned)
        ago = np.cumsum(elapsed[1:]) - elapsed[1:].sum()
        weights = elapsed[1:] * np.exp(ago / load.memory)
        return float(np.average(usage[1:], weights=weights))


def _noise(calibration: Calibration) -> kalman.Noise:
    document = calibration.document
    hazard = calibration.hazards[0]
    alpha = document.get("alpha", {})
    process = document.get("process", {})
    measurement = document["measurement"]
    # Spreads on the linear scale become relative ones.
    scale = alpha.get("mean", 1.0) if alpha.get("scale") == "linear" else 1.0
    noise = kalman.Noise(
        prior_damage=calibration.prior.damage,
        prior_sd=calibration.prior.damage_sd,
        lasting_sd=alpha.get("sd", 0) / scale,
        walk_sd=alpha.get("walk_sd", 0) / scale,
        fading_sd=alpha.get("fading_sd", 0) / scale,
        fading_cycles=alpha.get("fading_cycles", math.inf),
        fading_damage=alpha.get("fading_damage", math.inf),
        process_sd=process.get("sd", 0),
        process_relative_sd=process.get("relative_sd", 0),
        growth_sd=process.get("growth_sd", 0),
        reading_sd=measurement["sd"],
        reading_relative_sd=measurement.get("relative_sd", 0),
        gauge_sd=measurement.get("gauge_sd", 1e-3 * abs(hazard.median - calibration.prior.damage)),
        offset_sd=measurement.get("offset_sd", 0),
        offset_cycles=measurement.get("offset_cycles", math.inf),
        gain_sd=measurement.get("gain_sd", 0),
    )
    return kalman.Noise(*map(float, noise))
