"""Simulated gears, with the angle from the mesh tone or already averaged."""

import numpy as np
import pytest

from hums_pf import InputError
from hums_pf.features.analysis import Analyser
from hums_pf.features.gearbox import gearbox_from_document
from hums_pf.features.order_change import OrderChange
from hums_pf.features.simulate import PlanetaryStage

RATE = 20_000
TIME = np.arange(2 * RATE) / RATE
NOISE = np.random.default_rng(0).normal(size=len(TIME))


def gear(turns):
    """A mesh of 32 teeth, one of which is late and loud."""
    fault = np.exp(60 * (np.cos(2 * np.pi * turns) - 1))
    mesh = 2 * np.pi * 32 * turns + 1.5 * fault
    return (1 + fault) * np.cos(mesh) + 0.5 * np.cos(2 * mesh) + 0.2 * np.cos(4 * np.pi * turns)


def analyse(channels, shaft=None, rate=RATE, **top):
    document = {"vibration": {"channel": 1}, "shaft": [shaft or {"teeth": 32}], **top}
    return Analyser(gearbox_from_document(document)).analyse(dict(enumerate(channels, 1)), rate)


def as_average(signal):
    return analyse([signal], rate=None, vibration={"channel": 1, "averaged": True})


@pytest.mark.parametrize("stated", [29.0, 29.6, 30.3])
@pytest.mark.parametrize("wander", [0.0, 0.003, 0.015])
def test_the_mesh_tone_gives_the_true_speed_and_keeps_the_fault(stated, wander):
    turns = 29.6 * (TIME + wander * np.sin(2 * np.pi * TIME) / (2 * np.pi))
    row = analyse([gear(turns) + 0.2 * NOISE], speed={"hz": stated})
    truth = as_average(gear(np.arange(1024) / 1024))
    assert row["speed_hz"] == pytest.approx(29.6, rel=1e-3)
    for name in ("fm4", "residual_rms", "so2"):
        assert row[name] == pytest.approx(truth[name], rel=0.1)


@pytest.mark.parametrize(("swing", "error"), [(0.0, 0.05), (0.01, 0.2)])
def test_a_planet_carrier_is_followed_although_its_mesh_order_cancels(swing, error):
    accel, tach = PlanetaryStage(speed_swing=swing).record(
        0.05, 2.0, RATE, np.random.default_rng(0)
    )
    shaft = {"ring_teeth": 228, "planets": 5}
    exact = analyse([accel, tach], shaft, tachometer={"channel": 2, "pulses_per_revolution": 12})
    row = analyse([accel], shaft, speed={"rpm": 262})
    assert row["speed_hz"] == pytest.approx(4.3, rel=1e-3)
    assert row["sideband_ratio"] == pytest.approx(exact["sideband_ratio"], rel=error)


@pytest.mark.parametrize(
    ("signal", "hz"),
    [
        (NOISE, 29.6),
        (0.01 * gear(29.6 * TIME) + NOISE, 29.6),
        (gear(29.6 * TIME) + NOISE / 5, 32.5),
    ],
    ids=["no tone", "weak tone", "wrong speed"],
)
def test_a_tone_that_cannot_be_followed_gives_a_message_and_no_number(signal, hz):
    with pytest.raises(InputError, match="mesh tone"):
        analyse([signal], speed={"hz": hz})


def test_an_averaged_revolution_needs_no_rate_and_gives_its_shaft_orders():
    angle = 2 * np.pi * np.arange(999) / 999
    parts = {1: 0.5, 2: 0.25, 3: 0.125, 32: 2.0}
    row = as_average(7 + sum(size * np.cos(order * angle + 1) for order, size in parts.items()))
    assert [row["so1"], row["so2"], row["so3"]] == pytest.approx([0.5, 0.25, 0.125])
    assert (row["residual_rms"], row["speed_hz"]) == (pytest.approx(0.125 / np.sqrt(2)), None)


def test_order_change_is_the_rms_z_score_and_a_baseline_record_is_left_out_of_its_own():
    spectra = np.random.default_rng(0).rayleigh(size=(14, 50))
    change = OrderChange(list(spectra[:8]))
    found = np.array([change.update(row, at < 8) for at, row in enumerate(spectra)])
    expected = []
    for at, row in enumerate(spectra):
        others = np.delete(spectra[:8], at, axis=0) if at < 8 else spectra[:8]
        expected.append(np.sqrt(np.mean(((row - others.mean(0)) / others.std(0, ddof=1)) ** 2)))
    assert found[:, 0] == pytest.approx(expected)
    assert found[-1, 1] == pytest.approx(np.median(expected[-5:]))
