"""Simulated units whose readings first go back by over a quarter of the way to failure."""

import numpy as np
import pytest

from hums_pf import Monitor
from hums_pf.ground.fitting import fit
from hums_pf.ground.runs import make_fleet, make_run
from tests.support.keys import after

LIVES = range(50, 80, 6)


def unit(life, walk_sd=0.0, depth=0.3, sign=1):
    way = np.arange(life) / (life - 5)
    random = np.random.default_rng(life)
    noise = random.normal(0, 0.002, life) + np.cumsum(random.normal(0, walk_sd, life))
    readings = depth * np.expm1(-15 * way) + 1.3 * way**3 + noise
    return make_run(str(life), range(life), sign * readings)


def fell(calibration, readings):
    estimate = after(enumerate(readings), Monitor.forecast, calibration.particles)(calibration)
    return "damage_fell" in estimate.flags


@pytest.mark.parametrize("walk_sd", [0.0, 0.015])
@pytest.mark.parametrize(
    ("model", "units"),
    [("auto", 1), ("auto", 3), ("exponential", 5), ("arima", 5), ("anfis", 5), ("regimes", 5)],
)
def test_a_retreat_that_every_unit_shows_is_no_fault_of_the_sensor(model, units, walk_sd):
    fleet = make_fleet([unit(life, walk_sd) for life in LIVES[:units]], 1)
    assert not fell(fit(fleet, model).calibration, unit(65, walk_sd).feature[:16])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_fall_far_beyond_the_ordinary_retreat_is_still_flagged(sign):
    fleet = make_fleet([unit(life, 0.015, sign=sign) for life in LIVES], sign)
    calibration = fit(fleet, "exponential").calibration
    assert not fell(calibration, -sign * np.linspace(0, 0.4, 20))
    assert fell(calibration, -sign * np.linspace(0, 1.0, 50))


def test_a_retreat_in_one_unit_of_five_is_not_taken_as_ordinary():
    runs = [unit(life, depth=0.3 * (life == LIVES[0])) for life in LIVES]
    assert fit(make_fleet(runs, 1), "exponential").calibration.filter.max_retreat == 0


@pytest.mark.parametrize(("units", "warned"), [(1, True), (2, False)])
def test_the_user_is_told_and_with_a_single_unit_warned(units, warned):
    fitted = fit(make_fleet(map(unit, LIVES[:units]), 1))
    told = [
        "went back towards health" in " ".join(lines)
        for lines in (fitted.findings, fitted.warnings)
    ]
    assert told == [not warned, warned]


def rms(life, settling=0.0):
    """A level that grows a hundredfold, with noise of 10 % of itself."""
    cycles = np.arange(life + 10)
    level = 100 ** (cycles / life) + settling * np.exp(-cycles / 15)
    noise = np.random.default_rng(life).normal(0, 0.1, cycles.size)
    return make_run(str(life), cycles, level * (1 + noise))


def test_noise_in_proportion_to_the_reading_is_not_taken_for_a_retreat():
    calibration = fit(make_fleet(map(rms, range(400, 700, 60)), 100), "exponential").calibration
    assert calibration.measurement.relative_sd == pytest.approx(0.1, rel=0.2)
    assert calibration.measurement.offset_sd < 0.1
    assert calibration.filter.max_retreat == 0


def test_a_real_retreat_of_small_readings_is_found_beside_the_noise_of_large_ones():
    runs = [rms(life, settling=4.0) for life in range(400, 700, 60)]
    calibration = fit(make_fleet(runs, 100), "exponential").calibration
    assert 4 < calibration.filter.max_retreat < 10  # twice the 3 or 4 by which they settle
    assert not fell(calibration, rms(555, settling=4.0).feature[:100])


@pytest.mark.parametrize("seed", range(3))
def test_damage_that_strays_in_proportion_to_itself_is_not_blamed_on_the_sensor_or_the_pace(seed):
    random = np.random.default_rng(seed)
    paths = np.exp(np.cumsum(random.normal(0.03, 0.08, (12, 500)), axis=1))
    runs = [
        make_run(str(name), range(end + 1), path[: end + 1])
        for name, path in enumerate(paths)
        if (end := int(np.argmax(path > 100)))
    ]
    calibration = fit(make_fleet(runs, 100), "table").calibration
    assert calibration.document["process"]["relative_sd"] == pytest.approx(0.08, rel=0.3)
    assert calibration.measurement.offset_sd < 0.5
