"""A part whose damage grows in a straight line, and the steps of staging a fault on it."""

import numpy as np

from hums_pf import Monitor
from tests.support.models import calibration, noisy

SD = 0.05
CYCLES = np.arange(0.0, 900.0, 5.0)
TRUTH = 1 + 0.01 * CYCLES
MID = 60
GAUGED = MID + 25  # by when a sensor with half its gain is flagged
TENTH = 19  # rows in just over a tenth of a life


def part(onset=None, **measurement):
    tables = {"alpha": {"sd": 0.2}, "process": {"sd": 0.002}, "onset": onset}
    return calibration(**tables, measurement={"sd": SD, "gauge_sd": 0.03} | measurement)


def bent(share, first=MID, last=None):
    """The truth, with this share of its growth between two rows."""
    return TRUTH - (1 - share) * (np.clip(TRUTH, TRUTH[first], TRUTH[last or -1]) - TRUTH[first])


def follow(monitor, levels, first, last, began=0.0, seed=0):
    readings = noisy(levels, SD, seed)
    estimates = []
    for row in range(first, last):
        monitor.observe(began + CYCLES[row], readings[row])
        estimates.append(monitor.forecast())
    return estimates


def enter(monitor, **keys):
    monitor.observe(monitor.cycle, None, **keys)
    return monitor.forecast()


def flagged_flat(levels, **measurement):
    monitor = Monitor(part(**measurement), particles=500)
    assert "flat_readings" in follow(monitor, levels, 0, GAUGED + 1)[-1].flags
    return monitor


def found_weak(levels):
    monitor = flagged_flat(levels)
    assert "hidden_growth" in enter(monitor, gauge=TRUTH[GAUGED]).flags
    return monitor
