"""Growth by usage alone, and changes of pace, against closed forms for a straight line."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from hums_pf import Monitor
from tests.support.models import exact

Z = NormalDist().inv_cdf


def monitor_for(**tables):
    tables = {"alpha": {"sd": 0.3}, "prior": {"damage_sd": 0.0}, "process": None} | tables
    monitor = Monitor(exact(**tables), particles=20_000)
    monitor.observe(0, None)
    return monitor


@pytest.mark.parametrize("risk", [0.01, 0.2])
def test_an_inspection_is_due_when_usage_alone_reaches_the_risk(risk):
    monitor = monitor_for(inspection={"risk": risk})
    interval = 900 * math.exp(0.3 * Z(risk))
    assert monitor.forecast().inspect_in == pytest.approx(interval, rel=0.02)
    monitor.observe(100, 1.5, load=2.0)  # the feature says that growth is slow, and is ignored
    assert monitor.forecast(load=1.0).inspect_in == pytest.approx(interval - 200, abs=12)
    assert monitor.forecast(load=0.5).inspect_in == pytest.approx(2 * (interval - 200), abs=24)
    assert monitor.forecast(load=0.0).inspect_in is None
    assert "inspection_due" not in monitor.forecast().flags
    monitor.observe(interval, None)
    assert (monitor.forecast().inspect_in, "inspection_due" in monitor.forecast().flags) == (
        0,
        True,
    )


def test_a_gauge_reading_starts_the_interval_afresh_from_its_damage():
    monitor = monitor_for()
    monitor.observe(600, None, gauge=7.0)
    assert monitor.forecast().inspect_in == pytest.approx(300 * math.exp(0.3 * Z(0.01)), rel=0.02)


@pytest.mark.parametrize("gauge", [1.0, 7.0])
def test_the_interval_allows_for_the_noise_of_that_reading(gauge):
    monitor = monitor_for(alpha=None, measurement={"gauge_sd": 0.5})
    monitor.observe(100 * (gauge - 1), None, gauge=gauge)
    worst = gauge + 0.5 * Z(0.99)
    assert monitor.forecast().inspect_in == pytest.approx(100 * (10 - worst), abs=6)


def test_the_inspection_follows_a_schedule_of_load():
    interval = 900 * math.exp(0.3 * Z(0.01))
    found = monitor_for().forecast(load=[(100, 2.0), (50, 0.0), (1, 0.5)]).inspect_in
    assert found == pytest.approx(150 + 2 * (interval - 200), rel=0.03)


def test_a_suspect_sensor_widens_the_interval_to_cover_usage_alone():
    monitor = monitor_for(measurement={"sd": 0.01})
    for cycle in range(10, 200, 10):
        monitor.observe(cycle, 1 + 0.01 * cycle + 0.001 * math.sin(cycle))
    trusted = monitor.forecast()
    for cycle in range(200, 206):
        monitor.observe(cycle, 3.0)
    suspect = monitor.forecast()
    by_usage = [900 * math.exp(0.3 * Z(share)) - 205 for share in (0.025, 0.975)]
    assert trusted.rul_hi - trusted.rul_lo < 50
    assert "stuck" in suspect.flags
    assert [suspect.rul_lo, suspect.rul_hi] == pytest.approx(by_usage, rel=0.03)
    assert suspect.rul == pytest.approx(695, rel=0.01)


def test_a_forecast_allows_for_one_speed_up_after_an_exponential_wait():
    monitor = monitor_for(alpha=None, pace={"change_cycles": 600, "change_sd": 0.6})
    draw = np.random.default_rng(0)
    wait = draw.exponential(600, 200_000)
    speed = np.clip(draw.lognormal(0, 0.6, wait.size), 1, 4)
    lives = np.where(wait < 900, wait + (900 - wait) / speed, 900)
    shares = [0.025, 0.1, 0.3, 0.9]
    found = [monitor.rul_distribution().quantile(share) for share in shares]
    assert found == pytest.approx(np.quantile(lives, shares), rel=0.03)
    grown = 1 + 0.01 * (400 + np.maximum(400 - wait, 0) * (speed - 1))
    assert monitor.damage_at(400).damage_hi == pytest.approx(np.quantile(grown, 0.975), rel=0.03)
    highest = monitor.highest_load(300, 0.05)
    assert monitor.rul_distribution(load=highest).quantile(0.05) == pytest.approx(300, rel=1e-3)


@pytest.mark.parametrize(
    ("alpha", "sd"),
    [({}, 0.0), ({"sd": 0.1}, 0.2), ({"sd": 0.6}, 0.7), ({"sd": 0.1, "walk_sd": 0.001}, 0.0)],
)
def test_by_default_a_change_of_pace_is_scaled_to_the_calibration(alpha, sd):
    pace = exact(alpha=alpha, pace={}).pace
    assert (pace.life, pace.change_cycles, pace.change_sd) == pytest.approx((900, 2700, sd))
