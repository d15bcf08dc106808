"""Simulated readings through a real Monitor."""

import numpy as np
import pytest

from hums_pf import Monitor
from hums_pf.calibration import calibration_from_document, parse_calibration
from hums_pf.config.toml_text import to_toml
from hums_pf.features.index.file import with_front_end
from hums_pf.features.index.fit import fit_index
from hums_pf.ground.fitting.prepare.load_effect import find_load_effect
from hums_pf.ground.runs import make_fleet
from hums_pf.health.front_end import FrontEnd
from tools.validation.torque import FAILURE, false_warnings, fitted_pair, life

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


def test_a_high_load_confirms_no_onset_and_does_not_hide_a_stuck_sensor():
    loaded = np.array(LOADS) / 80 + 0.001 * np.arange(20)
    onset = {"threshold": 1.2, "confirm": 3}
    assert "healthy" not in estimate(loaded, onset=onset | {"window": 8}).flags
    assert "healthy" in estimate(loaded, {"load_exponent": 1}, onset=onset | {"window": 8}).flags
    assert "stuck" in estimate([1.0] * 20, {"load_exponent": 0.1}).flags


@pytest.mark.parametrize("spell", [1, 10])
@pytest.mark.parametrize(("exponent", "noise"), [(0, 0.0), (0, 0.05), (0.5, 0.02), (-1, 0.05)])
def test_the_exponent_is_recovered_and_growth_under_load_is_not_taken_for_it(
    exponent, noise, spell
):
    fleet = make_fleet([life(seed, exponent, noise, spell)[0] for seed in range(8)], FAILURE)
    found = find_load_effect(fleet)
    assert (found and found.exponent) == (pytest.approx(exponent, abs=0.05) if exponent else None)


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
