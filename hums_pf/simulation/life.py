"""Simulated readings of one life under any calibration, to give the profiler realistic work."""

import random
from collections.abc import Callable, Iterator

import numpy as np

from hums_pf.calibration import Calibration
from hums_pf.health.fusion import Component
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
        feature = calibration.measurement.map.feature_of(size) + noise.gauss(0, sd)
        yield Reading(cycle, unfuse(feature))


def unfuser(calibration: Calibration) -> Callable[[float], float | tuple[float, ...]]:
    """Indicators that fuse into a given feature: fusion is linear along a ray from the mean."""
    front_end = calibration.front_end
    fusion = front_end.fusion if front_end else None
    if fusion is None:
        return float
    direction = fusion.weights if isinstance(fusion, Component) else (1.0,) * len(fusion.columns)

    def along(distance: float) -> tuple[float, ...]:
        parts = zip(fusion.mean, fusion.sd, direction, strict=True)
        return tuple(mean + distance * sd * share for mean, sd, share in parts)

    origin = fusion(along(0))
    slope = fusion(along(1)) - origin or 1.0
    return lambda feature: along((feature - origin) / slope)
