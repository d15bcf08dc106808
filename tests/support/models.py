"""Small calibrations for tests, and the reference crack."""

import copy
import math

import numpy as np

from hums_pf import Monitor, load_calibration
from hums_pf.calibration import calibration_from_document

LINEAR = {
    "format": 1,
    "name": "test",
    "units": {"cycle": "cycles", "damage": "mm"},
    "model": {"kind": "linear", "rate": 0.01},
    "prior": {"damage": 1.0, "damage_sd": 0.1},
    "process": {"sd": 0.02},
    "measurement": {"sd": 0.1},
    "hazard": [{"name": "failure", "threshold": 10.0}],
    "prognosis": {"horizon": 5000.0},
    "alert": {"caution": 100.0, "warning": 30.0},
}
REFERENCE_GAIN = 1.2135e-7 * (10 * math.sqrt(math.pi)) ** 3.2


def document(base=LINEAR, **tables):
    """`base` (a document or a shipped name) with these tables merged in. None removes a key;
    a model that names its kind replaces the old one."""
    result = copy.deepcopy(load_calibration(base).document if isinstance(base, str) else base)
    for name, table in tables.items():
        if isinstance(table, dict):
            merged = table if "kind" in table else {**result.get(name, {}), **table}
            table = {key: value for key, value in merged.items() if value is not None}
        result[name] = table
    return {name: table for name, table in result.items() if table is not None}


def calibration(base=LINEAR, **tables):
    return calibration_from_document(document(base, **tables), "test.toml")


def exact(base=LINEAR, **tables):
    """A calibration to hold against a closed form. Any default that allows for more than the
    written equations is turned off here."""
    return calibration(base, **{"pace": {"change_sd": 0.0}} | tables)


def reference_crack(cycles, alpha=lambda cycle: 1.0):
    """The noiseless length at cycles 0, 1, ..."""
    lengths = [1.34]
    for cycle in range(cycles - 1):
        lengths.append(lengths[-1] + alpha(cycle) * REFERENCE_GAIN * lengths[-1] ** 1.6)
    return np.array(lengths)


def noisy(values, sd=0.05, seed=0):
    return values + np.random.default_rng(seed).normal(0, sd, len(values))


def feed(monitor, features, first_cycle=0):
    for cycle, feature in enumerate(features, first_cycle):
        monitor.observe(cycle, feature)
    return monitor


def reference_monitor(cycles=200, **options):
    """A Monitor that has followed the reference crack over cycles 0 to `cycles` - 1."""
    return feed(Monitor(load_calibration("reference"), **options), noisy(reference_crack(cycles)))
