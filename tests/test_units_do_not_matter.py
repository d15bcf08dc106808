"""The same part in other units of damage, feature, time and load gives the same estimates.

The factors are powers of four, which floating point follows exactly even through a square root.
So a formula that is dimensionally wrong shows, however little it would move an estimate.
"""

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.models import calibration


def part(kind, mm, volt, hour, kw):
    speed = 0.03 * mm / hour
    walk = {"process": {"sd": 0.01 * mm / hour**0.5}}
    stages = [
        {"name": "a", "rate": speed, "duration": 100 * hour, "duration_sd": 30 * hour},
        {"name": "b", "rate": speed, "relative_rate": 1e-3 / hour, "reading_sd": 0.07 * volt},
    ]
    tables = {
        "linear": {"model": {"kind": "linear", "rate": speed}, "alpha": {"sd": 0.2}, **walk},
        "fading": {
            "model": {"kind": "table", "damage": [0, 12 * mm], "rate": [speed, 1.5 * speed]},
            "alpha": {"sd": 0.1, "fading_sd": 0.2, "fading_damage": 2 * mm},
            "process": {"sd": 0, "growth_sd": 0.03 * mm**0.5, "relative_sd": 1e-3 / hour**0.5},
        },
        "arima": {
            "model": {"kind": "arima", "step": hour, "constant": 0.02 * mm, "ar": [0.3]},
            **walk,
        },
        "regimes": {"model": {"kind": "regimes", "regime": stages}, "process": None},
    }[kind]
    sensor = {"sd": 0.05 * volt, "offset_sd": 0.03 * volt, "gain_sd": 0.02}
    sensor |= {"damage": [0, 4 * mm, 12 * mm], "feature": [0, 4 * volt, 14 * volt]}
    return calibration(
        prior={"damage": mm, "damage_sd": 0.5 * mm},
        measurement=sensor,
        hazard=[{"name": "failure", "lower": 9 * mm, "upper": 11 * mm}],
        prognosis={"horizon": 2000 * hour},
        alert={"caution": 100 * hour, "warning": 30 * hour},
        load={"nominal": kw, "sd": 0.05},
        **tables,
    )


def eventful_life():
    """Rows of (cycle, feature, load, gauge), with most of what can go wrong."""
    cycles = np.r_[0:60, 75:190].astype(float)
    damage = 1.3 + 0.03 * cycles + 0.04 * np.maximum(cycles - 150, 0)
    feature = np.interp(damage, [0, 4, 12], [0, 4.2, 14.5])
    feature += np.random.default_rng(0).normal(0, 0.05, cycles.size)
    feature[10] += 3
    feature[20:23] += 1.5
    feature[30:38] = feature[30]
    feature[70:] += 0.8
    feature[110:] -= 1.5
    gauges = {45: damage[45], 55: 20.0, 90: 0.1 * damage[90], 100: damage[100], 130: damage[130]}
    loads = np.where((cycles > 95) & (cycles < 120), 1.5, 1.0)
    return [(cycles[row], feature[row], loads[row], gauges.get(row)) for row in range(cycles.size)]


def estimates(kind, mm=1.0, volt=1.0, hour=1.0, kw=1.0):
    monitor = Monitor(part(kind, mm, volt, hour, kw), particles=200)
    found = []
    for cycle, feature, load, gauge in eventful_life():
        monitor.observe(cycle * hour, feature * volt, load * kw, gauge and gauge * mm)
        estimate = monitor.forecast()
        lives = [
            -1 if rul is None else rul / hour
            for rul in (estimate.rul_lo, estimate.rul, estimate.rul_hi)
        ]
        figures = [estimate.damage_lo / mm, estimate.damage_hi / mm, *lives]
        found.append((estimate.alert, estimate.flags, figures))
    return found


@pytest.mark.parametrize("kind", ["linear", "fading", "arima", "regimes"])
def test_an_eventful_life_in_other_units(kind):
    other = estimates(kind, mm=4.0**-4, volt=4.0**3, hour=4.0**5, kw=4.0**2)
    for row, (found, wanted) in enumerate(zip(other, estimates(kind), strict=True)):
        assert found == (*wanted[:2], pytest.approx(wanted[2], rel=1e-4)), row
