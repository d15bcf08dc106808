"""How much an estimate depends on the seed, on simulated lives of the UH-60 plate."""

import numpy as np

from hums_pf import Monitor, load_calibration
from hums_pf.simulation.life import simulated_life
from hums_pf.support.arrays import Floats
from tools.validation.markdown import percent, print_header, print_row

_LIVES = 3
_SEEDS = 30
_ROWS = 350
_EVERY = 10
_PARTICLES = 1000
_LEAST_RUL = 10.0  # below this, a scatter of one cycle would count as large


def _estimates(life: int, seed: int) -> list[tuple[float | None, float | None]]:
    monitor = Monitor(load_calibration("uh60-carrier-plate"), seed, _PARTICLES)
    found = []
    for row, reading in enumerate(simulated_life(monitor.calibration, _ROWS, life)):
        monitor.observe(reading.cycle, reading.feature)
        if row % _EVERY == _EVERY - 1:
            estimate = monitor.forecast()
            found.append((estimate.rul_lo, estimate.p_fail_soon))
    return found


def run() -> None:
    lives = [[_estimates(life, seed) for seed in range(_SEEDS)] for life in range(_LIVES)]
    both: Floats = np.concatenate(np.array(lives, float), axis=1)
    mean, sd = both.mean(axis=0), both.std(axis=0, ddof=1)
    scatter = (sd[:, 0] / np.maximum(mean[:, 0], _LEAST_RUL))[mean[:, 0] >= _LEAST_RUL]
    risk = mean[:, 1]
    resolved = np.minimum(risk, 1 - risk) >= 10 / _PARTICLES
    ratio = sd[resolved, 1] / np.sqrt(risk * (1 - risk) / _PARTICLES)[resolved]
    print_header("Scatter between seeds", "Average", "Worst")
    print_row("`rul_lo`, as a share of itself", percent(scatter.mean()), percent(scatter.max()))
    print_row(
        "`p_fail_soon`, over sqrt(p (1 - p) / N)", f"{ratio.mean():.1f}", f"{ratio.max():.1f}"
    )
