"""The growth laws g(damage) that can be fitted, in parameters that are easy to search.

Each law's first guess comes from the time that the fleet spent in each band of damage.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from hums_pf.ground.fitting.prepare import libm
from hums_pf.ground.fitting.prepare.fleet_summary import FleetSummary
from hums_pf.ground.fitting.prepare.rounding import rounded, snapped
from hums_pf.support.arrays import Floats

_MAX_KNOTS = 10
_BEND_SD = 0.5  # prior on a table's second differences of log rate
_FLOOR = 0.02  # damage + offset never falls below this share of its starting value


class Law(ABC):
    """`values` are the law's parameters; `doubts` are their prior's residuals, in sigmas."""

    name: str
    formula: str
    size: int
    ageing = False  # whether `pace` varies

    def __init__(self, summary: FleetSummary) -> None:
        self.summary = summary
        self.assumed: dict[str, float] = {}  # noises that are taken as given, and not fitted

    @staticmethod
    def view_of(summary: FleetSummary) -> FleetSummary:
        """The summary that this law is fitted to."""
        return summary

    @abstractmethod
    def log_rate(self, values: Floats, damage: Floats) -> Floats: ...

    @abstractmethod
    def table(self, values: Floats) -> dict[str, Any]:
        """The calibration's [model] table."""

    @abstractmethod
    def doubts(self, values: Floats) -> Floats: ...

    def model_table(self, values: Floats, covariance: Floats) -> dict[str, Any]:
        """`table`, with the uncertainty of the values if the model can carry it."""
        return self.table(values)

    def pace(self, values: Floats, since: Floats, until: Floats) -> Floats:
        """The mean factor on the rate between two times since a unit's first row."""
        return np.ones(since.shape)

    def first_guess(self) -> Floats:
        damage, log_rate = _banded_rates(self.summary)

        def misfit(values: Floats) -> Floats:
            return np.append((self.log_rate(values, damage) - log_rate) / 0.2, self.doubts(values))

        return snapped(least_squares(misfit, np.zeros(self.size)).x, 2)

    @property
    def typical(self) -> float:
        """The log rate that a parameter of zero stands for."""
        return math.log(self.summary.span / self.summary.life)


class LinearFit(Law):
    name = "linear"
    size = 1
    formula = "growth per cycle = rate"

    def log_rate(self, values: Floats, damage: Floats) -> Floats:
        return np.full(damage.shape, self.typical + values[0])

    def table(self, values: Floats) -> dict[str, Any]:
        return {"kind": "linear", "rate": rounded(math.exp(self.typical + values[0]), 5)}

    def doubts(self, values: Floats) -> Floats:
        return values / 3


class PowerFit(Law):
    """c * (damage + offset)^m. The offset is fitted only where zero cannot serve."""

    name = "power"
    formula = "growth per cycle = coefficient * (damage + offset)^exponent"

    def __init__(self, summary: FleetSummary) -> None:
        super().__init__(summary)
        noise = 0.0 if summary.fleet.gauged else summary.noise
        lowest = min(path[0] for path in summary.paths)
        self.margin = max(summary.start - lowest - 2 * summary.blur, 0.0)
        self.from_zero = (
            summary.origin is None
            and lowest > 3 * noise
            and 1e-4 < summary.start / summary.span < 10
        )
        self.size = 2 if self.from_zero else 3

    def base(self, value: float) -> float:
        """Damage + offset at the typical start: enough to be positive at the lowest one too."""
        return self.margin + self.summary.span * math.exp(min(value - 1, 5))

    def shape(self, values: Floats) -> tuple[float, float]:
        """The exponent, and damage + offset at the start."""
        if self.from_zero:
            return float(values[1] + 1), self.summary.start
        return float(values[1] + 1), self.base(values[2])

    def log_rate(self, values: Floats, damage: Floats) -> Floats:
        exponent, base = self.shape(values)
        size = np.maximum(damage - self.summary.start + base, _FLOOR * base)
        # Pivoting near the middle of life keeps the level apart from the exponent.
        pivot = math.sqrt(base * (base + self.summary.span))
        return np.asarray(self.typical + values[0] + exponent * libm.log(size / pivot))

    def table(self, values: Floats) -> dict[str, Any]:
        exponent, base = self.shape(values)
        exponent = round(exponent, 4)
        start = self.summary.start
        middle = start + self.summary.span / 4
        offset = 0.0 if self.from_zero else self.summary.exact(base - start)
        rate = math.exp(self.log_rate(values, np.array([middle]))[0])
        return {
            "kind": "power",
            "coefficient": rounded(rate / (middle + offset) ** exponent, 5),
            "exponent": exponent,
            "offset": offset,
            "min_damage": self.summary.exact(_FLOOR * base - offset),
        }

    def doubts(self, values: Floats) -> Floats:
        return np.asarray(values / np.array([3, 2, 1.5])[: self.size])


