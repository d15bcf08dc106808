"""Faults of the sensor and the gauge, and maintenance, under every model."""

import pytest

from tests.support.every_model import calibration_of, every_model, sound_forecast, typical_life


def a_third_through(name):
    life = typical_life(name)
    row = life.row_at(0.35)
    rise = life.feature[life.failure] - life.feature[0]
    return life, life.monitor(row), row, rise


def scales(name, damage, other):
    return (damage - other) / calibration_of(name).model.scope.scale


@every_model
def test_a_step_towards_health_does_not_heal_the_damage(name):
    life, monitor, start, rise = a_third_through(name)
    before = monitor.forecast()
    for row in range(start, start + 8):
        life.read(monitor, row, life.feature[row] - 2 * rise)
    estimate = sound_forecast(monitor)
    assert (estimate.trust, "damage_fell" in estimate.flags) == ("unreliable", True)
    assert estimate.alert != "ok"
    assert estimate.damage > before.damage_lo
    assert estimate.rul_lo < life.failed_at - estimate.cycle


@every_model
def test_a_burst_leaves_no_flag_and_no_damage(name):
    life, monitor, start, rise = a_third_through(name)
    for row in range(start, start + 9):
        life.read(monitor, row, life.feature[row] + 2 * rise * (row < start + 5))
    estimate = sound_forecast(monitor)
    assert not {"unconfirmed_step", "damage_fell", "sensor_failed"} & set(estimate.flags)
    assert abs(scales(name, estimate.damage, life.monitor(start + 9).forecast().damage)) < 0.05


@every_model
def test_a_new_sensor_keeps_the_damage(name):
    life, monitor, start, rise = a_third_through(name)
    monitor.observe(monitor.cycle, None, event="sensor")
    for row in range(start, start + 8):
        life.read(monitor, row, life.feature[row] + 2 * rise)
    estimate = sound_forecast(monitor)
    assert not {"unconfirmed_step", "outlier"} & set(estimate.flags)
    assert abs(scales(name, estimate.damage, life.monitor(start + 8).forecast().damage)) < 0.08


@every_model
def test_a_repair_gives_a_new_life(name):
    life, monitor, _, _ = a_third_through(name)
    monitor.observe(monitor.cycle, None, event="repair")
    repaired = sound_forecast(monitor)
    new = life.monitor().forecast()
    assert repaired.rul == pytest.approx(new.rul, rel=0.12)
    assert repaired.inspect_in == new.inspect_in


@every_model
def test_a_sensor_that_read_low_before_a_repair_does_not_set_the_damage_after_it(name):
    life, monitor, start, rise = a_third_through(name)
    for row in range(start, start + 8):
        life.read(monitor, row, life.feature[row] - 2 * rise)
    repaired_at = monitor.cycle + 1
    for row in range(8):
        columns = life.columns(life.feature[row] - 2 * rise)
        monitor.observe(repaired_at + life.cycle[row], columns, event=None if row else "repair")
    estimate = sound_forecast(monitor)
    assert abs(scales(name, estimate.damage, life.monitor(8).forecast().damage)) < 0.08


@every_model
def test_by_usage_alone_few_units_fail_before_their_inspection(name):
    estimate = typical_life(name).monitor(particles=2000).forecast()
    assert 0.5 * estimate.rul_lo <= estimate.inspect_in <= 1.03 * estimate.rul_lo
