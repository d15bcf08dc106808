"""Simulated readings through a real Monitor."""

import numpy as np
import pytest

from hums_pf import Monitor
from hums_pf.calibration import calibration_from_document, parse_calibration
from hums_pf.config.toml_text import to_toml
from hums_pf.features.index.file import with_front_end
from hums_pf.features.index.fit import fit_index
from hums_pf.ground.fitting.prepare.load_effect import find_load_effect
from hums_pf.ground.runs import make_fleet, make_run
from hums_pf.health.front_end import FrontEnd
from tools.validation.torque import (
    FAILURE,
    as_measured,
    false_warnings,
    fitted_pair,
    in_decibels,
    life,
)

GROWTH = {
    "format": 1,
    "name": "test",
    "units": {"cycle": "hours", "damage": "mm"},
    "model": {"kind": "linear", "rate": 0.01},
    "prior": {"damage": 1.0, "damage_sd": 0.2},
    "measurement": {"sd": 0.05},
    "load": {"nominal": 80},
    "hazard": [{"name": "worn", "threshold": 5.0}],
    "prognosis": {"horizon": 2000},
    "alert": {"caution": 30, "warning": 10},
}
LOADS = [60.0, 100.0, 80.0, 120.0] * 5


def estimate(features, measurement=(), **tables):
    document = GROWTH | {"measurement": GROWTH["measurement"] | dict(measurement)} | tables
    monitor = Monitor(calibration_from_document(document), particles=256)
    for cycle, (feature, load) in enumerate(zip(features, LOADS, strict=True)):
        monitor.observe(cycle, feature, load)
    return monitor.forecast()


@pytest.mark.parametrize(("reference", "keys"), [(80, {}), (100, {"reference_load": 100})])
def test_a_feature_that_follows_the_load_gives_the_estimate_of_one_that_does_not(reference, keys):
    plain = 1 + 0.01 * np.arange(20)
    loaded = plain * (np.array(LOADS) / reference) ** 1.5
    found = estimate(loaded, {"load_exponent": 1.5, **keys})
    assert found.damage == pytest.approx(estimate(plain).damage, rel=1e-5)
    assert "onset_indicator" not in found.as_row()


@pytest.mark.parametrize("exponent", [0, 1.5])
def test_a_load_slope_is_taken_off_before_the_exponent(exponent):
    plain = 1 + 0.01 * np.arange(20)
    relative = np.array(LOADS) / 80
    loaded = plain * relative**exponent + 8.7 * np.log(relative)
    found = estimate(loaded, {"load_exponent": exponent, "load_slope": 8.7})
    assert found.damage == pytest.approx(estimate(plain).damage, rel=1e-5)
    assert not found.flags


@pytest.mark.parametrize("key", ["load_exponent", "load_slope"])
def test_a_reading_at_no_load_counts_as_missing(key):
    calibration = calibration_from_document(GROWTH | {"measurement": {"sd": 0.05, key: 1}})
    monitor = Monitor(calibration, particles=256)
    monitor.observe(0, 1.0, 0.0)
    assert "missing" in monitor.forecast().flags


def test_a_high_load_confirms_no_onset_and_does_not_hide_a_stuck_sensor():
    loaded = np.array(LOADS) / 80 + 0.001 * np.arange(20)
    onset = {"threshold": 1.2, "confirm": 3}
    assert "healthy" not in estimate(loaded, onset=onset | {"window": 8}).flags
    assert "healthy" in estimate(loaded, {"load_exponent": 1}, onset=onset | {"window": 8}).flags
    assert "healthy" in estimate(loaded, {"load_slope": 1}, onset=onset | {"window": 8}).flags
    assert "stuck" in estimate([1.0] * 20, {"load_exponent": 0.1}).flags


@pytest.mark.parametrize("spell", [1, 10])
@pytest.mark.parametrize(("exponent", "noise"), [(0, 0.0), (0, 0.05), (0.5, 0.02), (-1, 0.05)])
def test_the_exponent_is_recovered_and_growth_under_load_is_not_taken_for_it(
    exponent, noise, spell
):
    fleet = make_fleet([life(seed, exponent, noise, spell)[0] for seed in range(8)], FAILURE)
    found = find_load_effect(fleet)
    assert (found and found.exponent) == (pytest.approx(exponent, abs=0.05) if exponent else None)