class ExponentialFit(PowerFit):
    name = "exponential"
    formula = "growth per cycle = rate * (damage + offset)"

    def __init__(self, summary: FleetSummary) -> None:
        super().__init__(summary)
        self.from_zero = False
        self.size = 2

    def shape(self, values: Floats) -> tuple[float, float]:
        return 1.0, self.base(values[1])

    def table(self, values: Floats) -> dict[str, Any]:
        power = super().table(values)
        limits = {key: power[key] for key in ("offset", "min_damage")}
        return {"kind": "exponential", "rate": power["coefficient"], **limits}

    def doubts(self, values: Floats) -> Floats:
        return values / 3


class TableFit(Law):
    """Log rate at a few knots, joined by straight lines and discouraged from bending."""

    name = "table"
    formula = "growth per cycle = rate, joined by straight lines over damage"

    def __init__(self, summary: FleetSummary) -> None:
        super().__init__(summary)
        rows = float(np.mean([path.size for path in summary.paths]))
        count = min(rows / 2, 3 + 2 * math.sqrt(len(summary.paths)), _MAX_KNOTS)
        self.knots = damage_bands(summary, max(int(count), 4))
        self.size = self.knots.size

    def log_rate(self, values: Floats, damage: Floats) -> Floats:
        return np.asarray(self.typical + np.interp(damage, self.knots, values))

    def table(self, values: Floats) -> dict[str, Any]:
        # The Monitor interpolates rates, not their logs, so steep stretches get more knots.
        pieces = np.ceil(np.abs(np.diff(values)) / 0.2).astype(int).clip(1, 20)
        ends = zip(self.knots, self.knots[1:], pieces, strict=False)
        knots = np.concatenate([np.linspace(low, high, count + 1) for low, high, count in ends])
        damage = sorted(set(map(self.summary.exact, knots)))
        rates = np.exp(self.log_rate(values, np.array(damage)))
        return {"kind": "table", "damage": damage, "rate": [rounded(rate) for rate in rates]}

    def doubts(self, values: Floats) -> Floats:
        return np.concatenate([np.diff(values, 2) / _BEND_SD, np.diff(values) / 3, values / 10])


# Simplest first.
LAWS: dict[str, type[Law]] = {
    law.name: law for law in (LinearFit, ExponentialFit, PowerFit, TableFit)
}


def damage_bands(summary: FleetSummary, count: int) -> Floats:
    """`count` edges over the damage seen, closer together where units spend their time."""
    low = float(np.quantile([path[0] for path in summary.paths], 0.1))
    high = float(np.quantile([path[-1] for path in summary.paths], 0.9))
    high = max(high, min(summary.furthest, summary.end))
    high = max(min(high, summary.end + 0.15 * summary.span), low + 1e-3 * summary.span)
    levels = low + (high - low) * np.linspace(0, 1, 400) ** 2
    dwell = sum(
        np.interp(levels, path, (run.cycle - run.cycle[0]) / np.ptp(run.cycle))
        for run, path in zip(summary.runs, summary.paths, strict=True)
    )
    dwell = np.asarray(dwell) - np.min(dwell)
    share = (levels - low) / (high - low) + dwell / max(dwell[-1], 1e-9)
    return np.interp(np.linspace(0, share[-1], count), share, levels)


def _banded_rates(summary: FleetSummary) -> tuple[Floats, Floats]:
    edges = damage_bands(summary, 13)
    grown = np.zeros(12)
    spent = np.zeros(12)
    for run, path in zip(summary.runs, summary.paths, strict=True):
        grown += np.diff(np.clip(edges, path[0], path[-1]))
        spent += np.diff(np.interp(edges, path, run.cycle))
    seen = (grown > 0) & (spent > 0)
    return ((edges[1:] + edges[:-1]) / 2)[seen], np.log(grown[seen] / spent[seen])
