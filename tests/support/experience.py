"""A simulated fleet whose lives have a shape that no law of damage can follow."""

import functools

import numpy as np

from hums_pf import Monitor
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import Names, make_fleet, make_run

COLUMNS = ("wear", "celsius", "junk", "fixed")


def knee_run(random, name):
    """Slow wear at a pace of its own, then a knee at an age that the temperature sets."""
    celsius = random.choice([40.0, 60.0, 80.0])
    life = 300 * np.exp(3000 * (1 / (celsius + 273.15) - 1 / 333.15)) * random.lognormal(0, 0.04)
    cycle = np.arange(0, life + 12, 6.0)
    wear = random.lognormal(0, 0.3) * cycle / 300 + 9 * (cycle / life) ** 6
    others = [np.full(cycle.size, celsius), random.normal(size=cycle.size), np.ones(cycle.size)]
    return make_run(name, cycle, np.column_stack([random.normal(wear, 0.05), *others]))


def knee_fleet(units, seed):
    random = np.random.default_rng(seed)
    runs = [knee_run(random, f"{seed}-{number}") for number in range(units)]
    return make_fleet(runs, 9.0, names=Names(features=COLUMNS))


@functools.cache
def knee_fit():
    return fit(knee_fleet(15, 1))


def followed(calibration, run, rows, particles=1000):
    monitor = Monitor(calibration, particles=particles)
    places = [COLUMNS.index(name) for name in calibration.feature_columns if name in COLUMNS] or [0]
    for cycle, values in zip(run.cycle[:rows], run.features[:rows, places], strict=True):
        monitor.observe(cycle, values)
    return monitor