@pytest.mark.parametrize("spell", [1, 10])
@pytest.mark.parametrize(
    ("form", "exponent", "slope"),
    [
        (lambda amplitude: -amplitude, 1, 0),
        (in_decibels, 0, 8.686),
        (lambda amplitude: in_decibels(amplitude) + 33, 0, 8.686),
        (lambda amplitude: in_decibels(amplitude) + 300, 0, 8.686),
        (lambda amplitude: -1e-9 * in_decibels(amplitude), 0, -8.686e-9),
    ],
    ids=["negative", "negative dB", "dB through zero", "dB far above zero", "falling and tiny"],
)
def test_the_form_of_the_effect_is_found_whatever_the_sign_and_the_zero(
    form, exponent, slope, spell
):
    runs = [life(seed, 1, spell=spell, form=form)[0] for seed in range(8)]
    found = find_load_effect(make_fleet(runs))
    assert (found.exponent, found.slope) == pytest.approx((exponent, slope), rel=0.05, abs=0)
    runs = [life(seed, 0, spell=spell, form=form)[0] for seed in range(8)]
    assert find_load_effect(make_fleet(runs)) is None


def test_frequent_spikes_do_not_hide_a_slope():
    runs = [life(seed, 1, form=in_decibels)[0] for seed in range(8)]
    for run in runs:
        run.features[13::23] = 1000.0
    assert find_load_effect(make_fleet(runs)).slope == pytest.approx(8.686, rel=0.05)


@pytest.mark.parametrize("form", [as_measured, in_decibels])
@pytest.mark.parametrize("programme", [(0.7, 1.3), (0.7, 1.3, 1.0)])
def test_uneven_growth_under_a_repeating_programme_is_no_direct_effect(programme, form):
    def fleet(exponent):
        load = np.resize(programme, 13)
        damages = [np.exp(np.cumsum(rate * load**3)) for rate in np.linspace(0.1, 0.14, 10)]
        features = [form(damage * load**exponent) for damage in damages]
        return make_fleet(make_run(unit, range(13), one, load) for unit, one in enumerate(features))

    assert find_load_effect(fleet(0)) is None
    assert find_load_effect(fleet(1)) is not None


def test_a_fitted_slope_ends_the_false_warnings_of_a_level_in_decibels():
    fitted, without = fitted_pair(1.0, in_decibels)
    assert "follows the load by +" in fitted.text
    assert false_warnings(fitted, 1.0, 6, in_decibels) == 0
    assert false_warnings(without, 1.0, 6, in_decibels) >= 3


def test_a_fitted_exponent_ends_the_false_warnings():
    fitted, without = fitted_pair(2.0)
    assert fitted.measurement.load_exponent == pytest.approx(2.0, abs=0.05)
    assert false_warnings(fitted, 2.0, 6) == 0
    assert false_warnings(without, 2.0, 6) >= 3


def test_an_unknown_regime_is_flagged_and_the_onset_names_its_indicator_across_a_restart():
    torque = np.tile([40.0, 100.0], 100)
    healthy = torque[:, None] + np.random.default_rng(0).normal(size=(200, 2))
    fit = fit_index(healthy, "ab", regimes={"torque": torque})
    calibration = parse_calibration(with_front_end(to_toml(GROWTH), FrontEnd(fit.index, fit.onset)))
    assert calibration.feature_columns == ("a", "b", "torque")
    monitor = Monitor(calibration, particles=256)
    for cycle in range(10):
        monitor.observe(cycle, (700 + cycle, 700 - cycle, 70))
    waiting = monitor.forecast()
    assert (set(waiting.flags), waiting.trust) == ({"unknown_regime", "healthy"}, "check")
    assert waiting.as_row()["onset_indicator"] == ""
    for cycle in range(10, 15):
        monitor.observe(cycle, (40, 48 + cycle / 100, 40))
    restored = Monitor(calibration, particles=256)
    restored.restore(monitor.snapshot())
    restored.rehearse_worst_case()
    assert restored.forecast().onset_indicator == "b"
    assert not {"unknown_regime", "healthy"} & set(restored.forecast().flags)
