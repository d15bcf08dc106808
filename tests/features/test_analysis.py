import numpy as np
import pytest

from hums_pf import InputError
from hums_pf.features.analysis import Analyser
from hums_pf.features.gearbox import gearbox_from_document
from hums_pf.features.quality import check_vibration
from hums_pf.features.recordings.files import read_record
from hums_pf.features.simulate import PlanetaryStage

RATE = 20_000
TIME = np.arange(RATE) / RATE
TURNS = 25 * TIME + 1.5 * TIME**2 - 0.2
TACH = np.clip(10 * np.sin(2 * np.pi * 4 * TURNS), -1, 1)
NOISE = np.random.default_rng(0).normal(size=RATE)
MESH = np.cos(2 * np.pi * 20 * TURNS) + 0.01 * NOISE


def gearbox(shaft=None, tachometer=None, vibration=None, **top):
    document = {
        "sample_rate": RATE,
        "vibration": {"channel": "accel", **(vibration or {})},
        "tachometer": {"channel": "tach", "pulses_per_revolution": 4, **(tachometer or {})},
        "shaft": [shaft or {"ratio": "20/40", "teeth": 40}],
        **top,
    }
    return gearbox_from_document({k: v for k, v in document.items() if v is not None}, "g.toml")


def analyse(accel=MESH, tach=TACH, **description):
    return Analyser(gearbox(**description)).analyse({"accel": accel, "tach": tach, "time": TIME})


def test_a_record_gives_every_column_in_the_scaled_unit():
    row = analyse(vibration={"scale": 10.0})
    assert list(row) == gearbox().columns
    assert row["rms"] == pytest.approx(10 / np.sqrt(2), rel=1e-3)
    assert row["speed_hz"] == pytest.approx(26.5 / 2, rel=1e-3)


def test_a_time_column_gives_the_sample_rate():
    assert analyse(sample_rate=None, time_channel="time") == pytest.approx(analyse())


def test_a_list_of_pulse_times_serves_as_the_tachometer():
    times = np.interp(np.arange(104) / 4, TURNS, TIME)
    row = analyse(tach=np.append(times, [np.nan] * 5), tachometer={"kind": "times"})
    assert row["rms"] == pytest.approx(np.sqrt(0.5), rel=1e-3)


def test_a_missed_pulse_is_reported_and_changes_nothing():
    tach = np.where((TURNS > 9.99) & (TURNS < 10.14), -1.0, TACH)
    row = analyse(tach=tach)
    assert (row["missed_pulses"], row["doubled_pulses"]) == (1, 0)
    assert row["rms"] == pytest.approx(np.sqrt(0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"accel": np.clip(MESH, -0.9, 0.9)}, "accel: clipped"),
        ({"accel": np.minimum(NOISE, 3.0)}, "accel: clipped"),
        ({"accel": np.clip(np.round(50 * NOISE), -128, 127)}, "accel: clipped"),
        ({"vibration": {"full_scale": 1.02}}, "accel: clipped"),
        ({"accel": np.full(RATE, 2.5)}, "accel: flat"),
        ({"accel": np.round(0.3 * NOISE)}, "accel: flat"),
        ({"accel": np.where(TIME < 0.7, MESH, 0.0)}, "flat for 6,000 samples from sample 14,001"),
        ({"accel": np.where(TIME == 0.5, np.nan, MESH)}, "the first at sample 10,001"),
        ({"accel": MESH[:3000], "tach": TACH[:3000]}, "too short"),
        ({"accel": MESH[:10], "tach": TACH[:10]}, "too short"),
        ({"tach": np.zeros(RATE)}, "tach: no tachometer signal"),
        ({"tach": NOISE}, "tach: no tachometer signal"),
        ({"tach": np.where(TIME < 0.3, TACH, -1.0)}, "tach: no tachometer signal"),
        ({"tachometer": {"trigger": 4.0}}, "tach: no tachometer signal"),
        ({"tach": TACH[:-1]}, "differ in length"),
        ({"tach": np.sin(100 * np.pi * TIME), "tachometer": {"speed_range": [20, 30]}}, "12.5 Hz"),
        ({"shaft": {"teeth": 400}}, "sampled too slowly"),
        ({"sample_rate": None}, "sample rate is unknown"),
    ],
)
def test_a_bad_record_gets_a_message_and_no_number(change, message):
    with pytest.raises(InputError, match=message):
        analyse(**change)


