"""Predictions along one run, each made from that run's past alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hums_pf import Calibration, Monitor
from hums_pf.ground.runs import Run
from hums_pf.prognosis.distribution import sorted_quantile
from hums_pf.support.arrays import Floats

# Every predictor's distribution is kept as these equally likely quantiles.
PROBABILITIES = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, eq=False)
class Forecast:
    """One RUL distribution. Infinity means beyond the predictor's `horizon`."""

    median: float
    mean: float
    lower: float
    upper: float
    quantiles: Floats
    horizon: float = math.inf

    @classmethod
    def from_quantiles(
        cls, quantile: Callable[[Floats], Floats], level: float, horizon: float = math.inf
    ) -> Forecast:
        tail = (1 - level) / 2
        lives = np.maximum(quantile(np.concatenate([[0.5, tail, 1 - tail], PROBABILITIES])), 0.0)
        lives[lives > horizon] = math.inf
        median, lower, upper = lives[:3].tolist()
        return cls(median, float(lives[3:].mean()), lower, upper, lives[3:], horizon)

    @classmethod
    def from_samples(cls, samples: Floats, level: float, horizon: float = math.inf) -> Forecast:
        """By the Monitor's own quantile rule, so that the interval is the one given on board."""
        rising = np.sort(samples).astype(np.float64)

        def quantile(probabilities: Floats) -> Floats:
            return np.array([sorted_quantile(rising, chance) for chance in probabilities.tolist()])

        return cls.from_quantiles(quantile, level, horizon)


@dataclass(frozen=True, eq=False)
class RunForecasts:
    """By row: the forecasts and, if the predictor has one, the damage as a gauge reads it."""

    forecasts: dict[int, Forecast]
    damage: dict[int, float]


# Takes a run, the rows at which to forecast, and the rows at which to estimate the damage.
Predictor = Callable[[Run, Sequence[int], Sequence[int]], RunForecasts]


def prediction_rows(run: Run, end: float, fractions: Sequence[float]) -> list[int]:
    """For each fraction of the life that ends at `end`, the last row at or before it."""
    start = run.cycle[0]
    times = start + np.asarray(fractions) * (end - start) * (1 + 1e-12)
    return [int(row) for row in np.searchsorted(run.cycle, times, side="right") - 1]


def monitor_predictor(
    calibration: Calibration,
    seed: int = 0,
    particles: int | None = None,
    columns: Sequence[int] | None = None,
) -> Predictor:
    """The product itself: a new Monitor for each run, fed row by row.

    `columns` picks those of a run's feature columns that the calibration takes.
    """

    def predict(run: Run, rows: Sequence[int], damage_rows: Sequence[int] = ()) -> RunForecasts:
        monitor = Monitor(calibration, seed=seed, particles=particles)
        track = RunForecasts({}, {})
        wanted = set(rows)
        tracked = set(damage_rows)
        past = run.rows(slice(max(wanted | tracked, default=-1) + 1))
        taken = past.features if columns is None else past.features[:, columns]
        features = taken[:, 0] if taken.shape[1] == 1 else taken
        table = (column.tolist() for column in (past.cycle, features, past.load, past.gauge))
        for row, (cycle, feature, load, gauge) in enumerate(zip(*table, strict=True)):
            monitor.observe(cycle, feature, _or_none(load), _or_none(gauge))
            if row in wanted:
                track.forecasts[row] = _forecast(monitor, calibration)
            if row in tracked:
                damage = monitor.damage_at(cycle).damage
                track.damage[row] = calibration.measurement.gauge_at(damage)
        return track

    return predict


def _forecast(monitor: Monitor, calibration: Calibration) -> Forecast:
    prognosis = calibration.prognosis
    if calibration.front_end and "healthy" in monitor.forecast().flags:
        # No RUL is claimed: an interval that cannot miss, and as wide as can be.
        never = np.full(PROBABILITIES.size, math.inf)
        return Forecast(math.inf, math.inf, 0.0, math.inf, never, prognosis.horizon)
    lives = np.asarray(monitor.rul_distribution().samples, dtype=np.float64)
    return Forecast.from_samples(lives, prognosis.level, prognosis.horizon)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value
