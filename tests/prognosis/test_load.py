from statistics import NormalDist

import pytest

from hums_pf import InputError, Monitor
from tests.support.models import calibration

CUBIC = {"nominal": 100.0, "exponent": 3.0}


def monitor_for(load, particles=5000, **tables):
    model = calibration(prior={"damage_sd": 0.0}, process=None, load=CUBIC | load, **tables)
    monitor = Monitor(model, particles=particles)
    monitor.observe(0, None)
    return monitor


def test_what_if_the_load_were_80_percent():
    monitor = monitor_for({})
    assert monitor.forecast(load=80).rul == pytest.approx(900 / 0.8**3, rel=1e-4)
    planned = monitor_for({"planned": 80.0}).forecast().as_row()
    assert monitor.forecast(load=80).as_row() == planned | {
        "inspect_in": pytest.approx(planned["inspect_in"])
    }


def test_a_rows_load_applies_since_the_row_before():
    monitor = monitor_for({})
    monitor.observe(10, None, load=200)
    assert monitor.forecast().damage == pytest.approx(1 + 10 * 0.01 * 8)


def test_an_uncertain_load_widens_the_interval():
    estimate = monitor_for({"sd": 0.1}, 50_000).forecast()
    assert (estimate.rul_lo, estimate.rul_hi) == pytest.approx((900 / 1.8, 900 * 1.8), rel=0.015)


def test_recent_usage_averages_the_damage_done_and_not_the_load():
    monitor = monitor_for({"future": "recent", "memory": 50.0})
    assert monitor.forecast().rul == pytest.approx(900)
    for cycle in range(1, 301):
        monitor.observe(cycle, None, load=150 if cycle % 2 else 50)
    estimate, factor = monitor.forecast(), (1.5**3 + 0.5**3) / 2
    assert estimate.rul == pytest.approx((10 - estimate.damage) / 0.01 / factor, rel=0.02)
    assert estimate.rul_lo < 0.9 * estimate.rul


def test_highest_load_for_a_life_and_a_risk():
    monitor = monitor_for({}, 20_000, alpha={"sd": 0.3}, pace={"change_sd": 0.0})
    fastest_allowed = 2.718281828 ** (0.3 * NormalDist().inv_cdf(0.99))
    expected = 100 * (900 / 400 / fastest_allowed) ** (1 / 3)
    assert monitor.highest_load(400, 0.01) == pytest.approx(expected, rel=0.006)


def test_no_load_is_low_enough_for_a_part_that_has_failed():
    monitor = monitor_for({})
    monitor.observe(1000, None)
    assert monitor.highest_load(10, 0.05) is None


def test_a_risk_finer_than_the_particles_can_show_is_refused():
    with pytest.raises(InputError, match="more particles"):
        monitor_for({}).highest_load(100, 9 / 5000)
    assert monitor_for({}).highest_load(100, 10 / 5000) == pytest.approx(
        100 * 9 ** (1 / 3), rel=1e-3
    )


def test_a_schedule_is_flown_spell_by_spell_and_its_last_load_goes_on():
    monitor = monitor_for({})
    schedule = [(50, 200), (30, 0), (0, 900), (10, 100)]
    assert monitor.forecast(load=schedule).rul == pytest.approx(80 + 900 - 50 * 8, rel=1e-4)
    assert monitor.forecast(load=[(500, 200), (1, 10)]).rul == pytest.approx(900 / 8, rel=1e-4)
    assert monitor.damage_at(100, schedule).damage == pytest.approx(1 + 4 + 0.2, rel=1e-4)


@pytest.mark.parametrize(
    "schedule", [[], [100], [(1, 2, 3)], [(-1, 100), (1, 100)], [(1, -5)], [(1, 100)] * 101]
)
def test_a_schedule_that_makes_no_sense_is_refused(schedule):
    with pytest.raises(InputError, match=r"schedule|cycles|load"):
        monitor_for({}).forecast(load=schedule)


@pytest.mark.parametrize(("logged", "factor"), [(125, 1.25**3), (80, 1.0)])
def test_the_more_damaging_of_the_plan_and_the_first_rows_load_is_forecast(logged, factor):
    monitor = Monitor(calibration(prior={"damage_sd": 0.0}, process=None, load=CUBIC))
    monitor.observe(0, None, load=logged)
    estimate = monitor.forecast()
    assert estimate.rul == pytest.approx(900 / factor, rel=1e-4)
    assert ("load_off_plan" in estimate.flags, estimate.trust) == (True, "good")


def test_a_lasting_rise_of_load_is_forecast_after_four_rows_but_one_overload_is_not():
    monitor = monitor_for({})

    def factor_after(loads):
        for load in loads:
            monitor.observe(monitor.cycle + 1, None, load=load)
        estimate = monitor.forecast()
        return (10 - estimate.damage) / 0.01 / estimate.rul

    assert factor_after([99, 101] * 100 + [150, 100]) == pytest.approx(1, abs=0.03)
    assert "load_off_plan" not in monitor.forecast().flags
    assert factor_after([140] * 4) == pytest.approx(1.4**3, rel=1e-3)


@pytest.mark.parametrize("load", [1.0, 10_000.0])
def test_a_load_in_another_unit_is_flagged_and_replaced_by_the_plan(load):
    monitor = monitor_for({})
    monitor.observe(10, None, load=load)
    estimate = monitor.forecast()
    assert ("bad_load" in estimate.flags, estimate.trust) == (True, "check")
    assert estimate.rul == pytest.approx(890, rel=1e-4)


def test_idling_is_believed_once_an_ordinary_load_has_been_logged():
    monitor = monitor_for({})
    monitor.observe(10, None, load=100)
    monitor.observe(50, None, load=1)
    assert monitor.forecast().damage == pytest.approx(1.1, abs=1e-3)