@pytest.mark.parametrize("period", [16, 50, 137.3, 1000])
@pytest.mark.parametrize("counts", [5.49, 20, 127.4, 32_767, None])
def test_an_unclipped_sine_is_not_taken_for_clipped_but_a_clipped_one_is(period, counts):
    sine = np.sin(2 * np.pi * np.arange(RATE) / period + 0.1)
    check_vibration(np.round(counts * sine) if counts else sine)
    with pytest.raises(InputError, match="clipped"):
        check_vibration(np.clip(sine + 0.01 * NOISE, -0.9, 0.9))


@pytest.mark.parametrize(("ring", "planets"), [(228, 5), (99, 3), (83, 4)])
def test_a_lagging_planet_raises_the_sideband_ratio_from_zero(ring, planets):
    stage = PlanetaryStage(ring, planets, noise=0.01)
    shaft = {"ring_teeth": ring, "planets": planets}
    ratios = []
    for lag in (0.0, 0.02, 0.04, 0.1):
        accel, tach = stage.record(lag, 2.0, RATE, np.random.default_rng(1))
        row = analyse(accel, tach, shaft=shaft, tachometer={"pulses_per_revolution": 12})
        ratios.append(row["sideband_ratio"])
    assert ratios[0] < 1e-4
    assert ratios == sorted(ratios)
    assert ratios[2] / ratios[1] == pytest.approx(4, rel=0.1)  # energy goes as the lag squared


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2 is newer"),
        ({"shaft": {"teth": 40}}, r"shaft\[1\].teeth: missing; if shaft\[1\].teth"),
        ({"shaft": {"teeth": 40, "ratio": "1/0"}}, "ratio: must come to"),
        ({"shaft": {"teeth": 40, "ratio": "32:96"}}, "ratio: '32:96' is neither"),
        ({"shaft": {"teeth": 40, "name": "=cmd"}}, "name: may hold"),
        ({"shaft": {"ring_teeth": 228}}, "planets: missing"),
        ({"tachometer": {"channel": "accel"}}, "also given as a vibration channel"),
        ({"feature": "fm5"}, "feature: 'fm5' is not an indicator; did you mean fm"),
    ],
)
def test_a_wrong_description_is_refused_by_key(change, message):
    with pytest.raises(InputError, match=f"g.toml: .*{message}"):
        gearbox(**change)


@pytest.mark.parametrize(("name", "fm4"), [("healthy", 3.12), ("chipped_eccentric", 4.70)])
def test_the_measured_gearbox_gives_the_independently_computed_fm4(data_dir, name, fm4):
    described = gearbox(
        {"ratio": "32/96", "teeth": 48, "other_teeth": [96]},
        {"channel": "tach_counts", "pulses_per_revolution": 10},
        {"channel": "accel_output_counts"},
        sample_rate=66_666.67,
    )
    record = read_record(data_dir / f"gearbox_{name}.csv", described.channels)
    row = Analyser(described).analyse(record.channels)
    assert 3 * row["speed_hz"] == pytest.approx(29.9, abs=0.02)
    assert row["fm4"] == pytest.approx(fm4, abs=0.05)


def test_a_few_samples_that_share_the_top_code_by_chance_are_not_clipping():
    codes = np.round(40 * np.sin(TIME * 1000) + 5 * NOISE)
    codes[[10, 500, 900, 4000]] = codes.max() + 1
    assert check_vibration(codes) == ""


def test_a_stated_range_overrides_the_search_for_clipping():
    assert check_vibration(np.clip(MESH, -0.9, 0.9), full_scale=10.0) == ""


@pytest.mark.parametrize("full_scale", [None, 6.0])
def test_a_fault_whose_impacts_reach_the_end_of_the_range_is_kept_with_a_note(full_scale):
    impacts = np.clip(NOISE * np.where(TURNS % 1 < 0.02, 12, 1), -6, 6)
    assert "impacts are clipped" in check_vibration(impacts, full_scale)
