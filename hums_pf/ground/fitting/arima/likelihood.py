"""Exact maximum likelihood for one ARIMA model shared by several evenly spaced series.

Each series may have a drift of its own, drawn from a normal law, and white noise on its readings.
Applying the AR filter to the differences leaves a banded covariance (Ansley's transformation), so
one banded Cholesky factor whitens every series.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz
from scipy.linalg.lapack import dpbtrf, dtbtrs
from scipy.optimize import minimize

from hums_pf.ground.fitting.prepare.rounding import NUDGE, snapped
from hums_pf.support.arrays import Floats

_MOST_CORRELATION = 0.999
_DIFFERENCED_NOISE = {1: (2.0, -1.0), 2: (6.0, -4.0, 1.0)}  # its autocovariances


@dataclass(frozen=True)
class Order:
    ar: int
    differences: int
    ma: int
    noisy: bool = False  # whether the readings carry noise of their own

    def __str__(self) -> str:
        return f"ARIMA({self.ar},{self.differences},{self.ma})"


@dataclass(frozen=True, eq=False)
class ArimaFit:
    order: Order
    ar: Floats
    ma: Floats
    drift: float  # the mean of the differences
    drift_error: float  # its standard error
    drift_sd: float  # between series
    shock_sd: float
    noise_sd: float
    log_likelihood: float
    observations: int
    free: Floats  # where the search ended, to start another from

    @property
    def constant(self) -> float:
        return float(self.drift * (1 - self.ar.sum()))

    @property
    def bic(self) -> float:
        return -2 * self.log_likelihood + (self.free.size + 2) * math.log(self.observations)


def fit_order(series: Sequence[Floats], order: Order, start: Floats | None = None) -> ArimaFit:
    likelihood = _Likelihood(series, order)
    terms = order.ar + order.ma
    ratios = [0.0] * order.noisy + [-2.0] * (likelihood.lengths.size > 1)  # as logarithms
    starts = [np.array([0.0] * terms + ratios)]
    if start is not None and start.size == starts[0].size:
        starts = [start]
    elif order.ar and (order.ma or order.noisy):  # a slow drift under noise is a second optimum
        starts.append(np.array([1.8] + [0.0] * (terms - 1) + [ratio + 1 for ratio in ratios]))
        starts[-1][order.ar : terms][:1] = 0.9
    if not starts[0].size:
        return likelihood.at(starts[0])

    def cost(free: Floats) -> float:
        fitted = likelihood.at(free)
        return -fitted.log_likelihood / fitted.observations

    bounds = [(-4.0, 4.0)] * terms + [(-7.0, 7.0)] * len(ratios)
    options = {"ftol": 1e-8, "eps": NUDGE}
    ends = (minimize(cost, free, bounds=bounds, options=options) for free in starts)
    return likelihood.at(snapped(min(ends, key=lambda end: end.fun).x))


def _stationary_terms(free: Floats) -> Floats:
    """Any numbers, read as partial autocorrelations, give a stationary AR polynomial."""
    terms = np.empty(0)
    for partial in _MOST_CORRELATION * np.tanh(free):
        terms = np.append(terms - partial * terms[::-1], partial)
    return terms


def _autocovariances(ar: Floats, ma: Floats, count: int) -> Floats:
    """Of an ARMA process with shocks of variance 1."""
    shocks = [1.0, *ma.tolist()]
    responses = [1.0]
    for shock in shocks[1:]:
        responses.append(shock + sum(a * r for a, r in zip(ar, responses[::-1], strict=False)))
    system = np.eye(count)
    known = np.zeros(count)
    lags = np.arange(count)
    for lag, term in enumerate(ar, start=1):
        system[lags, np.abs(lags - lag)] -= term
    known[: len(shocks)] = np.correlate(shocks, responses, "full")[ma.size :]
    return np.asarray(np.linalg.solve(system, known))


class _Likelihood:
    def __init__(self, series: Sequence[Floats], order: Order) -> None:
        self._order = order
        changes = [
            np.diff(one, order.differences) for one in series if one.size > order.differences
        ]
        self.lengths = np.array([change.size for change in changes])
        pooled = np.concatenate(changes)
        self._centre = float(pooled.mean())
        self._unit = float(max(pooled.std(), 1e-6 * max(np.ptp(one) / one.size for one in series)))
        # A column for each series, padded, and a last one for the drift's effect.
        self._table = np.ones((max(self.lengths.max(), order.ar + 1), len(changes) + 1))
        for column, change in enumerate(changes):
            self._table[: change.size, column] = (change - self._centre) / self._unit
        self._present = np.arange(len(self._table))[:, None] < self.lengths

    def at(self, free: Floats) -> ArimaFit:
        """The fit with the drift and the shock's sd at their best for these other values."""
        order = self._order
        lengths = self.lengths
        count = int(self.lengths.sum())
        ar = _stationary_terms(free[: order.ar])
        ma = -_stationary_terms(free[order.ar : order.ar + order.ma])
        noise = math.exp(free[order.ar + order.ma]) if order.noisy else 0.0
        between = math.exp(2 * free[-1]) if lengths.size > 1 else 0.0
        white, log_scales = self._whiten(ar, ma, noise)
        values = white[:, :-1] * self._present
        ones = white[:, -1]
        information = np.cumsum(ones**2)[lengths - 1]
        evidence = ones @ values
        kept = 1 / (1 + between * information)
        drift = (kept @ evidence) / (kept @ information)
        squares = np.vdot(values, values) - 2 * drift * evidence.sum()
        squares += drift**2 * information.sum()
        squares -= between * kept @ (evidence - drift * information) ** 2
        sd = self._unit * math.sqrt(max(squares / count, 1e-12))
        log_volume = np.cumsum(log_scales)[lengths - 1].sum() - np.log(kept).sum() / 2
        return ArimaFit(
            order,
            ar,
            ma,
            drift=float(self._centre + self._unit * drift),
            drift_error=sd / math.sqrt(kept @ information),
            drift_sd=sd * math.sqrt(between),
            shock_sd=sd,
            noise_sd=sd * noise,
            log_likelihood=float(
                -count * math.log(2 * math.pi * math.e * sd * sd) / 2 - log_volume
            ),
            observations=count,
            free=free,
        )

    def _whiten(self, ar: Floats, ma: Floats, noise: float) -> tuple[Floats, Floats]:
        """The table with independent rows of variance 1, and the log of each row's divisor."""
        terms = ar.size
        rows = len(self._table)
        band = max(ma.size, terms + self._order.differences)
        size = terms + band + 1
        covariances = _autocovariances(ar, ma, size)
        of_noise = _DIFFERENCED_NOISE[self._order.differences]
        covariances[: len(of_noise)] += noise**2 * np.array(of_noise)
        filtered = self._table.copy()
        ar_filter = np.eye(size)
        later = np.arange(terms, size)
        for lag, term in enumerate(ar, start=1):
            filtered[terms:] -= term * self._table[terms - lag : rows - lag]
            ar_filter[later, later - lag] = -term
        corner = ar_filter @ toeplitz(covariances) @ ar_filter.T
        # From column `terms` on, the band repeats.
        columns = np.minimum(np.arange(rows), terms)
        bands = corner[columns + np.arange(band + 1)[:, None], columns]
        bands[0] *= 1 + 1e-10
        root, failed = dpbtrf(bands, lower=1)
        if failed:  # by rounding, at the very edge of stationarity
            return filtered, np.full(rows, 30.0)
        return dtbtrs(root, filtered, uplo="L")[0], np.log(root[0])
