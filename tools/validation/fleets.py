"""Simulated fleets of many kinds, in plain NumPy. Only some follow the model that `fit` assumes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hums_pf.ground.runs import Fleet, Run, make_fleet, make_run
from hums_pf.support.arrays import Floats


@dataclass(frozen=True)
class Kind:
    description: str
    unit: Callable[[Generator, str], Run]
    threshold: float | None

    def fleet(self, units: int, seed: int) -> Fleet:
        random = np.random.default_rng(seed)
        runs = (self.unit(random, f"{seed}-{number}") for number in range(units))
        return make_fleet(runs, self.threshold)


def wander(random: Generator, count: int, sd: float, steps: float) -> Floats:
    """A stationary first-order autoregression that forgets in so many steps."""
    kept = np.exp(-1 / steps)
    values = random.normal(0, sd, count)
    for step in range(1, count):
        values[step] = kept * values[step - 1] + np.sqrt(1 - kept**2) * values[step]
    return values


def _until(values: Floats, limit: float) -> slice:
    beyond = np.flatnonzero(values >= limit)
    return slice(beyond[0] + 1 if beyond.size else None)


def _paris(pace: Floats) -> Floats:
    """The length from 2 mm under da/dN = 1e-4 a^1.5 * pace, every 20 cycles."""
    work = 20e-4 * np.concatenate([[0], np.cumsum(pace[1:])])
    return np.asarray(np.maximum(2**-0.5 - work / 2, 0.1) ** -2)


def crack(random: Generator, name: str) -> Run:
    """Lasting sd 0.2, fading sd 0.25 over 1,000 cycles, reading sd 0.03."""
    pace = np.exp(random.normal(0, 0.2) + wander(random, 2000, 0.25, 50))
    length = _paris(pace)[::10]
    length = length[_until(length, 21)]
    return make_run(name, 200 * np.arange(length.size), random.normal(length, 0.03))


def loaded_crack(random: Generator, name: str) -> Run:
    """Growth goes with load^3; each unit has its own usual load, and blocks that differ from it."""
    load = np.repeat(100 * random.uniform(0.8, 1.25) * random.lognormal(0, 0.1, 400), 10)
    length = _paris(np.append(0, random.lognormal(0, 0.15) * (load / 100) ** 3))[::10]
    length = length[_until(length, 21)]
    loads = np.append(np.nan, load[::10])[: length.size]
    return make_run(name, 200 * np.arange(length.size), random.normal(length, 0.03), loads)


def laser(random: Generator, name: str) -> Run:
    shape = 10 * random.lognormal(0, 0.2)
    return make_run(name, 250 * np.arange(17), np.cumsum([0, *random.gamma(shape, 0.05, 16)]))


def diffusion(random: Generator, name: str) -> Run:
    drift = np.cumsum([0, *random.normal(random.lognormal(0, 0.15), 1.5, 400)])
    drift = drift[_until(drift, 110)]
    return make_run(name, np.arange(drift.size), random.normal(drift, 0.5))


def battery(random: Generator, name: str) -> Run:
    cycle = np.arange(0, 2000, 5.0)
    knee = random.normal(600, 70)
    lost = 2e-4 * random.lognormal(0, 0.2) * cycle + 0.1 * np.exp((cycle - knee) / 150)
    rests = random.exponential(0.015, cycle.size) * (random.random(cycle.size) < 0.06)
    recovered = np.convolve(rests, np.exp(-np.arange(20) / 3))[: cycle.size]
    capacity = random.normal(random.normal(2, 0.02) - lost + recovered, 0.003)
    rows = _until(-capacity, -1.45)
    return make_run(name, cycle[rows], capacity[rows])


def wear(random: Generator, name: str) -> Run:
    cut = np.arange(600.0)
    age = np.cumsum(np.exp(random.normal(0, 0.15) + wander(random, cut.size, 0.3, 15))) / 120
    depth = 60 * -np.expm1(-12 * age) + 70 * age + 70 * age**5
    rows = _until(depth, 215)
    return make_run(name, cut[rows], random.normal(depth[rows], 4))


def corrosion(random: Generator, name: str) -> Run:
    years = np.cumsum([0, *random.uniform(0.5, 3, 60)])
    loss = 0.8 * random.lognormal(0, 0.15) * years ** random.normal(0.6, 0.04)
    rows = _until(loss, 5.3)
    return make_run(name, years[rows], np.round(random.normal(12 - loss[rows], 0.08), 1))


def shocks(random: Generator, name: str) -> Run:
    hits = random.exponential(1, 900) * (random.random(900) < 0.2)
    total = np.cumsum([0, *hits])
    total = total[_until(total, 21)]
    return make_run(name, np.arange(total.size), random.normal(total, 0.05))


def late_onset(random: Generator, name: str) -> Run:
    hours = np.arange(0, 5000, 5.0)
    since = np.maximum(hours - 700 * random.weibull(3), 0)
    fault = 0.1 * np.expm1(np.minimum(since / (50 * random.lognormal(0, 0.3)), 10))
    level = random.normal(0.5, 0.04) + fault
    rows = _until(level, 3.6)
    return make_run(name, hours[rows], level[rows] * random.lognormal(0, 0.06, hours[rows].size))


def engine(random: Generator, name: str) -> Run:
    life = int(200 * random.lognormal(0, 0.2))
    worn = np.exp(4 * (np.arange(life) / life - 1))
    return make_run(name, np.arange(life), random.normal(random.normal(47.3, 0.1) + worn, 0.1))


def gauged(random: Generator, name: str) -> Run:
    """The feature is a bent, unit-dependent function of the crack; every eighth row is gauged."""
    true = crack(random, name)
    feature = random.normal(1, 0.08) * np.sqrt(true.feature) + random.normal(0, 0.05)
    known = np.arange(feature.size) % 8 == 0
    known[-1] = True
    gauge = np.where(known, true.feature, np.nan)
    return make_run(name, true.cycle, random.normal(feature, 0.05), gauge=gauge)


def spall(random: Generator, name: str) -> Run:
    """An area grows from 0.1 to 100, is read in decibels, and is gauged on every tenth row."""
    life = 100 * random.lognormal(0, 0.2)
    hours = np.arange(1.02 * life + 1)
    area = 0.1 * 1000 ** (hours / life)
    decibels = random.normal(1, 0.03) * 10 * np.log10(area / 0.1)
    known = (hours % 10 == 0) | (hours == hours[-1])
    gauge = np.where(known, area * random.lognormal(0, 0.03, area.size), np.nan)
    return make_run(name, hours, random.normal(decibels, 0.3), gauge=gauge)


def insulation(random: Generator, name: str) -> Run:
    """Resistance falls ever faster from 1,000 to 1, with 8 % of noise."""
    life = 400 * random.lognormal(0, 0.25)
    days = np.arange(0, 2 * life, 5.0)
    decades = 3 * (days / life) ** 1.5 + random.normal(0, 0.1)
    rows = _until(decades, 3.2)
    megohms = 10 ** (3 - decades[rows])
    return make_run(name, days[rows], megohms * random.lognormal(0, 0.08, megohms.size))


KINDS = {
    "crack": Kind("Paris crack, as the model assumes", crack, 20),
    "load": Kind("Crack under varying load", loaded_crack, 20),
    "gauged": Kind("Crack seen through a sensor, with a sparse gauge", gauged, 15),
    "spall": Kind("Growth through three decades, gauged, and read in decibels", spall, 100),
    "laser": Kind("Gamma process from zero; many units never fail", laser, 8),
    "diffusion": Kind("Wiener process", diffusion, 100),
    "battery": Kind("Falling, with a knee and recoveries", battery, 1.5),
    "wear": Kind("Run-in, steady and final wear; noisy", wear, 200),
    "corrosion": Kind("Slowing loss, irregular and rounded inspections", corrosion, 7),
    "shocks": Kind("Growth by random shocks alone", shocks, 20),
    "onset": Kind("Flat and noisy, then a fault at a random time", late_onset, 3),
    "engine": Kind("Noisy, offset from unit to unit, no threshold", engine, None),
    "insulation": Kind("Falling through three decades", insulation, 1),
}
