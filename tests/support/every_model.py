"""Every calibration that the shared model tests run over, and lives simulated from each."""

import copy
import functools
import gc
import math
import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

from hums_pf import Monitor, load_calibration
from hums_pf.calibration import calibration_from_document, shipped_names
from hums_pf.estimate import ALERTS, FLAGS
from hums_pf.filtering.particle_filter import ParticleFilter
from hums_pf.kernels import keys
from hums_pf.logs import Reading
from hums_pf.models.interface import Course
from hums_pf.simulation.life import unfuser
from tests.support import models
from tests.support.truth import simulate

_EXAMPLES = Path(__file__).parents[1] / "models" / "examples"
SOURCES = {name: name for name in shipped_names()} | {
    path.stem: str(path) for path in sorted(_EXAMPLES.glob("*.toml"))
}
PARTICLES = 400
UNITS = 41
ROWS = 120  # in a median life

every_model = pytest.mark.parametrize("name", SOURCES)


@functools.cache
def calibration_of(name):
    return load_calibration(SOURCES[name])


def as_simulated(name):
    """The calibration, less what the simulated units do not have, and with all its noise."""
    whole = calibration_of(name)
    method = whole.prognosis.method.replace("expectation", "sampled")
    model = {} if whole.model.is_bayesian else {"lasting_error": 0.0}
    return models.exact(
        dict(whole.document), model=model, load={"sd": 0.0}, prognosis={"method": method}
    )


def with_horizon(name, horizon):
    document = copy.deepcopy(dict(calibration_of(name).document))
    document["prognosis"] |= {"horizon": horizon, "look_ahead": horizon}
    document["alert"] = {"caution": horizon / 2, "warning": horizon / 4}
    return calibration_from_document(document)


@dataclass(frozen=True)
class Life:
    """One unit, followed for three median lives. Features are as the filter receives them."""

    name: str
    cycle: list
    damage: list
    feature: list
    noise: list  # the sd of each feature
    failure: int  # the first row at or past the middle of the hazard zone
    failed_at: float  # the cycle at which it reached its own critical damage

    def monitor(self, rows=0, seed=0, particles=PARTICLES, calibration=None):
        """A Monitor that has read the first `rows` rows."""
        monitor = Monitor(calibration or calibration_of(self.name), seed, particles)
        for row in range(rows):
            self.read(monitor, row)
        return monitor

    def read(self, monitor, row, feature=None, load=None):
        feature = self.feature[row] if feature is None else feature
        monitor.observe(self.cycle[row], self.columns(feature), load)

    def columns(self, feature):
        return _columns_maker(self.name)(feature)

    def row_at(self, share):
        """The row at which the damage has come this share of the way to failure."""
        wanted = self.damage[0] + share * (self.damage[self.failure] - self.damage[0])
        return next(row for row, damage in enumerate(self.damage) if damage >= wanted)


@functools.cache
def _columns_maker(name):
    return unfuser(calibration_of(name))


class Units:
    """Particles moved by the product's own Dynamics, for tests of its arithmetic. For true
    behaviour, see `lives`."""

    def __init__(self, calibration, count):
        prior = ParticleFilter(calibration, count, 1 << 40)
        self.state = prior.cloud.state
        self.course, self._dynamics = Course(self.state), calibration.model.dynamics(count)
        self._key = 1 << 41

    def advance(self, cycles, load_factor):
        self.course.length = cycles
        self._dynamics.advance(self.course, load_factor, self._key)
        self.course.age += cycles
        self._key += keys.PER_ROW


@functools.cache
def median_life(name):
    """Roughly: it only sets the spacing of the rows."""
    document = calibration_of(name).document
    units = simulate(document, UNITS, seed=0)
    while np.median(units.failed_at) == math.inf:
        units.advance(document["prognosis"]["horizon"] / 200)
    return float(np.median(units.failed_at))


def row_spacing(name):
    life = median_life(name)
    return life / ROWS if life < ROWS / 2 else float(round(life / ROWS))


