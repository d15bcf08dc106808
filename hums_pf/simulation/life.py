"""Simulated readings of one life under any calibration, to give the profiler realistic work."""

import math
import random
from collections.abc import Callable, Iterator

import numpy as np

from hums_pf.calibration import Calibration
from hums_pf.logs import Reading

_GRID = 1000


def simulated_life(calibration: Calibration, count: int, seed: int) -> Iterator[Reading]:
    """`count` noisy readings, evenly spaced in time, along mean growth up to the hazard zone."""
    damage = np.linspace(calibration.prior.damage, calibration.hazards[0].median, _GRID)
    step = float(damage[1] - damage[0])
    horizon = calibration.prognosis.horizon
    cycles = [0.0]
    for size in damage[:-1].tolist():
        rate = calibration.model.mean_rate(size, calibration.load.planned, cycles[-1])
        cycles.append(cycles[-1] + (step / rate if rate > 0 and step > 0 else horizon / _GRID))
    times = np.linspace(0, cycles[-1], count)
    noise = random.Random(seed)
    sd = calibration.measurement.sd
    unfuse = unfuser(calibration)
    for cycle, size in zip(times.tolist(), np.interp(times, cycles, damage).tolist(), strict=True):
        level = calibration.measurement.map.feature_of(size) + noise.gauss(0, sd)
        yield Reading(cycle, unfuse(calibration.measurement.feature_at(level)))


def unfuser(calibration: Calibration) -> Callable[[float], float | tuple[float, ...]]:
    """From a feature to what a board would send: the feature itself, or indicators that give it."""
    front_end = calibration.front_end
    if further := len(calibration.experience.columns if calibration.experience else ()):
        return lambda feature: (feature, *[math.nan] * further)
    return front_end.values_giving if front_end and front_end.fusion else float
