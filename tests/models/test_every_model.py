"""What every model promises. These run over each shipped calibration and each of examples/."""

import json
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from hums_pf import Monitor
from hums_pf.calibration import calibration_from_document
from hums_pf.models import model_kinds
from tests.support.every_model import (
    PARTICLES,
    ROWS,
    SOURCES,
    as_simulated,
    calibration_of,
    every_model,
    hostile_readings,
    kernels_first_used_after_rehearsal,
    lives,
    observe,
    row_spacing,
    sound_forecast,
    typical_life,
    with_horizon,
)
from tests.support.forked import in_new_process
from tests.support.truth import simulate


def test_every_kind_of_model_loop_and_forecast_has_an_example():
    calibrations = [calibration_of(name) for name in SOURCES]
    assert {one.document["model"]["kind"] for one in calibrations} == set(model_kinds())
    assert {one.correction.loop for one in calibrations if one.correction} == {1, 2}
    methods = {one.prognosis.method for one in calibrations}
    assert methods == {"sampled", "expectation", "epanechnikov"}


@every_model
def test_with_no_readings_the_forecast_is_the_distribution_of_simulated_units(name):
    calibration = as_simulated(name)
    monitor = Monitor(calibration, particles=4000)
    monitor.observe(0, None)
    units = simulate(calibration.document, 1500, seed=2)
    for _ in range(ROWS // 2):
        units.advance(row_spacing(name))
    band = monitor.damage_at(units.age)
    tail = (1 - calibration.prognosis.level) / 2
    outside = [np.mean(units.damage < band.damage_lo), np.mean(units.damage > band.damage_hi)]
    assert outside == pytest.approx([tail, tail], rel=0.7)
    assert np.mean(units.damage < band.damage) == pytest.approx(0.5, abs=0.06)
    for share in (0.1, 0.5, 0.9):
        life = monitor.rul_distribution().quantile(share)
        while units.age < life:
            units.advance(row_spacing(name))
        error = np.sqrt(share * (1 - share) / units.count)
        assert np.mean(units.failed_at <= life) == pytest.approx(share, abs=4.5 * error)


@every_model
def test_after_readings_the_errors_are_as_large_as_the_intervals_say(name):
    """Each error is in the estimate's own sds. Their root mean square is 1 +/- 0.11 over these
    units if the intervals are right, less if they are too wide, and more if too narrow."""
    calibration = as_simulated(name)
    sds_wide = 2 * NormalDist().inv_cdf((1 + calibration.prognosis.level) / 2)
    row = typical_life(name).failure // 3
    damage_errors = []
    life_errors = []
    for seed, life in enumerate(lives(name)):
        monitor = life.monitor(row + 1, seed, calibration=calibration)
        band = monitor.damage_at(life.cycle[row])
        sd = (band.damage_hi - band.damage_lo) / sds_wide
        damage_errors.append((life.damage[row] - band.damage) / sd)
        rank = monitor.rul_distribution().cdf(life.failed_at - life.cycle[row])
        life_errors.append(NormalDist().inv_cdf((rank * PARTICLES + 0.5) / (PARTICLES + 1)))
    for errors in (damage_errors, life_errors):
        assert 0.65 < np.sqrt(np.mean(np.square(errors))) < 1.4
        assert abs(np.mean(errors)) < 0.6


@every_model
def test_the_calibration_as_it_stands_trusts_most_sound_units(name):
    row = typical_life(name).failure // 3
    trusts = [life.monitor(row, particles=200).forecast().trust for life in lives(name)[2::4]]
    assert trusts.count("good") >= 0.7 * len(trusts)


@every_model
def test_none_half_or_all_of_the_particles_may_fail_within_the_horizon(name):
    life = typical_life(name)
    median = life.monitor(1, particles=2000).forecast().rul

    def within(horizon):
        return sound_forecast(life.monitor(1, 0, 2000, with_horizon(name, horizon)))

    none, half, all_ = within(median / 50), within(median), within(30 * median)
    assert none.p_outlives_horizon == 1
    assert none.rul_lo is none.rul is none.rul_mean is None
    assert (none.alert, "beyond_horizon" in none.flags) == ("ok", True)
    assert half.p_outlives_horizon == pytest.approx(0.5, abs=0.07)
    assert half.rul_lo == pytest.approx(all_.rul_lo, rel=0.1)
    assert half.rul_hi is half.rul_mean is None
    assert all_.p_outlives_horizon < 0.01
    assert all_.rul == pytest.approx(median, rel=0.05)


@every_model
def test_extra_forecasts_and_other_monitors_change_nothing(name):
    calibration = calibration_of(name)
    quiet, busy, other = (Monitor(calibration, 3, PARTICLES) for _ in range(3))
    readings, others = (hostile_readings(name, seed, 40) for seed in (0, 1))
    for reading in readings:
        observe(quiet, reading)
    for row, (reading, foreign) in enumerate(zip(readings, others, strict=True)):
        observe(busy, reading)
        observe(other, foreign)
        assert busy.forecast() == busy.forecast()
        if row % 8 == 0:
            other.forecast()
            busy.forecast(load=0.8 * calibration.load.planned)
            busy.damage_at(reading.cycle + calibration.prognosis.look_ahead)
    busy.rehearse_worst_case()
    assert busy.snapshot() == quiet.snapshot()
    assert busy.forecast() == quiet.forecast()


@every_model
@pytest.mark.parametrize("hostile", [False, True])
def test_a_monitor_restored_before_every_row_continues_bit_for_bit(name, hostile):
    life = typical_life(name)
    unbroken, saved = life.monitor(), life.monitor().snapshot()
    for row, reading in enumerate(hostile_readings(name, 2, 40)):
        restored = life.monitor()
        restored.restore(saved)
        for monitor in (unbroken, restored):
            observe(monitor, reading) if hostile else life.read(monitor, row)
        saved = restored.snapshot()
        assert saved == unbroken.snapshot()
    again = life.monitor()
    again.restore(saved)
    assert again.forecast() == unbroken.forecast()


@every_model
@pytest.mark.parametrize("seed", range(4))
def test_hostile_readings_never_give_an_unsound_estimate(name, seed):
    monitor = Monitor(calibration_of(name), seed, 100 if seed else 10)
    fields = list(monitor.forecast().as_row())
    for reading in hostile_readings(name, seed, 100):
        observe(monitor, reading)
        row = sound_forecast(monitor).as_row()
        assert list(json.loads(json.dumps(row, allow_nan=False))) == fields
    monitor.restore(monitor.snapshot())  # which refuses a state that is not finite


@pytest.mark.parametrize("name", [name for name in SOURCES if calibration_of(name).model.has_alpha])
def test_any_model_with_a_growth_factor_takes_a_correction_loop(name):
    life, plain = typical_life(name), calibration_of(name)
    threshold = 0.02 * plain.model.scope.scale
    walk_sd = max(0.05 / life.cycle[1] ** 0.5, 2 * plain.model.dynamics(1).walk_sd)
    table = {"loop": 2, "threshold": threshold, "gain": 0.05 / threshold, "max_walk_sd": walk_sd}
    looped = calibration_from_document({**plain.document, "correction": table})
    monitor, restored = life.monitor(30, calibration=looped), life.monitor(calibration=looped)
    details = monitor.forecast().details
    noise = life.noise[29] / abs(life.feature[life.failure] - life.feature[0])
    assert abs(details["prediction_error"]) < (0.1 + 4 * noise) * plain.model.scope.scale
    restored.restore(monitor.snapshot())
    for reading in hostile_readings(name, 5, 40):
        for one in (monitor, restored):
            observe(one, replace(reading, cycle=reading.cycle + life.cycle[30]))
    assert sound_forecast(restored) == monitor.forecast()


@every_model
def test_nothing_is_compiled_or_loaded_after_the_rehearsal(name):
    assert in_new_process(kernels_first_used_after_rehearsal, name, {}) == []


@every_model
def test_the_rehearsal_loads_every_kernel_though_its_readings_surprise_nobody(name):
    calibration = calibration_of(name)
    scope, h = calibration.model.scope, calibration.measurement.map
    rise = abs(h.feature_of(scope.start + scope.scale) - h.feature_of(scope.start))
    for noise in (0.5, 5.0):
        noisy = {"measurement": {"sd": noise * rise, "gauge_sd": noise * scope.scale}}
        assert in_new_process(kernels_first_used_after_rehearsal, name, noisy) == []


@pytest.mark.parametrize("name", ["reference", "table", "regimes-stages"])
@pytest.mark.parametrize("setting", [{"rescue_below": 0.0}, {"gate": 1000.0}], ids=str)
def test_the_rehearsal_loads_every_kernel_with_a_guard_turned_off(name, setting):
    assert in_new_process(kernels_first_used_after_rehearsal, name, {"filter": setting}) == []