@functools.cache
def lives(name):
    """Units simulated in plain NumPy, the shortest-lived first."""
    calibration = calibration_of(name)
    spacing = row_spacing(name)
    units = simulate(calibration.document, UNITS, seed=1)
    cycles = [spacing * row for row in range(3 * math.ceil(median_life(name) / spacing))]
    damage, feature, noise = np.empty((3, len(cycles), UNITS))
    for row in range(len(cycles)):
        damage[row] = units.damage
        feature[row], noise[row] = units.read()
        units.advance(spacing)
    failed = damage >= calibration.hazards[0].median
    failure = np.where(failed.any(axis=0), failed.argmax(axis=0), len(cycles) - 1)
    return [
        Life(
            name,
            cycles,
            *(series[:, unit].tolist() for series in (damage, feature, noise)),
            int(failure[unit]),
            float(units.failed_at[unit]),
        )
        for unit in np.argsort(failure, kind="stable")
    ]


def typical_life(name):
    return lives(name)[UNITS // 2]


def hostile_readings(name, seed, count=150):
    """A life in which spells of good readings alternate with every kind of bad one."""
    life, calibration, chance = typical_life(name), calibration_of(name), random.Random(seed)
    nominal, scope = calibration.load.nominal, calibration.model.scope
    wild = [math.nan, math.inf, -math.inf, 1e300, -1e300, 1e30, -1e9, 0.0, 5e-324]
    cycle, readings = 0.0, []
    while len(readings) < count:
        spell = chance.choice(
            ["good", "good", "wild", "stuck", "elsewhere", "load", "gap", "gauge"]
        )
        held, skip = chance.choice(wild + life.feature[::20]), chance.randrange(len(life.feature))
        for _ in range(chance.randint(1, 9)):
            row = (len(readings) + skip * (spell == "elsewhere")) % len(life.feature)
            feature = {"wild": chance.choice(wild), "stuck": held}.get(spell, life.feature[row])
            step, load, gauge = life.cycle[1], None, None
            if spell == "load":
                load = chance.choice([*wild, 0.0, 1e-9 * nominal, 0.5 * nominal, 2 * nominal])
            elif spell == "gap":
                step *= chance.choice([1e-6, 0.3, 1, 7, 7, 100, 1e6])
            elif spell == "gauge":
                gauge = chance.choice([*wild, life.damage[row], scope.start, scope.top] * 2)
            cycle += step
            readings.append(Reading(cycle, life.columns(feature), load, gauge))
            if spell == "gauge" and chance.random() < 0.3:
                readings.append(Reading(cycle, None, None, life.damage[row]))
    return readings[:count]


def observe(monitor, reading):
    monitor.observe(reading.cycle, reading.feature, reading.load, reading.gauge)


def sound_forecast(monitor):
    """The estimate, after checking all that must hold of any estimate."""
    estimate, horizon = monitor.forecast(), monitor.calibration.prognosis.horizon
    row = estimate.as_row()
    assert all(math.isfinite(value) for value in row.values() if isinstance(value, float)), row
    assert estimate.damage_lo <= estimate.damage <= estimate.damage_hi, row
    assert estimate.alert in ALERTS
    assert set(estimate.flags) <= set(FLAGS)
    assert estimate.alpha is None or estimate.alpha >= 0, row
    for zone in () if "healthy" in estimate.flags else estimate.zones.values():
        ruls = [math.inf if rul is None else rul for rul in (zone.rul_lo, zone.rul, zone.rul_hi)]
        assert ruls == sorted(ruls), row
        assert all(0 <= rul <= horizon * (1 + 1e-6) or rul == math.inf for rul in ruls), row
        assert 0 <= zone.p_fail_soon <= 1 - zone.p_outlives_horizon + 1e-12, row
    return estimate


def kernels_first_used_after_rehearsal(name, tables):
    """Call this in a new process, where no kernel has been loaded yet. `tables` change the
    calibration, as in `models.document`."""

    def loaded():
        kernels = (item for item in gc.get_objects() if isinstance(item, Dispatcher))
        return {f"{one.py_func.__name__}{types}" for one in kernels for types in one.signatures}

    monitor = Monitor(models.calibration(calibration_of(name).document, **tables), particles=100)
    monitor.rehearse_worst_case()
    before, fresh = loaded(), monitor.snapshot()
    assert before
    for seed in range(3):
        monitor.restore(fresh)
        for reading in hostile_readings(name, seed, 60):
            observe(monitor, reading)
            monitor.forecast()
    return sorted(loaded() - before)
