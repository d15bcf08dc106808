"""Whether the Monitor's intervals hold when the calibration is right, whatever keys it combines.

The calibrations are drawn at random. Their units come from the tests' simulator, which shares no
code with the product. Some logs also come from sensors whose map is not the calibration's.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hums_pf import Monitor
from hums_pf.calibration import calibration_from_document
from hums_pf.support.arrays import Floats
from tests.support.truth import simulate
from tools.validation.markdown import percent, print_header, print_row

_CALIBRATIONS = 100
_UNITS = 120
_LAST_ROW = 55  # each law takes 100 cycles from a damage of 1 to failure at 5
_HORIZON = 3000.0
_GAUGE_SD = 0.02
_COARSE_GAUGE_SD = 0.3
_NEW_GAIN_SD = 0.3  # of its logarithm, as the Monitor assumes
_WRONG_SLOPE_SD = 0.25  # of its logarithm
_Tables = tuple[dict[str, Any], ...]
_LAWS: _Tables = (
    {"kind": "linear", "rate": 0.04},
    {"kind": "exponential", "rate": 0.0161},
    {"kind": "power", "coefficient": 0.0111, "exponent": 1.5},
)
_MAPS: _Tables = (
    {},
    {"damage": [0.0, 2.0, 4.0, 6.0], "feature": [0.0, 1.0, 3.0, 7.0]},
    {"damage": [0.0, 2.0, 4.0, 6.0], "feature": [7.0, 4.0, 2.0, 1.0]},
)
_HAZARDS: _Tables = ({"threshold": 5.0}, {"lower": 4.5, "upper": 5.5})
_FILTERS: _Tables = ({}, {"particles": 2000, "rescue_below": 0.5})  # the defaults, and `fit`'s
# The chance that a group of keys is present, and each key's range, which is drawn from in logs.
_KEYS = (
    (1.0, {"prior.damage_sd": (0.01, 0.2), "alpha.sd": (0.05, 0.4)}),
    (0.5, {"alpha.fading_sd": (0.05, 0.6), "alpha.fading_cycles": (5, 100)}),
    (0.2, {"alpha.walk_sd": (0.002, 0.03)}),
    (0.4, {"process.sd": (0.002, 0.04)}),
    (0.2, {"process.relative_sd": (0.001, 0.02)}),
    (0.2, {"process.growth_sd": (0.01, 0.15)}),
    (1.0, {"measurement.sd": (0.002, 0.3)}),
    (0.4, {"measurement.relative_sd": (0.01, 0.2)}),
    (0.4, {"measurement.dof": (3, 8)}),
    (0.5, {"measurement.offset_sd": (0.01, 0.5), "measurement.offset_cycles": (1, 1000)}),
    (0.3, {"measurement.gain_sd": (0.02, 0.2)}),
)


class Log(NamedTuple):
    """What is logged besides a feature at every cycle."""

    description: str
    gauged_at: tuple[int, ...] = ()
    new_sensor_at: int | None = None
    wrong_slopes: int = 0  # equal parts of the way to failure, each misread by a factor of its own
    gauge_sd: float = _GAUGE_SD


_FIFTH = tuple(range(5, _LAST_ROW + 1, 5))
_LOGS = (
    Log("Features alone"),
    Log("A new sensor at cycle 20", new_sensor_at=20),
    Log("A gauge at cycles 15 and 35", gauged_at=(15, 35)),
    Log("That gauge, and a map with a wrong slope", gauged_at=(15, 35), wrong_slopes=1),
    Log("That gauge, and a map with seven wrong slopes", gauged_at=(15, 35), wrong_slopes=7),
    Log("That gauge every 5 cycles", gauged_at=_FIFTH),
    Log("A coarse gauge every 5 cycles", gauged_at=_FIFTH, gauge_sd=_COARSE_GAUGE_SD),
    Log(
        "The coarse gauge, and a map with a wrong slope",
        gauged_at=_FIFTH,
        wrong_slopes=1,
        gauge_sd=_COARSE_GAUGE_SD,
    ),
)


def draw_document(random: np.random.Generator, gauge_sd: float = _GAUGE_SD) -> dict[str, Any]:
    def one_of(tables: _Tables) -> dict[str, Any]:
        return dict(tables[random.integers(len(tables))])

    document: dict[str, Any] = {
        "format": 1,
        "name": "drawn",
        "units": {"cycle": "cycles", "damage": "mm"},
        "model": one_of(_LAWS),
        "prior": {"damage": 1.0},
        "alpha": {"scale": "log"},
        "process": {},
        "measurement": {"gauge_sd": gauge_sd, **one_of(_MAPS)},
        "hazard": [{"name": "failure", **one_of(_HAZARDS)}],
        "prognosis": {"horizon": _HORIZON},
        "alert": {"caution": 20.0, "warning": 5.0},
        "pace": {"change_sd": 0.0},  # the simulated units have no such changes
        "filter": one_of(_FILTERS),
    }
    for chance, ranges in _KEYS:
        if random.random() < chance:
            for key, ends in ranges.items():
                table, name = key.split(".")
                document[table][name] = math.exp(random.uniform(*np.log(ends)))
    return document


def _advance(units: Any, cycles: float) -> None:
    units.advance(cycles)
    units.damage = np.maximum(units.damage, 0.0)  # noise may take it where a power law has no rate


def _read(units: Any, slopes: Floats) -> Floats:
    """The features. `slopes` has a row for each part of the way from 1 to 5, and may have none."""
    damage = units.damage
    for index, slope in enumerate(slopes):
        part = 4.0 / len(slopes)
        within = np.clip(damage - 1.0 - index * part, 0.0, part)
        units.damage = units.damage + (slope - 1.0) * within
    features = units.read()[0]
    units.damage = damage
    return np.asarray(features)


def score(seed: int, log: Log) -> Floats:
    """The shares of units whose damage and life the intervals hold, and that have good trust.
    Then the mean error of the RUL, in its logarithm."""
    random = np.random.default_rng(seed)
    document = draw_document(random, log.gauge_sd)
    calibration = calibration_from_document(document)
    units = simulate(document, _UNITS, random.integers(1 << 32))
    monitors = [Monitor(calibration, unit) for unit in range(_UNITS)]
    slopes = random.lognormal(0.0, _WRONG_SLOPE_SD, (log.wrong_slopes, _UNITS))
    for cycle in range(_LAST_ROW + 1):
        _advance(units, cycle - units.age)
        event = "sensor" if cycle == log.new_sensor_at else None
        if event:
            units.gain = units.gain * random.lognormal(0.0, _NEW_GAIN_SD, _UNITS)
        gauges = random.normal(units.damage, log.gauge_sd)
        for monitor, feature, gauge in zip(monitors, _read(units, slopes), gauges, strict=True):
            gauged = gauge if cycle in log.gauged_at else None
            monitor.observe(cycle, feature, gauge=gauged, event=event)
    damages = units.damage
    while np.isinf(units.failed_at).any() and units.age < _HORIZON:
        _advance(units, 1.0)
    results = []
    for monitor, damage, left in zip(monitors, damages, units.failed_at - _LAST_ROW, strict=True):
        if left > 0:
            now = monitor.forecast()
            low, high = (math.inf if end is None else end for end in (now.rul_lo, now.rul_hi))
            damage_held = now.damage_lo <= damage <= now.damage_hi
            rul = _HORIZON if now.rul is None else now.rul
            error = abs(math.log1p(rul) - math.log1p(min(left, _HORIZON)))
            results.append((damage_held, low <= left <= high, now.trust == "good", error))
    return np.asarray(np.mean(results, axis=0))


def run(data: Path) -> None:
    print("Simulated. The mean over the calibrations, and for a share the least too.\n")
    print_header("Log", "Damage intervals hold", "RUL intervals hold", "Good trust", "RUL error")
    for log in _LOGS:
        *shares, errors = np.array([score(seed, log) for seed in range(_CALIBRATIONS)]).T
        cells = (f"{percent(each.mean(), 0)}, {percent(each.min(), 0)}" for each in shares)
        print_row(log.description, *cells, percent(errors.mean(), 0))
