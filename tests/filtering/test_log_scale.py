"""A calibration on a log scale, against the same one fed with logarithms taken by hand."""

import math

import numpy as np
import pytest

from hums_pf import InputError, Monitor
from hums_pf.ground import report
from hums_pf.logs import Reading
from hums_pf.simulation.life import simulated_life
from tests.support.models import calibration

LOGGED = {"log_reference": 3.0, "gauge_log_reference": 0.5}
LEVELS = np.random.default_rng(0).normal(1 + 0.01 * np.arange(40), 0.1).tolist()


def after(rows, **tables):
    monitor = Monitor(calibration(**tables), particles=500)
    for row in rows:
        monitor.observe(*row)
    return monitor.forecast()


def readings(levels):
    return [(cycle, 3 * math.exp(level)) for cycle, level in enumerate(levels)]


def test_readings_loads_and_a_gauge_give_the_estimate_of_their_logarithms():
    loads = [1.0, 1.5] * 20
    plain = [(cycle, level, loads[cycle]) for cycle, level in enumerate(LEVELS)]
    raw = [(cycle, 3 * math.exp(level) * load**2, load) for cycle, level, load in plain]
    expected = after([*plain, (40, None, None, 1.6)], load={"nominal": 1.0})
    found = after(
        [*raw, (40, None, None, 0.5 * math.exp(1.6))],
        measurement={**LOGGED, "load_exponent": 2},
        load={"nominal": 1.0},
    )
    assert "gauge" in found.flags
    assert found.flags == expected.flags
    assert (found.damage, found.rul) == pytest.approx((expected.damage, expected.rul), rel=1e-4)


@pytest.mark.parametrize(
    ("value", "flag"),
    [(0.0, "outlier"), (-999.0, "outlier"), (1e300, "outlier"), (-math.inf, "missing")],
)
@pytest.mark.parametrize("before", [0, 40])
def test_a_reading_with_no_logarithm_is_set_aside(value, flag, before):
    rows = readings(LEVELS[:before])
    found = after([*rows, (before, value)], measurement=LOGGED)
    assert flag in found.flags
    assert found.damage == after([*rows, (before, None)], measurement=LOGGED).damage


def test_a_sensor_that_dies_at_zero_is_not_trusted_and_not_followed():
    dead = [(cycle, 0.0) for cycle in range(40, 60)]
    found = after(readings(LEVELS) + dead, measurement=LOGGED)
    assert found.trust == "unreliable"
    assert found.damage_lo < 1.59 < found.damage_hi


def test_gauge_readings_with_no_logarithm_do_not_confirm_each_other():
    gauges = [(40, None, None, 0.0), (41, None, None, -1.0)]
    found = after(readings(LEVELS) + gauges, measurement=LOGGED)
    assert "bad_gauge" in found.flags
    assert found.damage == pytest.approx(1.41, abs=0.15)


def test_an_onset_rule_sees_the_reading_itself():
    onset = {"threshold": 3 * math.exp(6), "confirm": 3, "window": 8}
    for level, healthy in ((5.5, True), (6.5, False)):
        rows = readings(level + 0.01 * np.arange(10))
        assert ("healthy" in after(rows, measurement=LOGGED, onset=onset).flags) == healthy


def test_a_resolution_is_refused():
    with pytest.raises(InputError, match=r"resolution.* cannot be used with log_reference"):
        calibration(measurement={**LOGGED, "resolution": 0.1})


def test_a_simulated_life_is_in_the_sensors_own_units():
    plain, raw = (
        [reading.feature for reading in simulated_life(calibration(measurement=keys), 20, 1)]
        for keys in ({}, LOGGED)
    )
    assert raw == pytest.approx(3 * np.exp(plain))


def test_a_report_draws_readings_and_the_failure_at_the_damage_that_they_imply():
    precise = calibration(measurement={**LOGGED, "sd": 0.01})
    levels = 1.005 + np.arange(11.0)
    rows = [Reading(100.0 * at, reading) for at, reading in readings(levels)]
    (track,) = report.follow(precise, rows)
    assert [point.implied_damage for point in track.points] == pytest.approx(levels)
    assert track.true_end == pytest.approx(899.5)
