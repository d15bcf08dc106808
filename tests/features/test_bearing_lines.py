"""Simulated bearings: impacts that ring a resonance, under noise and gear tones."""

import numpy as np
import pytest

from hums_pf import InputError
from hums_pf.features.analysis import Analyser
from hums_pf.features.bearings import FAULTS, FaultOrders
from hums_pf.features.gearbox import gearbox_from_document

RATE = 24_000
TIME = np.arange(2 * RATE) / RATE
HZ = 29.0
GEOMETRY = {"balls": 9, "ball_diameter": 0.3126, "pitch_diameter": 1.537}
# The Case Western Reserve University Bearing Data Center's table for this bearing.
PUBLISHED = {"outer_race": 3.5848, "inner_race": 5.4152, "ball": 4.7135, "cage": 0.39828}


def impacts(order, turns=HZ * TIME, resonance=4000.0, size=1.5, jitter=0.005, seed=0):
    random = np.random.default_rng(seed)
    at = np.cumsum(1 + jitter * random.normal(size=int(order * turns[-1] * 0.99))) / order
    train = np.bincount(np.searchsorted(turns, at), minlength=len(turns))[: len(turns)]
    ring = np.exp(-resonance / 4 * TIME[:200]) * np.sin(2 * np.pi * resonance * TIME[:200])
    return size * np.convolve(train, ring)[: len(turns)]


def background(turns=HZ * TIME, seed=1):
    gears = 5 * np.cos(2 * np.pi * 31 * turns) + 2 * np.cos(2 * np.pi * 62 * turns)
    return gears + 0.3 * np.random.default_rng(seed).normal(size=len(turns))


def examine(signal, tach=None, bearing=GEOMETRY, **top):
    document = {"sample_rate": RATE, "vibration": {"channel": 1}, "bearing": [bearing]}
    if tach is None:
        document["speed"] = {"hz": HZ}
    else:
        document["tachometer"] = {"channel": 2, "pulses_per_revolution": 1}
    gearbox = gearbox_from_document({k: v for k, v in (document | top).items() if v}, "g.toml")
    return Analyser(gearbox).examine({1: signal, 2: tach, "X105RPM": 60 * HZ})


def test_the_geometry_gives_the_published_orders():
    assert vars(FaultOrders.from_geometry(**GEOMETRY)) == pytest.approx(PUBLISHED, rel=1e-4)
    tapered = FaultOrders.from_geometry(16, 0.331, 2.815, contact_angle=15.17)
    assert tapered.outer_race * 2000 / 60 == pytest.approx(236.4, abs=0.05)


@pytest.mark.parametrize("resonance", [1200.0, 4000.0, 10_000.0])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_whichever_resonance_it_rings(fault, resonance):
    size = 6.0 if fault == "cage" else 2.0
    found = examine(
        background() + impacts(0.988 * PUBLISHED[fault], resonance=resonance, size=size)
    )
    assert found.values["fault"] == fault
    assert found.diagnoses[""].lines[fault].order == pytest.approx(0.988 * PUBLISHED[fault], 0.003)


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_gears_name_no_fault(seed):
    values = examine(background(seed=seed)).values
    assert values["fault"] == ""
    assert max(values[fault] for fault in FAULTS) < 3.5


def test_impacts_beyond_the_slip_are_no_fault():
    assert examine(background() + impacts(1.04 * PUBLISHED["outer_race"])).values["fault"] == ""


def test_steady_tones_that_beat_at_a_fault_frequency_are_no_fault():
    tones = 3000 + PUBLISHED["outer_race"] * HZ * np.arange(4)
    beating = 0.3 * np.cos(2 * np.pi * np.outer(tones, TIME)).sum(axis=0)
    assert examine(background() + beating).values["fault"] == ""


def test_a_smooth_swell_at_the_ball_pass_frequency_is_no_fault():
    swell = 1 + 0.5 * np.cos(2 * np.pi * PUBLISHED["outer_race"] * HZ * TIME)
    assert examine(swell * np.random.default_rng(0).normal(size=len(TIME))).values["fault"] == ""


@pytest.mark.parametrize(
    ("order", "outer_race", "source"),
    [(1.0, 3.03, "a harmonic of a shaft"), (120 / HZ, 4.1, "the mains")],
)
def test_a_broken_tooth_or_the_mains_is_not_taken_for_a_bearing(order, outer_race, source):
    bearing = {"outer_race": outer_race, "inner_race": 6.6, "ball": 5.5, "cage": 0.41}
    found = examine(background() + impacts(order, size=6.0, jitter=0.0), bearing=bearing)
    assert found.values["fault"] == ""
    assert f"near outer_race coincides with {source}" in found.notes[0]


def test_a_tachometer_finds_the_fault_through_a_run_up():
    turns = 20 * TIME + 4 * TIME**2
    signal = background(turns) + impacts(PUBLISHED["inner_race"], turns)
    assert examine(signal, np.sin(2 * np.pi * turns)).values["fault"] == "inner_race"


def test_a_ratio_a_variable_speed_and_direct_orders_say_the_same():
    signal = background() + impacts(PUBLISHED["ball"])
    expected = examine(signal).values["ball"]
    for change in (
        {"speed": {"rpm": "*RPM"}},
        {"speed": {"hz": 3 * HZ}, "bearing": GEOMETRY | {"ratio": "32/96"}},
        {"bearing": PUBLISHED},
        {"bearing": PUBLISHED | {"ball": PUBLISHED["ball"] / 2}},
    ):
        assert examine(signal, **change).values["ball"] == pytest.approx(expected, rel=0.05)


def test_a_record_too_short_for_a_line_leaves_it_empty_and_says_so():
    found = examine(background()[:2400])
    assert (found.values["cage"], found.notes) == (None, ["too short a record to show cage"])
    assert found.values["rms"] == pytest.approx(background()[:2400].std())


def test_beside_a_gear_whose_tone_is_lost_the_bearing_is_still_judged():
    noise = 0.3 * np.random.default_rng(1).normal(size=len(TIME))
    found = examine(noise + impacts(PUBLISHED["outer_race"], size=1.0), shaft=[{"teeth": 13}])
    assert (found.values["fault"], found.values["fm4"]) == ("outer_race", None)
    assert "mesh tone is too weak" in found.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"speed": None}, "tachometer: missing; add it, or a speed"),
        ({"speed": {"rpm": 1, "hz": 1}}, "speed: must be like"),
        ({"speed": {"rpm": 0}}, "speed.rpm: must be at least"),
        ({"bearing": GEOMETRY | {"ball_diameter": 0.9}}, "too large for 9 balls"),
        ({"bearing": PUBLISHED | {"cage": 11.9}}, "cage: must be below 1"),
        ({"bearing": GEOMETRY | {"cage": 0.4}}, "cage: unknown key"),
        ({"vibration": {"channel": 1, "averaged": True}}, "bearing: needs a raw record"),
        ({"feature": "fault"}, "is a word, not a number"),
        ({"speed": {"hz": 1000}}, "sampled too slowly"),
    ],
)
def test_a_wrong_description_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        examine(background(), **change)
