"""How much an estimate depends on the seed, on simulated lives of the UH-60 plate."""

import math
from collections.abc import Sequence

import numpy as np

from hums_pf import Calibration, Monitor, load_calibration
from hums_pf.logs import Reading
from hums_pf.simulation.life import simulated_life
from hums_pf.support.arrays import Floats
from tools.validation.fleets import wander
from tools.validation.markdown import percent, print_header, print_row

_TYPICAL_LIVES = 3
_VARIED_LIVES = 20
_SEEDS = 30
_ROWS = 350
_EVERY = 10
_PARTICLES = 1000
_LEAST_RUL = 10.0  # below this, a scatter of one cycle would count as large


def _varied_life(calibration: Calibration, seed: int) -> list[Reading]:
    """A reading each cycle. The pace and the sensor's offset vary as the calibration expects."""
    draw = np.random.default_rng(seed)
    model, sensor = calibration.model, calibration.measurement
    pace = model.pace_prior()
    assert pace is not None
    damage = draw.normal(calibration.prior.damage, calibration.prior.damage_sd)
    cycles = int(calibration.prognosis.horizon)
    log_alphas = draw.normal(0, pace.sd) + wander(draw, cycles, pace.fading_sd, pace.fading_cycles)
    errors = wander(draw, cycles, sensor.offset_sd, sensor.offset_cycles)
    errors += draw.normal(0, sensor.sd, cycles)
    readings = []
    for cycle, (log_alpha, error) in enumerate(zip(log_alphas, errors.tolist(), strict=True)):
        if damage >= calibration.hazards[0].median:
            break
        readings.append(Reading(cycle, sensor.map.feature_of(damage) + error))
        damage += math.exp(log_alpha) * model.mean_rate(damage)
    return readings


def _estimates(
    calibration: Calibration, life: Sequence[Reading], seed: int
) -> list[tuple[float | None, float | None, bool]]:
    monitor = Monitor(calibration, seed, _PARTICLES)
    found = []
    for row, reading in enumerate(life):
        monitor.observe(reading.cycle, reading.feature)
        if row % _EVERY == _EVERY - 1:
            estimate = monitor.forecast()
            found.append((estimate.rul_lo, estimate.p_fail_soon, estimate.trust == "good"))
    return found


def _under_every_seed(calibration: Calibration, lives: Sequence[Sequence[Reading]]) -> Floats:
    """By seed, by row of all lives, and by figure."""
    by_life = [[_estimates(calibration, life, seed) for seed in range(_SEEDS)] for life in lives]
    return np.concatenate([np.array(seeds, float) for seeds in by_life], axis=1)


def _print_scatter(title: str, estimates: Floats) -> None:
    mean, sd = estimates.mean(axis=0), estimates.std(axis=0, ddof=1)
    scatter = (sd[:, 0] / np.maximum(mean[:, 0], _LEAST_RUL))[mean[:, 0] >= _LEAST_RUL]
    risk = mean[:, 1]
    resolved = np.minimum(risk, 1 - risk) >= 10 / _PARTICLES
    ratio = sd[resolved, 1] / np.sqrt(risk * (1 - risk) / _PARTICLES)[resolved]
    shares = percent(scatter.mean()), percent(scatter.max())
    print_row(title, *shares, f"{ratio.mean():.1f}", f"{ratio.max():.1f}")


def run() -> None:
    plate = load_calibration("uh60-carrier-plate")
    typical = [list(simulated_life(plate, _ROWS, seed)) for seed in range(_TYPICAL_LIVES)]
    varied = _under_every_seed(plate, [_varied_life(plate, seed) for seed in range(_VARIED_LIVES)])
    trusted = varied[:, :, 2].all(axis=0)
    print_header("Lives", "`rul_lo`: average", "Worst", "`p_fail_soon`: average", "Worst")
    _print_scatter(f"{_TYPICAL_LIVES} at the law's own pace", _under_every_seed(plate, typical))
    _print_scatter(f"{_VARIED_LIVES} whose pace and sensor vary", varied)
    _print_scatter(
        f"The {percent(trusted.mean(), 0)} of their rows that have good trust under every seed",
        varied[:, trusted],
    )
